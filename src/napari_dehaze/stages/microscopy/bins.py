"""Smooth maps on square bins that start at the frame's corner, so that any block finds the same."""

from dataclasses import dataclass

import numpy as np

from napari_dehaze.kernels.blur import RADIUS, WIDEST, narrow_blur
from napari_dehaze.kernels.grid import interpolate
from napari_dehaze.kernels.shrink import Size

_STRIP_ROWS = 64


@dataclass(frozen=True)
class Bins:
    """Bins over a block of `shape` at `origin`, as coarse as a blur of `sigma` pixels allows."""

    sigma: float
    origin: Size = (0, 0)
    shape: Size = (1, 1)

    @property
    def side(self) -> int:
        return int(np.ceil(self.sigma / WIDEST))

    @property
    def reach(self) -> int:
        """How many pixels away the picture bears on one blur of its bins."""
        return self.side * (RADIUS + 2)

    def means(self, plane: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
        """float32; NaN in a bin that holds only gaps."""
        if gaps is None:
            counts = np.outer(*(np.diff([*self._starts(a), self.shape[a]]) for a in (0, 1)))
        else:
            plane, counts = np.where(gaps, 0, plane), self._sums(~gaps)
        with np.errstate(invalid="ignore", over="ignore"):
            return np.divide(self._sums(plane), counts, dtype=np.float32)

    def blurred(self, values: np.ndarray) -> np.ndarray:
        """NaN is left out of the mean, and stays only where nothing else is near."""
        if (known := ~np.isnan(values)).all():
            return self._gaussian(values)
        with np.errstate(invalid="ignore"):
            return self._gaussian(np.where(known, values, 0)) / self._gaussian(known)

    def on_pixels(self, values: np.ndarray) -> np.ndarray:
        """Interpolated over the block, in strips, which keeps the temporary arrays small."""
        top, left = (each % self.side for each in self.origin)
        size = values.shape[0] * self.side, values.shape[1] * self.side
        values, out = np.nan_to_num(values), np.empty(self.shape, np.float32)
        for row in range(0, len(out), _STRIP_ROWS):
            strip = out[row : row + _STRIP_ROWS]
            strip[:] = interpolate(values, (top + row, left), strip.shape, size)
        return out

    def _gaussian(self, values: np.ndarray) -> np.ndarray:
        return narrow_blur(values, self.sigma / self.side)

    def _starts(self, axis: int) -> np.ndarray:
        return np.arange(-(self.origin[axis] % self.side), self.shape[axis], self.side).clip(0)

    def _sums(self, plane: np.ndarray) -> np.ndarray:
        """Every n-th line at a time, which is several times quicker than np.add.reduceat."""
        for axis in (0, 1):
            shape = [*plane.shape[:axis], len(self._starts(axis)), *plane.shape[axis + 1 :]]
            sums = np.zeros(shape, np.result_type(plane, np.float32))
            for step in range(self.side):
                first = (self.origin[axis] % self.side + step) // self.side
                lines = plane.swapaxes(0, axis)[step :: self.side]
                sums.swapaxes(0, axis)[first : first + len(lines)] += lines
            plane = sums
        return plane
