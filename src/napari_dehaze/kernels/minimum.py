"""The sliding minimum, at a cost that hardly depends on the window."""

import numpy as np

from napari_dehaze.kernels.compiling import frozen, inner, kernel
from napari_dehaze.kernels.pool import in_spans


def minimum_filter(planes: np.ndarray, size: int, scales: np.ndarray | None = None) -> np.ndarray:
    """The least of `scales[c] · planes[c]` over channels and a square window cut at the border.

    `planes` is (rows, columns) or (channels, rows, columns).
    """
    planes = frozen(planes, np.float32).reshape(-1, *planes.shape[-2:])
    scales = frozen(np.ones(len(planes)) if scales is None else scales, np.float32)
    height, width = planes.shape[1:]
    across, down = min(size, 2 * width - 1), min(size, 2 * height - 1)
    least = np.empty((height, width), np.float32)
    in_spans(lambda *rows: _across(planes, scales, across, least, *rows), height, planes.size)
    if down > 1:
        in_spans(lambda *columns: _down(least, down, *columns), width, least.size)
    return least


def maximum_filter(plane: np.ndarray, size: int) -> np.ndarray:
    """The greatest value in a square window cut at the border."""
    return -minimum_filter(plane, size, np.array([-1.0]))


@inner
def _lesser(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    for x in range(out.size):
        out[x] = min(first[x], second[x])


@inner
def _forget(values: np.ndarray) -> None:
    for x in range(values.size):
        values[x] = np.inf


@kernel
def _across(
    planes: np.ndarray, scales: np.ndarray, size: int, out: np.ndarray, start: int, stop: int
) -> None:
    """By doubling the window: a few vectorised passes beat one scalar pass along a row."""
    width = out.shape[1]
    work = np.empty((2, width + size - 1), np.float32)
    for y in range(start, stop):
        current, spare = work[0], work[1]
        _forget(current)
        for channel in range(planes.shape[0]):
            least, plane, scale = current[size // 2 :], planes[channel, y], scales[channel]
            for x in range(width):
                least[x] = min(plane[x] * scale, least[x])
        covered = 1
        while 2 * covered < size:
            _lesser(current, current[covered:], spare[: width + size - 2 * covered])
            current, spare, covered = spare, current, 2 * covered
        _lesser(current, current[size - covered :], out[y])


@kernel
def _down(values: np.ndarray, size: int, left: int, right: int) -> None:
    """van Herk's method, in place: a block of rows is read before its results are written."""
    height = values.shape[0]
    work = np.empty((2, size + 1, right - left), np.float32)
    for block in range((height + size - 1) // size + 1):
        to_come, before = work[block % 2], work[1 - block % 2]
        top = block * size - size // 2
        _forget(to_come[size])
        for step in range(size - 1, -1, -1):
            y = min(max(top + step, 0), height - 1)
            row = values[y, left:right] if y == top + step else to_come[size]
            _lesser(row, to_come[step + 1], to_come[step])
        so_far = to_come[size]
        for step in range(size if block else 0):
            y = (block - 1) * size + step
            if y < height:
                _lesser(before[step], so_far, values[y, left:right])
            if top + step < height:
                row = values[top + step, left:right]
                for x in range(row.size):
                    so_far[x] = min(row[x], so_far[x])
