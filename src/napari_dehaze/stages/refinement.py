"""Refinement: making a transmission follow edges, as coefficients that hold at any resolution."""

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.box import guided_coefficients
from napari_dehaze.kernels.shrink import Size

MATTING_EPSILON = 1e-7


def radius_for(radius: int | str, longest: int, scale: float, per_side: int) -> int:
    """A radius in cells; "auto" is the `longest` side, in pixels, over `per_side`."""
    pixels = radius if isinstance(radius, int) else max(1, longest // per_side)
    return max(min(pixels, 1), round(pixels * scale))


def following_edges(guide: np.ndarray, transmission: np.ndarray) -> np.ndarray:
    """Coefficients that reproduce a finished transmission and sharpen it at full resolution."""
    return guided_coefficients(guide, transmission, 1, 1e-4)


def for_bands(coefficients: np.ndarray, bands: int) -> np.ndarray:
    """Spread the one slope of a grey guide, the mean of the bands, over those bands."""
    if len(coefficients) != 2 or bands == 1:
        return coefficients
    return np.stack([coefficients[0] / bands] * bands + [coefficients[1]])


def check_matting_fits(grid: Size) -> None:
    """Refuse at once a matting system that the free memory cannot hold."""
    import psutil

    from napari_dehaze.stages.matting import matting_bytes

    needed, free = matting_bytes(grid[0] * grid[1]), psutil.virtual_memory().available
    if needed > free:
        raise DehazeError(
            f"Soft matting at {grid[1]}×{grid[0]} needs about {needed / 2**30:.0f} GiB of memory, "
            f"and {free / 2**30:.0f} GiB is free. Set working_size to 1024 or less, "
            "or use refinement='guided'."
        )
