"""The haze model under water, which restores colours as it removes the veil."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_dehaze.haze.model import HazeModel
from napari_dehaze.kernels.fields import Field
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.kernels.water import Numbers, water_kernel


@dataclass(frozen=True, eq=False)
class WaterModel(HazeModel):
    """`linear` gives t in the clearest band, and `airlight` one hue."""

    attenuation: np.ndarray = field(default_factory=lambda: np.ones(1))
    compensation: np.ndarray = field(default_factory=lambda: np.zeros(1))
    black: np.ndarray = field(default_factory=lambda: np.zeros(1))
    farthest: float = -1.0  # t in open water, which may not come out red; -1 is no limit

    def _run(
        self, pixels: np.ndarray, origin: Size, size: Size | None, out: np.ndarray, own: Any = None
    ) -> bool:
        if out.ndim == 2:
            return super()._run(pixels, origin, size, out, own)
        (height, width, channels), encoding = pixels.shape, self.encoding
        water = self.airlight.mean(axis=(1, 2))
        shading = self.airlight.sum(axis=0, keepdims=True) / max(water.sum(), 1e-9)
        scalars = encoding.low, encoding.high - encoding.low, self.strength[0, 0], self.farthest
        per_band = water, self.attenuation - 1, self.compensation, self.black, self.gains
        triples = (tuple(np.full(3, values, np.float32)) for values in per_band)
        numbers = Numbers._make([*map(np.float32, scalars), *triples])
        place = origin, (height, width), size or (height, width)
        kernel = water_kernel(pixels.dtype.name, channels, len(water), len(self.linear) - 1)

        def fill(start: int, stop: int) -> bool:
            fields = (Field.over(planes, *place) for planes in (self.linear, shading))
            doubts = np.zeros(width, np.float32)
            kernel(pixels, *fields, numbers, out, doubts, start, stop)
            return not doubts.any()

        return all(in_spans(fill, height, pixels.size))
