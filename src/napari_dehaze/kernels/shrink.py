"""Reduction by area averaging, from a whole image or block by block.

Weights are whole numbers, so the sums of integer pixels are exact: blocks add up to the very
same reduced image however the source was cut, and a mirrored source gives the mirrored result.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from napari_dehaze.kernels.compiling import frozen, inner, kernel
from napari_dehaze.kernels.pool import in_spans

Size = tuple[int, int]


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
    size = planes.shape[-2], planes.shape[-1]
    stack = np.asarray(planes, np.float32).reshape(-1, *size, 1)
    if grid == size:
        return stack.reshape(planes.shape)
    sums = np.concatenate([_sums(plane, (0, 0), size, grid, np.float32)[0] for plane in stack])
    return (sums / (size[0] * size[1])).astype(np.float32).reshape(*planes.shape[:-2], *grid)


def cell_sums(block: np.ndarray, origin: Size, size: Size, grid: Size) -> CellSums:
    """Sum a (rows, columns, channels) block at `origin` of an image of `size` into `grid`."""
    exact = np.float32 if block.dtype == np.uint8 and size[0] * 255 < 2**24 else np.float64
    sums, corner, extremes = _sums(block, origin, size, grid, exact, with_extremes=True)
    least, most = np.concatenate(extremes, axis=1).reshape(2, -1, len(sums)).swapaxes(1, 2).copy()
    return CellSums(sums, corner, least.min(axis=1), most.max(axis=1))


def _sums(
    block: np.ndarray, origin: Size, size: Size, grid: Size, real: type, with_extremes: bool = False
) -> tuple[np.ndarray, Size, list[np.ndarray]]:
    """The sums, their corner, and each span's least and greatest value in every column."""
    height, width, channels = block.shape
    rows = frozen(block).reshape(height, width * channels)
    top, first_rows, row_weights = _overlaps(origin[0], height, size[0], grid[0])
    left, first_columns, column_weights = _overlaps(origin[1], width, size[1], grid[1])
    sums = np.empty((channels, len(first_rows), len(first_columns)))
    row_weights = row_weights.astype(real)
    taps = first_rows, row_weights, first_columns, column_weights

    def span(start: int, stop: int) -> np.ndarray:
        extremes = np.array([rows[0, : None if with_extremes else 0]] * 2)
        _sum_cells(rows, *taps, np.empty(rows.shape[1], real), extremes, sums, start, stop)
        return extremes

    return sums, (top, left), in_spans(span, len(first_rows), block.size)


@lru_cache(maxsize=64)
def _overlaps(
    start: int, count: int, length: int, cells: int
) -> tuple[int, np.ndarray, np.ndarray]:
    """For `count` pixels from `start`: the first cell, and each cell's first pixel and weights.

    Pixel i covers [i·cells, (i + 1)·cells) and cell k covers [k·length, (k + 1)·length).
    """
    first_cell = start * cells // length
    cell = np.arange(first_cell, -(-(start + count) * cells // length), dtype=np.int64)[:, None]
    first_pixel = cell * length // cells
    taps = min(count, int((-(-(cell + 1) * length // cells) - first_pixel).max()))
    pixel = np.clip(first_pixel, start, start + count - taps) + np.arange(taps)
    ends = np.minimum((pixel + 1) * cells, (cell + 1) * length)
    weights = np.maximum(ends - np.maximum(pixel * cells, cell * length), 0)
    return first_cell, (pixel[:, 0] - start).astype(np.uint32), weights.astype(np.float64)


@kernel
def _sum_cells(
    rows: np.ndarray,
    first_rows: np.ndarray,
    row_weights: np.ndarray,
    first_columns: np.ndarray,
    column_weights: np.ndarray,
    line: np.ndarray,
    extremes: np.ndarray,
    sums: np.ndarray,
    start: int,
    stop: int,
) -> None:
    least, most = extremes[0], extremes[1]
    for cell in range(start, stop):
        for x in range(line.size):
            line[x] = 0
        for tap in range(row_weights.shape[1]):
            weight = row_weights[cell, tap]
            if weight > 0:
                row = rows[first_rows[cell] + tap]
                for x in range(line.size):
                    line[x] += weight * row[x]
                for x in range(least.size):
                    value = row[x]
                    least[x], most[x] = min(value, least[x]), max(value, most[x])
        _sum_across(line, first_columns, column_weights, sums, cell)


@inner
def _sum_across(
    line: np.ndarray, firsts: np.ndarray, weights: np.ndarray, sums: np.ndarray, row: int
) -> None:
    """Three channels at a time, so that their additions overlap; the last may be repeated."""
    channels = sums.shape[0]
    for channel in range(0, channels, 3):
        a = np.uint64(channel)
        b, c = np.uint64(min(channel + 1, channels - 1)), np.uint64(min(channel + 2, channels - 1))
        out_a, out_b, out_c = sums[a, row], sums[b, row], sums[c, row]
        for cell in range(firsts.size):
            at = np.uint64(firsts[cell]) * np.uint64(channels)
            sum_a = sum_b = sum_c = 0.0
            for tap in range(weights.shape[1]):
                weight = weights[cell, tap]
                sum_a += weight * line[at + a]
                sum_b += weight * line[at + b]
                sum_c += weight * line[at + c]
                at += np.uint64(channels)
            out_a[cell], out_b[cell], out_c[cell] = sum_a, sum_b, sum_c
