"""Cao, Xi et al. (2025): the dark channel prior on the low frequencies, with a varying airlight."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from napari_dehaze.haze.graph import stage
from napari_dehaze.image.scene import filled
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.methods.by_channel import ByChannel, stored
from napari_dehaze.stages.microscopy.envelope import Plane
from napari_dehaze.stages.microscopy.sectioning import DEPTH, Levels, Pass, reach_of

_RANGE = (1e-4, 1 - 1e-4)  # so that a dead or a hot pixel sets neither black nor white
_SPREADS = (6, 3)  # of the first pass and the second
# As layers from 0 to 1.
_SHOWN = {"high_pass": (1, 0.5), "airlight_map": (1 / DEPTH, 0)}


class Calibration(NamedTuple):
    """What holds for one channel in every block and frame."""

    span: float
    black: float
    levels: list[Levels]


class Sectioning(ByChannel):
    layers = ("low_pass", "high_pass", "airlight_map", "dark_channel", "transmission", "veil")
    pictures = ("image", "veil", "low_pass")
    band_maps = ("high_pass", "airlight_map", "dark_channel", "transmission")

    @stage
    def calibrations(self) -> list[Calibration]:
        found = []
        for values in self.details():
            known = values[np.isfinite(values)]
            black, white = np.quantile(known, _RANGE, method="nearest") if known.size else (0, 0)
            span = float(white - black)
            plane = np.nan_to_num((values - black) / (span or 1)).astype(np.float32)
            levels = []
            for spread in self._spreads:
                each = Pass(plane, self._resolution, spread)
                levels.append(each.levels())
                plane = plane - each.steps(levels[-1])["veil"]
            found.append(Calibration(span, float(black), levels))
        return found

    def pooled(self, frames: Sequence[Self]) -> dict[str, Any]:
        """The frame with the most contrast decides for all."""
        each_channel = zip(*(frame.calibrations for frame in frames), strict=True)
        return {"calibrations": list(map(max, each_channel))}

    def summary(self) -> str:
        return f"Resolution: {self.lengths([self._resolution])}"

    def reach(self, name: str, size: Size) -> int:
        resolution = self._resolution * self.scale_of(size)
        return sum(reach_of(resolution, spread) for spread in self._spreads)

    def draw_channel(
        self, name: str, channel: int, planes: Sequence[Plane], origin: Size, size: Size
    ) -> np.ndarray:
        """The stages are those of the last pass; the veil is that of all."""
        (values, gaps), scale = planes[0], self.scale_of(size)
        span, black, all_levels = self.calibrations[channel]
        start = (values.astype(np.float32) - black) / (span or 1)
        if gaps is not None:
            start = np.zeros_like(start) if gaps.all() else filled(start, ~gaps)
        plane = start
        for spread, levels in zip(self._spreads, all_levels, strict=True):
            steps = Pass(plane, self._resolution * scale, spread, origin).steps(levels, scale)
            plane = plane - steps["veil"]
        if name in self.band_maps:
            gain, offset = _SHOWN.get(name, (1, 0))
            return np.clip(gain * steps[name] + offset, 0, 1)
        if name == "low_pass":
            return stored(black + span * steps[name], values.dtype)
        return black + span * (start - plane)

    @property
    def _resolution(self) -> float:
        _ = self["resolution"], self["pixel_size"]  # so that stages follow them
        return self.settings.in_pixels("resolution")

    @property
    def _spreads(self) -> tuple[int, ...]:
        return _SPREADS[: self["passes"]]
