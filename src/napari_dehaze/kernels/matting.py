"""Loops of the matting solver: Levin's Laplacian as 13 diagonals, and moves between two grids."""

from functools import partial

import numpy as np

from napari_dehaze.kernels.compiling import kernel

# Pixels that share a 3×3 window are at most 2 apart. The matrix is symmetric, so only a pixel's
# link to itself and to the 12 that follow it are kept.
DIAGONALS = 13
# Pixels between the nodes of the coarse grid.
SPACING = 4
# Rows of the matrix multiplied at a time, so that their output stays in the cache.
CHUNK = 1024


@partial(kernel, allocates=True)
def add_windows(
    planes: np.ndarray, epsilon: float, start: int, stop: int, diagonals: np.ndarray
) -> None:
    """Add the terms of the windows whose top rows are start...stop to the Laplacian.

    A window adds `δij − (1 + (Ii − μ)ᵀ (Σ + ε/9)⁻¹ (Ij − μ)) / 9`. That equals `δij − 1/9 − QQᵀ`
    for Q an orthonormal basis of the centred colours stacked on √ε times the identity, which
    stays accurate where Σ is singular.
    """
    bands, _, width = planes.shape
    basis = np.empty((3, 12))
    for top in range(start, stop):
        for left in range(width - 2):
            for band in range(bands):
                mean = 0.0
                for i in range(9):
                    basis[band, i] = planes[band, top + i // 3, left + i % 3]
                    mean += basis[band, i] / 9
                for i in range(9):
                    basis[band, i] -= mean
                for i in range(3):
                    basis[band, 9 + i] = np.sqrt(epsilon) if i == band else 0.0
                for earlier in range(band + 1):
                    overlap = 0.0
                    for i in range(12):
                        overlap += basis[band, i] * basis[earlier, i]
                    scale = 1 / np.sqrt(overlap) if earlier == band else 1.0
                    for i in range(12):
                        if earlier == band:
                            basis[band, i] *= scale
                        else:
                            basis[band, i] -= overlap * basis[earlier, i]
            for i in range(9):
                pixel = (top + i // 3) * width + left + i % 3
                for j in range(i, 9):
                    term = (i == j) - 1 / 9
                    for band in range(bands):
                        term -= basis[band, i] * basis[band, j]
                    diagonals[5 * (j // 3 - i // 3) + j % 3 - i % 3, pixel] += term


@kernel
def multiply(
    diagonals: np.ndarray, width: int, vector: np.ndarray, start: int, stop: int, out: np.ndarray
) -> None:
    """Chunks start...stop of the matrix times `vector`."""
    size = len(vector)
    for chunk in range(start, stop):
        first, last = chunk * CHUNK, min((chunk + 1) * CHUNK, size)
        out[first:last] = 0
        for link in range(1 - DIAGONALS, DIAGONALS):
            down = (abs(link) + 2) // 5
            shift = (down * width + abs(link) - 5 * down) * (1 if link > 0 else -1)
            low, high = max(first, -shift), min(last, size - shift)
            weights = diagonals[abs(link), low + min(shift, 0) :]
            values, total = vector[low + shift :], out[low:]
            for i in range(high - low):
                total[i] += weights[i] * values[i]


@partial(kernel, allocates=True)
def gather(
    features: np.ndarray, values: np.ndarray, start: int, stop: int, nodes: np.ndarray
) -> None:
    """Rows start...stop of `nodes`: sums of feature × value, weighted by each node's tent."""
    count, height, width = features.shape
    line = np.empty(width)
    for row in range(start, stop):
        for feature in range(count):
            line[:] = 0
            for y in range(max(SPACING * (row - 1) + 1, 0), min(SPACING * (row + 1), height)):
                tent = 1 - abs(y - SPACING * row) / SPACING
                for x in range(width):
                    line[x] += tent * features[feature, y, x] * values[y, x]
            for column in range(nodes.shape[1]):
                total = 0.0
                for step in range(1 - SPACING, SPACING):
                    x = SPACING * column + step
                    if 0 <= x < width:
                        total += (1 - abs(step) / SPACING) * line[x]
                nodes[row, column, feature] = total


@partial(kernel, allocates=True)
def spread(features: np.ndarray, nodes: np.ndarray, start: int, stop: int, out: np.ndarray) -> None:
    """The transpose of `gather`: add to the pixels below node rows start...stop."""
    count, height, width = features.shape
    lines = np.empty((2, SPACING * nodes.shape[1]))
    for row in range(start, stop):
        for feature in range(count):
            for side in range(2):
                for column in range(nodes.shape[1] - 1):
                    left = nodes[row + side, column, feature]
                    rise = (nodes[row + side, column + 1, feature] - left) / SPACING
                    for step in range(SPACING):
                        lines[side, SPACING * column + step] = left + step * rise
            for y in range(SPACING * row, min(SPACING * (row + 1), height)):
                share = y / SPACING - row
                for x in range(width):
                    blend = lines[0, x] + share * (lines[1, x] - lines[0, x])
                    out[y, x] += blend * features[feature, y, x]
