"""Weighted least squares on a grid, by exact solves along rows and along columns in turn.

This is the alternating-direction method of Peaceman and Rachford. A sparse direct solver takes a
hundred times as long on a 200-cell grid, and unlike conjugate gradients a fixed number of sweeps
changes smoothly with its input, which video needs.
"""

from functools import partial
from itertools import pairwise

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, lanewise

# The planes of a system. Elimination leaves the last two for substitution and for the next row.
_HALVES, _PULLS, _LINKS, _RIGHT, _SOLUTION, _CARRIED, _DRAG = range(7)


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
    fall = max(least / most, 1e-3) ** (1 / max(sweeps - 1, 1))
    shifts = [np.float32(most * fall ** (half // 2)) for half in range(2 * sweeps + 1)]
    turned, upright = _system(target.T, weights.T, across.T), _system(target, weights, down)
    turned[_RIGHT] = turned[_PULLS] / 2 + shifts[0] * target.T
    for shift, following in pairwise(shifts):
        _solve_columns(turned, shift, shift + following, upright)
        turned, upright = upright, turned
    return upright[_SOLUTION].copy()


def _system(target: np.ndarray, weights: np.ndarray, links: np.ndarray) -> np.ndarray:
    planes = np.zeros((7, *target.shape), np.float32)
    planes[_HALVES], planes[_PULLS], planes[_LINKS, :-1] = weights / 2, weights * target, links
    return planes


@kernel
def _solve_columns(system: np.ndarray, shift: Scalar, shifts: Scalar, other: np.ndarray) -> None:
    """(shift + halves + the columns' Laplacian)·solution = right, by Thomas's method, all at once.

    The `other` system, which is transposed, gets its right side from this one's solution.
    """
    _, height, width = system.shape
    for y in range(height):
        _eliminate(width, system, shift, y, y - 1 if y else height - 1)
    for y in range(height - 1, -1, -1):
        _substitute(width, system, shifts, y, y + 1 if y < height - 1 else y, other)


@partial(lanewise, lanes=8)
def _eliminate(x: Place, system: Array, shift: Value, y: Value, above: Value) -> None:
    """The last row has no links, so it serves as the one above the first."""
    own = shift + system[_HALVES, y, x] + system[_DRAG, above, x]
    right = system[_RIGHT, y, x] + system[_LINKS, above, x] * system[_SOLUTION, above, x]
    inverse = 1 / (own + system[_LINKS, y, x])
    system[_CARRIED, y, x] = carried = system[_LINKS, y, x] * inverse
    system[_SOLUTION, y, x], system[_DRAG, y, x] = right * inverse, own * carried


@partial(lanewise, lanes=8)
def _substitute(
    x: Place, system: Array, shifts: Value, y: Value, below: Value, other: Array
) -> None:
    solution = system[_SOLUTION, y, x] + system[_CARRIED, y, x] * system[_SOLUTION, below, x]
    system[_SOLUTION, y, x] = solution
    other[_RIGHT, x, y] = system[_PULLS, y, x] + shifts * solution - system[_RIGHT, y, x]
