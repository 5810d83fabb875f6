"""The haze model: all that is needed to recover any block of a frame, at any resolution."""

from dataclasses import dataclass, field

import numpy as np

from napari_dehaze.encoding import Encoding, for_kernels
from napari_dehaze.kernels.compiling import frozen
from napari_dehaze.kernels.grid import neighbours
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.recovery import Constants, Field, recover_rows
from napari_dehaze.kernels.shrink import Size


@dataclass(frozen=True, eq=False)
class HazeModel:
    """Coarse fields that cover the frame, and a few numbers.

    Methods take a (rows, columns, channels) `block` at `origin` of a frame of `size`. By default
    the block is the whole frame, which may be a reduced copy.
    """

    encoding: Encoding
    linear: np.ndarray  # t = slopes·I + offset: a plane per band (or none), then the offset
    airlight: np.ndarray  # (bands, rows, columns), or (bands, 1, 1) if the same everywhere
    strength: np.ndarray = field(default_factory=lambda: np.ones((1, 1), np.float32))
    gains: np.ndarray = field(default_factory=lambda: np.ones(1, np.float32))  # one, or per band
    floor: float = 0.0  # t0
    shadow_guard: float = 0.0  # t ≥ 1 − guard·min(I/A); at 1 no band falls below black; 0 is off
    knee: float = 1.0  # below 1, highlights are spared, and gains ease off above it; 1 clips
    luminance_only: bool = False

    def recover(
        self, block: np.ndarray, origin: Size = (0, 0), size: Size | None = None
    ) -> np.ndarray:
        """The dehazed block, in its own type and units. Alpha and gaps are left as they were."""
        if not self.strength.any():
            return np.array(block)
        pixels = for_kernels(block)
        out = np.empty_like(pixels)
        finite = self._run(pixels, origin, size, out.reshape(len(out), -1), _NO_MAP)
        gaps = self.encoding.gaps(pixels, finite=finite)
        if gaps is not None:
            out[gaps] = 0
        if self.encoding.has_alpha:
            out[..., -1] = 0
        out = _converted(out, block.dtype)
        if self.encoding.has_alpha:
            out[..., -1] = block[..., -1]
        self.encoding.avoid_nodata(out, block)
        if gaps is not None:
            out[gaps] = block[gaps]
        return out

    def transmission(
        self, block: np.ndarray, origin: Size = (0, 0), size: Size | None = None
    ) -> np.ndarray:
        """The block's transmission, above 0 and at most 1; 1 in gaps. t0 is not applied."""
        pixels = for_kernels(block)
        transmission = np.empty(pixels.shape[:2], np.float32)
        self._run(pixels, origin, size, np.empty((0, 0), pixels.dtype), transmission)
        if (gaps := self.encoding.gaps(pixels)) is not None:
            transmission[gaps] = 1
        return transmission

    def _run(
        self,
        pixels: np.ndarray,
        origin: Size,
        size: Size | None,
        out: np.ndarray,
        transmission: np.ndarray,
    ) -> bool:
        height, width = pixels.shape[:2]
        rows = pixels.reshape(height, -1)

        def placed(planes: np.ndarray) -> Field:
            axes = zip(
                origin, (height, width), size or (height, width), planes.shape[1:], strict=True
            )
            return Field(frozen(planes, np.float32), *(neighbours(*axis) for axis in axes))

        linear = placed(self.linear)
        light = placed(np.stack(np.broadcast_arrays(*self.airlight, self.strength)))
        gains = np.full(len(self.airlight), self.gains, np.float32)
        low, high = self.encoding.low, self.encoding.high
        rounding = 0.5 if pixels.dtype.kind == "u" else 0
        numbers = Constants(*np.array([
            low, high - low, rounding, self.shadow_guard,
            self.floor, self.knee, self.luminance_only,
        ], np.float32))  # fmt: skip

        def span(start: int, stop: int) -> bool:
            return recover_rows(rows, linear, light, gains, numbers, out, transmission, start, stop)

        return all(in_spans(span, height, pixels.size))


_NO_MAP = np.empty((0, 0), np.float32)


def _converted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Back from a kernel's type to the image's."""
    if values.dtype.kind == "f" and dtype.kind != "f":
        # The float32 nearest to a large integer type's limit lies beyond that limit.
        top = 1 if dtype.kind == "b" else np.nextafter(np.float32(np.iinfo(dtype).max + 1), 0)
        values = np.minimum(np.rint(values), top)
    return values.astype(dtype, copy=False)
