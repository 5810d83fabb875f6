"""Reduction by area averaging, from a whole image or block by block.

Weights are whole numbers, so the sums of integer pixels are exact: blocks add up to the very
same reduced image however the source was cut, and a mirrored source gives the mirrored result.
"""

from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel
from napari_dehaze.kernels.lanes import (
    Array,
    Place,
    Value,
    folded,
    lanewise,
    larger,
    next_span,
    over,
    smaller,
    steps,
)
from napari_dehaze.kernels.pool import in_turns

Size = tuple[int, int]

_GROUP = 4  # rows of cells that are summed across together, one in each lane


class _Taps(NamedTuple):
    """For each cell along an axis: its first pixel, and the weights of the pixels from there."""

    firsts: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class CellSums:
    """One block's share of the reduced image, and its least and greatest value per channel."""

    sums: np.ndarray  # (channels, rows, columns); a whole cell's weights add up to height × width
    corner: Size  # the first cell that the block touches
    least: np.ndarray
    most: np.ndarray


def fitted(size: Size, longest: int | None) -> Size:
    """`size` reduced, never enlarged, until no side exceeds `longest`."""
    if longest is None or max(size) <= longest:
        return size
    scale = longest / max(size)
    return max(1, round(size[0] * scale)), max(1, round(size[1] * scale))


def shrink(planes: np.ndarray, grid: Size) -> np.ndarray:
    """Area-average (..., rows, columns) down to `grid`, as float32."""
    height, width = planes.shape[-2:]
    if grid == (height, width):
        return np.asarray(planes, np.float32)
    rows = frozen(planes, np.float32).reshape(-1, width)
    down = _overlaps(0, len(rows), height, grid[0], np.float32, period=height)
    across = _overlaps(0, width, width, grid[1], np.float64)
    means = np.empty((1, len(down.firsts), grid[1]), np.float32)
    _sum(rows, down, across, 1 / (height * width), means, 0)
    return means.reshape(*planes.shape[:-2], *grid)


def cell_sums(block: np.ndarray, origin: Size, size: Size, grid: Size) -> CellSums:
    """Sum a (rows, columns, channels) block at `origin` of an image of `size` into `grid`."""
    height, width, channels = block.shape
    exact = np.float32 if block.dtype == np.uint8 and size[0] * 255 < 2**24 else np.float64
    down = _overlaps(origin[0], height, size[0], grid[0], exact)
    across = _overlaps(origin[1], width, size[1], grid[1], np.float64)
    sums = np.empty((channels, len(down.firsts), len(across.firsts)))
    rows = frozen(block).reshape(height, -1)
    leasts, mosts = zip(*_sum(rows, down, across, 1.0, sums, rows.shape[1]), strict=True)
    least, most = reduce(np.minimum, leasts), reduce(np.maximum, mosts)
    least, most = (each.reshape(width, channels).T.copy() for each in (least, most))
    corner = origin[0] * grid[0] // size[0], origin[1] * grid[1] // size[1]
    return CellSums(sums, corner, least.min(axis=1), most.max(axis=1))


def _sum(
    rows: np.ndarray, down: _Taps, across: _Taps, scale: float, sums: np.ndarray, watched: int
) -> list[np.ndarray]:
    """Fill `sums`. Each thread gives the extremes of the first `watched` columns."""

    first_row = 2 * rows[0, :watched].tobytes()  # NumPy's copying hands over the GIL

    def span(turns: np.ndarray) -> np.ndarray:
        extremes = np.frombuffer(bytearray(first_row), rows.dtype).reshape(2, watched)
        lines = np.empty((_GROUP, rows.shape[1]), down.weights.dtype)
        turned = np.empty(lines.shape[::-1], lines.dtype)
        _sum_cells(rows, *down, *across, scale, lines, turned, extremes, sums, turns)
        return extremes

    return in_turns(span, -(-len(down.firsts) // _GROUP), rows.size)


@lru_cache(maxsize=64)
def _overlaps(
    start: int, count: int, length: int, cells: int, real: type, period: int = 0
) -> _Taps:
    """For `count` pixels from `start`, which may be several axes of one `period`, end to end.

    Pixel i covers [i·cells, (i + 1)·cells) and cell k covers [k·length, (k + 1)·length).
    """
    if 0 < period < count:
        firsts, weights = _overlaps(0, period, length, cells, real)
        starts = np.arange(0, count, period)[:, None]
        return _Taps((starts + firsts).ravel(), np.tile(weights, (len(starts), 1)))
    first_cell = start * cells // length
    cell = np.arange(first_cell, -(-(start + count) * cells // length), dtype=np.int64)[:, None]
    first_pixel = cell * length // cells
    taps = min(count, int((-(-(cell + 1) * length // cells) - first_pixel).max()))
    pixel = np.clip(first_pixel, start, start + count - taps) + np.arange(taps)
    ends = np.minimum((pixel + 1) * cells, (cell + 1) * length)
    weights = np.maximum(ends - np.maximum(pixel * cells, cell * length), 0)
    return _Taps(pixel[:, 0] - start, weights.astype(real))


@kernel
def _sum_cells(
    rows: np.ndarray,
    first_rows: np.ndarray,
    row_weights: np.ndarray,
    first_columns: np.ndarray,
    column_weights: np.ndarray,
    scale: float,
    lines: np.ndarray,
    turned: np.ndarray,
    extremes: np.ndarray,
    sums: np.ndarray,
    turns: np.ndarray,
) -> None:
    while True:
        start, stop = next_span(turns)
        if start == stop:
            return
        for cell in range(start * _GROUP, stop * _GROUP):
            line, first = cell % _GROUP, first_rows[cell]
            _sum_down(len(turned), rows, first, row_weights, cell, lines, line)
            _note_extremes(extremes.shape[1], rows, first, row_weights.shape[1], extremes)
            is_last, top = cell == len(first_rows) - 1, cell - line
            if line == _GROUP - 1 or is_last:
                _turn(len(turned), lines, turned)
                _sum_across(line + 1, turned, first_columns, column_weights, scale, sums, top)
            if is_last:
                return


@partial(lanewise, lanes=64)
def _sum_down(
    x: Place, rows: Array, first: Value, weights: Array, cell: Value, lines: Array, line: Value
) -> None:
    lines[line, x] = over(weights.shape[1], lambda tap: weights[cell, tap] * rows[first + tap, x])


@partial(lanewise, lanes=64)
def _note_extremes(x: Place, rows: Array, first: Value, count: Value, extremes: Array) -> None:
    def widened(y: Value, least: Value, most: Value) -> list[Value]:
        return [smaller(rows[y, x], least), larger(rows[y, x], most)]

    so_far = [extremes[0, x], extremes[1, x]]
    extremes[0, x], extremes[1, x] = folded(first, first + count, so_far, widened)


@partial(lanewise, lanes=8)
def _turn(x: Place, lines: Array, turned: Array) -> None:
    turned[x, :_GROUP] = [lines[line, x] for line in range(_GROUP)]


@partial(lanewise, lanes=_GROUP)
def _sum_across(
    y: Place, turned: Array, firsts: Array, weights: Array, scale: Value, sums: Array, top: Value
) -> None:
    channels = sums.shape[0]

    def term(channel: Value, cell: Value, tap: Any) -> Value:
        return weights[cell, tap] * turned[(firsts[cell] + tap) * channels + channel, y]

    for channel in steps(0, channels):
        for cell in steps(0, firsts.shape[0]):
            total = over(weights.shape[1], partial(term, channel, cell))
            sums[channel, y + top, cell] = total * scale
