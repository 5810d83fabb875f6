"""A narrow Gaussian blur. The envelope needs 31 of them, which take SciPy several times as long."""

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel
from napari_dehaze.kernels.pool import in_spans

RADIUS = 4
WIDEST = 1.6  # the greatest σ that this radius holds


def narrow_blur(plane: np.ndarray, sigma: float) -> np.ndarray:
    """float32; the border's values continue outwards."""
    weights = np.exp(-0.5 * np.square(np.arange(-RADIUS, RADIUS + 1) / sigma))
    weights[weights < 1e-9] = 0  # Denormal numbers are slow.
    inputs = frozen(plane, np.float32), frozen(weights / weights.sum(), np.float32)
    out = np.empty(plane.shape, np.float32)
    in_spans(lambda *rows: _blur(*inputs, out, *rows), len(plane), plane.size)
    return out


@kernel
def _blur(plane: np.ndarray, weights: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    height, width = plane.shape
    padded = np.empty(width + 2 * RADIUS, np.float32)
    down = padded[RADIUS : RADIUS + width]
    for y in range(start, stop):
        down[:] = 0
        for tap in range(2 * RADIUS + 1):
            row, weight = plane[min(max(y + tap - RADIUS, 0), height - 1)], weights[tap]
            for x in range(width):
                down[x] += weight * row[x]
        padded[:RADIUS], padded[-RADIUS:] = down[0], down[-1]
        row = out[y]
        for x in range(width):
            total = np.float32(0)
            for tap in range(2 * RADIUS + 1):
                total += weights[tap] * padded[x + tap]
            row[x] = total
