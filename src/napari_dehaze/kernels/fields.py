"""Coarse planes, interpolated row by row while a kernel passes over full-resolution pixels."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import frozen, inner
from napari_dehaze.kernels.grid import neighbours
from napari_dehaze.kernels.lanes import Array, Place, Value, lanewise, smaller, steps
from napari_dehaze.kernels.shrink import Size

_LANES = 8


class Field(NamedTuple):
    """The planes, and where a block's pixels lie among their cells."""

    planes: np.ndarray
    above: np.ndarray  # these three are the rows' `Neighbours`
    below: np.ndarray
    down: np.ndarray
    starts: np.ndarray  # for each column of cells, the first pixel that has it on its left
    across: np.ndarray
    cells: tuple[int, int]  # the range of those columns that have any
    work: (
        np.ndarray
    )  # at the block's width: two rows of cells by their parity, and the step; or empty

    @classmethod
    def over(cls, planes: np.ndarray, origin: Size, shape: Size, size: Size) -> "Field":
        """For one thread, and a block of `shape` at `origin` of a frame of `size`."""
        count, height, width = planes.shape
        rows = neighbours(origin[0], shape[0], size[0], height)
        is_fine = shape == size == (height, width)
        work = np.empty((0 if is_fine else count, 3, shape[1] + _LANES), np.float32)
        return cls(
            frozen(planes, np.float32), *rows, *_runs(origin[1], shape[1], size[1], width), work
        )


@lru_cache(maxsize=64)
def _runs(
    start: int, count: int, length: int, cells: int
) -> tuple[np.ndarray, np.ndarray, tuple[int, int]]:
    left, _, weights = neighbours(start, count, length, cells)
    starts = np.searchsorted(left, np.arange(cells + 1))
    return starts, np.pad(weights, (0, _LANES)), (int(left[0]), int(left[-1]) + 1)


@partial(lanewise, lanes=_LANES, padded=True)
def _stretch(x: Place, field: Any, k: Value, row: Value, slot: Value, cell: Value) -> None:
    """What spills over is overwritten from the next cell."""
    x, beside = x + field.starts[cell], smaller(cell + 1, field.planes.shape[2] - 1)
    left, right = field.planes[k, row, cell], field.planes[k, row, beside]
    field.work[k, slot, x] = left + field.across[x] * (right - left)


@lanewise
def _subtract(x: Place, work: Array, above: Value, below: Value) -> None:
    for k in steps(0, work.shape[0]):
        work[k, 2, x] = work[k, below, x] - work[k, above, x]


@inner
def advance(field: Field, y: int, start: int) -> tuple[Any, ...]:
    """Make ready for row `y`, which is `start` or follows the last. The result is for `at`."""
    above, below, starts = np.int64(field.above[y]), np.int64(field.below[y]), field.starts
    for row in range(above, below + 1):
        if y == start or row > field.below[y - 1]:
            for k in range(len(field.work)):
                for cell in range(field.cells[0], field.cells[1]):
                    count = starts[np.uint64(cell + 1)] - starts[np.uint64(cell)]
                    _stretch(count, field, k, row, row & 1, cell)
    if y == start or above != field.above[y - 1]:
        _subtract(starts[-1], field.work, above & 1, below & 1)
    rows, level, step = field.planes, above, above  # If they serve as they are, `down` is 0.
    if len(field.work):
        rows, level, step = field.work, above & 1, np.int64(2)
    return rows, level, step, field.down[y]


def at(row: tuple[Array, Value, Value, Value], k: int, x: Place) -> Value:
    """Plane `k` in the row that `advance` gave."""
    rows, level, step, down = row
    return rows[k, level, x] + down * rows[k, step, x]
