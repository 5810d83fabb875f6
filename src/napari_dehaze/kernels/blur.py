"""A narrow Gaussian blur. The envelope needs 31 of them, which take SciPy several times as long."""

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, clipped, lanewise
from napari_dehaze.kernels.pool import in_spans

RADIUS = 4
WIDEST = 1.6  # the greatest σ that this radius holds


def narrow_blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """float32; the border's values continue outwards."""
    weights = np.exp(-0.5 * np.square(np.arange(-RADIUS, RADIUS + 1) / sigma))
    weights[weights < 1e-9] = 0  # Denormal numbers are slow.
    inputs = frozen(plane, np.float32), frozen(weights / weights.sum(), np.float32)
    out = np.empty(plane.shape, np.float32)

    def span(start: int, stop: int) -> None:
        _blur(*inputs, np.empty(plane.shape[-1] + 2 * RADIUS, np.float32), out, start, stop)

    in_spans(span, len(plane), plane.size)
    return out


@kernel
def _blur(
    plane: np.ndarray,
    weights: np.ndarray,
    padded: np.ndarray,
    out: np.ndarray,
    start: int,
    stop: int,
) -> None:
    width = plane.shape[1]
    for y in range(start, stop):
        _down(width, plane, weights, y, padded)
        for x in range(RADIUS):
            padded[x], padded[RADIUS + width + x] = padded[RADIUS], padded[RADIUS + width - 1]
        _across(width, padded, weights, out, y)


@lanewise
def _down(x: Place, plane: Array, weights: Array, y: Value, padded: Array) -> None:
    rows = (clipped(y + (tap - RADIUS), 0, plane.shape[0] - 1) for tap in range(2 * RADIUS + 1))
    padded[x + RADIUS] = sum(weights[tap] * plane[row, x] for tap, row in enumerate(rows))


@lanewise
def _across(x: Place, padded: Array, weights: Array, out: Array, y: Value) -> None:
    out[y, x] = sum(weights[tap] * padded[x + tap] for tap in range(2 * RADIUS + 1))
