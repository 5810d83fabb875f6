"""Carrying values between an image and the coarser grid of cells that covers it."""

from functools import lru_cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, lanewise
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.shrink import Size

# A cell whose colour is this far from a pixel's (root mean square, 0–1) counts half as much.
_COLOUR_TOLERANCE = 0.03


class Neighbours(NamedTuple):
    """For each pixel along one axis: the cells on either side, and the second one's weight."""

    first: np.ndarray
    second: np.ndarray
    weight: np.ndarray


@lru_cache(maxsize=64)
def neighbours(start: int, count: int, length: int, cells: int) -> Neighbours:
    """Where `count` pixels from `start`, on an axis of `length`, lie among its `cells`."""
    position = np.clip((np.arange(start, start + count) + 0.5) * cells / length - 0.5, 0, cells - 1)
    first = position.astype(np.uint32)
    return Neighbours(
        first, np.minimum(first + 1, cells - 1), (position - first).astype(np.float32)
    )


def enlarge(planes: np.ndarray, size: Size) -> np.ndarray:
    """Bilinear interpolation of (..., rows, columns) to `size`, as float32."""
    height, width = planes.shape[-2:]
    if (height, width) == size:
        return np.asarray(planes, np.float32)
    stack = frozen(planes, np.float32).reshape(-1, height, width)
    axes = neighbours(0, size[0], size[0], height), neighbours(0, size[1], size[1], width)
    out = np.empty((len(stack), *size), np.float32)
    _enlarge(stack, *axes, np.empty((height, size[1]), np.float32), out)
    return out.reshape(*planes.shape[:-2], *size)


@kernel
def _enlarge(
    planes: np.ndarray, rows: Neighbours, columns: Neighbours, wide: np.ndarray, out: np.ndarray
) -> None:
    for k in range(len(planes)):
        for y in range(len(wide)):
            _widen(out.shape[2], planes, k, y, columns, wide)
        for y in range(out.shape[1]):
            _heighten(out.shape[2], wide, k, y, rows, out)


@partial(lanewise, lanes=8)
def _widen(x: Place, planes: Array, k: Value, y: Value, columns: Any, wide: Array) -> None:
    left, right = planes[k, y, columns.first[x]], planes[k, y, columns.second[x]]
    wide[y, x] = left + (columns.weight[x] * (right - left)).rounded()


@lanewise
def _heighten(x: Place, wide: Array, k: Value, y: Value, rows: Any, out: Array) -> None:
    above, below = wide[rows.first[y], x], wide[rows.second[y], x]
    out[k, y, x] = above + (rows.weight[y] * (below - above)).rounded()


def interpolate(cells: np.ndarray, origin: Size, shape: Size, size: Size) -> np.ndarray:
    """The same for a block of a 2-D map. Where the cells are all 0, it is a single False."""
    down, across = map(neighbours, origin, shape, size, cells.shape)
    top = down.first[0]
    rows = cells[top : down.second[-1] + 1].astype(np.float32)
    if not rows.any():
        return np.zeros((1, 1), bool)
    before = rows.take(across.first, 1)
    rows = before + across.weight * (rows.take(across.second, 1) - before)
    before = rows[down.first - top]
    return before + down.weight[:, None] * (rows[down.second - top] - before)


def corners(cells: np.ndarray, origin: Size, shape: Size, size: Size) -> list[np.ndarray]:
    """The values of the four cells round each pixel of a block."""
    down, across = map(neighbours, origin, shape, size, cells.shape)
    top = down.first[0]
    sides = (cells[top : down.second[-1] + 1].take(columns, 1) for columns in across[:2])
    return [side[rows - top] for side in sides for rows in down[:2]]


def pooled(values: np.ndarray, grid: Size) -> np.ndarray:
    """The greatest value in each cell, so that no thin line is missed."""
    for cells in grid:
        edges = (np.arange(cells + 1) * len(values) // cells).tolist()
        values = np.stack([values[a : max(b, a + 1)].max(0) for a, b in pairwise(edges)], axis=1)
    return values


@lru_cache(maxsize=64)
def centres(cells: int, length: int) -> np.ndarray:
    """The pixel under the middle of each cell."""
    return frozen((2 * np.arange(cells, dtype=np.int64) + 1) * length // (2 * cells))


def sample(values: np.ndarray, grid: Size) -> np.ndarray:
    """A copy of a 2-D map at another size, taking the value under the middle of each cell."""
    rows, columns = (centres(*pair) for pair in zip(grid, values.shape, strict=True))
    return np.asarray(values[rows][:, columns])


def repeat(cells: np.ndarray, origin: Size, shape: Size, size: Size) -> np.ndarray:
    """The value of the cell under each pixel of a block. `sample` undoes it."""
    if cells.shape == size:
        return cells[origin[0] : origin[0] + shape[0], origin[1] : origin[1] + shape[1]].copy()
    rows, columns = (
        centres(length, count)[start : start + extent]
        for length, count, start, extent in zip(size, cells.shape, origin, shape, strict=True)
    )
    return cells.take(rows, axis=0).take(columns, axis=1)


def enlarge_labels(
    labels: np.ndarray, colours: np.ndarray, block: np.ndarray, origin: Size, size: Size
) -> np.ndarray:
    """Labels for a (rows, columns, bands) block, from the nearby cells most like each pixel.

    `colours` holds the cells' (bands, rows, columns) in the block's units. The pixel under the
    middle of a cell keeps that cell's label, so `sample` undoes this too.
    """
    out = repeat(labels.astype(np.int32), origin, (block.shape[0], block.shape[1]), size)
    axes: list[Any] = []
    for start, count, length, cells in zip(origin, out.shape, size, labels.shape, strict=True):
        middle = np.isin(np.arange(start, start + count), centres(cells, length))
        axes += [neighbours(start, count, length, cells), middle]
    inputs = frozen(labels, np.int32), frozen(colours, np.float32), frozen(block, np.float32)
    arguments: list[Any] = [*inputs, *axes, out]
    in_spans(lambda *rows: _vote(*arguments, *rows), len(out), out.size)
    return out.astype(labels.dtype, copy=False)


@kernel
def _vote(
    labels: np.ndarray,
    colours: np.ndarray,
    block: np.ndarray,
    rows: Neighbours,
    middle_rows: np.ndarray,
    columns: Neighbours,
    middle_columns: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    bands = colours.shape[0]
    for y in range(start, stop):
        above, below = labels[rows.first[y]], labels[rows.second[y]]
        for x in range(out.shape[1]):
            left, right = columns.first[x], columns.second[x]
            agreed = above[left] == above[right] == below[left] == below[right]
            if agreed or (middle_rows[y] and middle_columns[x]):
                continue
            best = 0.0
            for corner in range(4):
                row = rows.second[y] if corner & 2 else rows.first[y]
                column = right if corner & 1 else left
                nearness = (rows.weight[y] if corner & 2 else 1 - rows.weight[y]) * (
                    columns.weight[x] if corner & 1 else 1 - columns.weight[x]
                )
                distance = 0.0
                for band in range(bands):
                    difference = block[y, x, band] - colours[band, row, column]
                    distance += difference * difference
                vote = nearness / (distance / bands + _COLOUR_TOLERANCE * _COLOUR_TOLERANCE)
                if vote > best:
                    best, out[y, x] = vote, labels[row, column]
