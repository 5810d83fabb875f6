"""He et al.'s soft matting: `(L + λU)·t = λ·t̃`, with L Levin et al.'s matting Laplacian."""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels import matting as loops
from napari_dehaze.kernels.compiling import frozen
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.progress import report

Operator = Callable[[np.ndarray], np.ndarray]

_STEP = "Soft matting"
_TOLERANCE = 3e-4
_MAX_ITERATIONS = 3000
_ROWS_PER_REPORT = 64
_BYTES_PER_PIXEL = 260


def soft_matting(
    planes: np.ndarray, coarse: np.ndarray, *, epsilon: float = 1e-7, weight: float = 1e-4
) -> np.ndarray:
    """Refine `coarse` (h, w) so that it follows the edges of `planes` (1 or 3, h, w; 0 to 1).

    `epsilon` regularises each window's colour model and `weight` is the paper's λ. The result is
    float32 and is not clipped. Time and memory grow in proportion to the pixel count.
    """
    if min(coarse.shape) < 3:  # no window fits, so L is zero
        return coarse.astype(np.float32)
    planes = frozen(planes, np.float32)
    diagonals = _laplacian(planes, epsilon)
    diagonals[0] += weight

    def system(vector: np.ndarray) -> np.ndarray:
        product = np.empty_like(vector)
        in_spans(
            lambda start, stop: loops.multiply(
                diagonals, coarse.shape[1], vector, start, stop, product
            ),
            math.ceil(vector.size / loops.CHUNK),
            diagonals.size,
        )
        return product

    start = coarse.astype(float).ravel()
    precondition = _ColourModels(planes, diagonals[0], epsilon, weight)
    solution = _conjugate_gradients(system, precondition, weight * start, start)
    return solution.reshape(coarse.shape).astype(np.float32)


def bilateral_pass(transmission: np.ndarray) -> np.ndarray:
    """Smooth away the texture that matting copies into the transmission, and keep its steps."""
    radius, space_sigma, value_sigma = 5, 2.5, 0.05
    centre = transmission.astype(np.float32)
    padded = np.pad(centre, radius, mode="symmetric")
    shifts = np.lib.stride_tricks.sliding_window_view(padded, centre.shape)
    change, total = np.zeros_like(centre), np.zeros_like(centre)
    for row, column in np.ndindex(shifts.shape[:2]):
        report("Bilateral filter", row / len(shifts))
        difference = shifts[row, column] - centre
        distance = math.hypot(row - radius, column - radius) / space_sigma
        weights = np.exp(-0.5 * (distance**2 + (difference / value_sigma) ** 2))
        change += weights * difference
        total += weights
    return centre + change / total


def matting_bytes(pixel_count: int) -> int:
    """The most memory that `soft_matting` takes for a colour picture of this many pixels."""
    return _BYTES_PER_PIXEL * pixel_count


def _laplacian(planes: np.ndarray, epsilon: float) -> np.ndarray:
    diagonals = np.zeros((loops.DIAGONALS, planes[0].size))
    rows = planes.shape[1] - 2
    for top in range(0, rows, _ROWS_PER_REPORT):
        report(_STEP, 0.0)
        loops.add_windows(planes, epsilon, top, min(top + _ROWS_PER_REPORT, rows), diagonals)
    return diagonals


class _ColourModels:
    """A preconditioner: the inverse diagonal, plus fits of `a·I + b` on ever coarser grids.

    L barely resists any t that is locally linear in the colours, which is what slows plain
    conjugate gradients. Fitting such models at every scale cuts the iterations about tenfold.
    """

    def __init__(
        self, planes: np.ndarray, diagonal: np.ndarray, epsilon: float, weight: float
    ) -> None:
        self._diagonal = diagonal
        self._features = np.concatenate([np.ones_like(planes[:1]), planes - 0.5])
        count, height, width = self._features.shape
        self._grid = grid = (_node_count(height), _node_count(width))
        moments = np.stack([self._gather(plane.astype(float)) for plane in self._features], axis=1)
        ridge = np.diag([0, *[epsilon] * (count - 1)]) + 1e-9 * np.eye(count)
        self._inverses, self._enlargers = [], []
        spacing = loops.SPACING
        while True:
            # About the energy of one tent times a colour model: its slope's, then λ's and ε's.
            energy = (10 / spacing**2 + 4 / 9 * weight) * moments + 4 / 9 * spacing**2 * ridge
            self._inverses.append(np.linalg.inv(energy))
            if max(grid) <= 2 or weight * spacing**2 > 0.3:  # λ alone rules any larger scale
                break
            enlarger = sparse.kron(_tents(grid[0]), _tents(grid[1]), format="csr")
            self._enlargers.append(enlarger)
            moments = (enlarger.T @ moments.reshape(-1, count**2)).reshape(-1, count, count)
            grid = (_node_count(grid[0]), _node_count(grid[1]))
            spacing *= loops.SPACING

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        shape = self._features.shape[1:]
        models = self._fit(self._gather(residual.reshape(shape)), 0).reshape(*self._grid, -1)
        out = (residual / self._diagonal).reshape(shape)
        in_spans(
            lambda start, stop: loops.spread(self._features, models, start, stop, out),
            self._grid[0] - 1,
            self._features.size,
        )
        return out.ravel()

    def _gather(self, values: np.ndarray) -> np.ndarray:
        sums = np.empty((*self._grid, len(self._features)))
        in_spans(
            lambda start, stop: loops.gather(self._features, values, start, stop, sums),
            self._grid[0],
            self._features.size,
        )
        return sums.reshape(-1, len(self._features))

    def _fit(self, sums: np.ndarray, level: int) -> np.ndarray:
        models = np.einsum("nij,nj->ni", self._inverses[level], sums)
        if level < len(self._enlargers):
            enlarger = self._enlargers[level]
            models += enlarger @ self._fit(enlarger.T @ sums, level + 1)
        return models


def _node_count(length: int) -> int:
    return (length - 1) // loops.SPACING + 2


def _tents(length: int) -> sparse.csr_array:
    """Linear interpolation from the nodes of the next coarser grid to `length` points."""
    places = np.arange(length)[:, None] / loops.SPACING
    return sparse.csr_array((1 - np.abs(places - np.arange(_node_count(length)))).clip(0))


def _conjugate_gradients(
    system: Operator, precondition: Operator, target: np.ndarray, solution: np.ndarray
) -> np.ndarray:
    """Improve `solution` in place. SciPy's own sums through BLAS, and so varies with threads."""

    def dot(first: np.ndarray, second: np.ndarray) -> float:
        return float(np.einsum("i,i", first, second))

    residual = target - system(solution)
    goal = _TOLERANCE**2 * dot(target, target)
    first_error = error = dot(residual, residual)
    direction, previous, done = np.zeros_like(solution), 1.0, 0.0
    for _ in range(_MAX_ITERATIONS):
        if error <= goal:
            return solution
        if not math.isfinite(error):
            break
        done = max(done, math.log(first_error / error) / math.log(first_error / goal))
        report(_STEP, done)
        search = precondition(residual)
        agreement = dot(residual, search)
        direction *= agreement / previous
        direction += search
        response = system(direction)
        length = agreement / dot(direction, response)
        solution += np.multiply(direction, length, out=search)
        residual -= np.multiply(response, length, out=response)
        previous, error = agreement, dot(residual, residual)
    raise DehazeError(
        "Soft matting did not converge. Raise epsilon, or use the guided filter as the refinement."
    )
