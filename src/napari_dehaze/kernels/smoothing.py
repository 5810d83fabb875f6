"""Weighted least squares on a grid, by exact solves along rows and along columns in turn.

This is the alternating-direction method of Peaceman and Rachford. A sparse direct solver takes a
hundred times as long on a 200-cell grid, and unlike conjugate gradients a fixed number of sweeps
changes smoothly with its input, which video needs.
"""

import numpy as np

from napari_dehaze.kernels.compiling import frozen, inner, kernel


def least_squares(
    target: np.ndarray, weights: np.ndarray, down: np.ndarray, across: np.ndarray, sweeps: int = 10
) -> np.ndarray:
    """The u that minimises Σ weights·(u − target)² + Σ link·(difference of neighbours)².

    `down` links each row to the next, and `across` each column. `weights` must be positive.
    Ten `sweeps` are good to about a hundredth of the range of `target`; weak links need fewer.
    """
    least = float(weights.min())
    most = max(float(down.max(initial=0)), float(across.max(initial=0)), least)
    # A sweep removes the error at the scale whose stiffness is near its shift.
    shifts = np.geomspace(most, max(least, most * 1e-3), sweeps)
    inputs = (weights / 2, weights * target, down, across.T, shifts)
    halves, pulls, down, across, shifts = (frozen(each, np.float32) for each in inputs)
    solution = np.array(target, np.float32, order="C")
    _alternate(halves, pulls, down, across, shifts, solution)
    return solution


@inner
def _solve_columns(
    halves: np.ndarray, links: np.ndarray, shift: float, rhs: np.ndarray, out: np.ndarray
) -> None:
    """(shift + halves + the columns' Laplacian)·out = rhs, by Thomas's method, all at once."""
    height, width = rhs.shape
    carried, pull = np.empty_like(rhs), np.zeros((2, width), np.float32)
    for y in range(height):
        link = links[y] if y < height - 1 else np.zeros(width, np.float32)
        for x in range(width):
            own = shift + halves[y, x] + pull[0, x]
            inverse = np.float32(1) / (own + link[x])
            out[y, x], carried[y, x] = (rhs[y, x] + pull[1, x]) * inverse, link[x] * inverse
            pull[0, x], pull[1, x] = own * carried[y, x], link[x] * out[y, x]
    for y in range(height - 2, -1, -1):
        for x in range(width):
            out[y, x] += carried[y, x] * out[y + 1, x]


@kernel
def _alternate(
    halves: np.ndarray,
    pulls: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    shifts: np.ndarray,
    solution: np.ndarray,
) -> None:
    """`across` is transposed. `rest` is the columns' half of the system, times `solution`."""
    height, width = solution.shape
    turned_halves = np.empty((width, height), np.float32)
    turned_rhs, turned = np.empty_like(turned_halves), np.empty_like(turned_halves)
    rhs, rest = np.empty_like(solution), np.empty_like(solution)
    for y in range(height):
        for x in range(width):
            turned_halves[x, y], rest[y, x] = halves[y, x], pulls[y, x] / 2
    for shift in shifts:
        for y in range(height):
            for x in range(width):
                turned_rhs[x, y] = pulls[y, x] + shift * solution[y, x] - rest[y, x]
        _solve_columns(turned_halves, across, shift, turned_rhs, turned)
        for y in range(height):
            for x in range(width):
                rhs[y, x] = pulls[y, x] + 2 * shift * turned[x, y] - turned_rhs[x, y]
        _solve_columns(halves, down, shift, rhs, solution)
        for y in range(height):
            for x in range(width):
                rest[y, x] = rhs[y, x] - shift * solution[y, x]
