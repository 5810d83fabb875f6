"""The sliding minimum, at a cost that hardly depends on the window."""

from functools import partial

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, frozen, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, clipped, lanewise, over, smaller
from napari_dehaze.kernels.planes import empty_planes
from napari_dehaze.kernels.pool import in_spans

_GROWTH = 4  # of the window along a row, in each pass


def minimum_filter(
    planes: np.ndarray,
    size: int,
    scales: np.ndarray | None = None,
    gain: float = 1,
    offset: float = 0,
) -> np.ndarray:
    """The least of `scales[c] · planes[c]` over channels and a square window cut at the border.

    `planes` is (rows, columns) or (channels, rows, columns). The result is that × gain + offset.
    """
    height, width = planes.shape[-2:]
    planes = frozen(planes, np.float32).reshape(-1, height, width)
    scales = np.array([1] * len(planes) if scales is None else scales, np.float32).ravel()
    across, down = min(size, 2 * width - 1), min(size, 2 * height - 1)
    least = empty_planes((height, width))
    # Each band has to fill its window first, so wide windows get fewer bands.
    bands = min(height, 2 * max(1, height // (16 * down)))

    def span(start: int, stop: int) -> None:
        work = np.full((down + 4, width + across - 1), np.inf, np.float32)
        top, bottom = height * start // bands, height * stop // bands
        numbers = across, down, np.float32(gain), np.float32(offset)
        _least_rows(planes, scales, *numbers, work, least, top, bottom)

    in_spans(span, bands, planes.size)
    return least


def maximum_filter(plane: np.ndarray, size: int) -> np.ndarray:
    """The greatest value in a square window cut at the border."""
    return minimum_filter(plane, size, np.array([-1.0]), gain=-1)


@kernel
def _least_rows(
    planes: np.ndarray,
    scales: np.ndarray,
    across: int,
    down: int,
    gain: Scalar,
    offset: Scalar,
    work: np.ndarray,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Along a row the window grows in a few passes. Down the columns it is van Herk's method.

    `work` holds a block of `down` rows, a row of infinity, the block's least so far, the padded
    row that has just been read, and that row's growing windows.
    """
    width = out.shape[1]
    endless, so_far, padded, growing = down, down + 1, down + 2, down + 3
    for count in range(bottom - top + down - 1):
        y, step = top - down // 2 + count, count % down
        _read(width, planes, scales, y, work, padded, across // 2)
        source, covered = padded, 1
        while _GROWTH * covered < across:
            _grow(width + across - _GROWTH * covered, work, source, covered, growing)
            source, covered = growing, _GROWTH * covered
        rows = source, step, so_far if step else endless, so_far
        # Until the window is full, results go to the top row, and are overwritten.
        done = top + (count - down + 1 if count >= down else 0)
        _enter(width, work, rows, covered, across, gain, offset, out, done)
        for row in range(down - 2 if step == down - 1 else 0, 0, -1):
            _take_in_next(width, work, row)


@partial(lanewise, lanes=32)
def _read(
    x: Place, planes: Array, scales: Array, y: Value, work: Array, row: Value, left: Value
) -> None:
    y = clipped(y, 0, planes.shape[1] - 1)
    work[row, x + left] = over(planes.shape[0], lambda k: planes[k, y, x] * scales[k], smaller)


@lanewise
def _grow(x: Place, work: Array, source: Value, covered: Value, target: Value) -> None:
    work[target, x] = smaller(*(work[source, x + k * covered] for k in range(_GROWTH)))


@lanewise
def _enter(
    x: Place,
    work: Array,
    rows: tuple[Value, ...],
    covered: Value,
    size: Value,
    gain: Value,
    offset: Value,
    out: Array,
    y: Value,
) -> None:
    """A row takes its place in the block. Below it lie the least of the last block's ends."""
    source, step, before, so_far = rows
    starts = (smaller(k * covered, size - covered) for k in range(_GROWTH))
    work[step, x] = row = smaller(*(work[source, x + start] for start in starts))
    work[so_far, x] = least = smaller(row, work[before, x])
    out[y, x] = smaller(least, work[step + 1, x]) * gain + offset


@lanewise
def _take_in_next(x: Place, work: Array, row: Value) -> None:
    work[row, x] = smaller(work[row, x], work[row + 1, x])
