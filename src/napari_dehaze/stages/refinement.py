"""Refinement: making a transmission follow edges, as coefficients that hold at any resolution."""

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.box import box_mean, guided_coefficients
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.shrink import Size, fitted, shrink

MATTING_EPSILON = 1e-7
_SKYLINE_EPSILON = 1e-4


def radius_for(radius: int | str, longest: int, scale: float, per_side: int) -> int:
    """A radius in cells; "auto" is the `longest` side, in pixels, over `per_side`."""
    pixels = radius if isinstance(radius, int) else max(1, longest // per_side)
    return max(min(pixels, 1), round(pixels * scale))


def following_edges(guide: np.ndarray, transmission: np.ndarray) -> np.ndarray:
    """Coefficients that reproduce a finished transmission and sharpen it at full resolution."""
    return guided_coefficients(guide, transmission, 1, 1e-4)


def guided_apart(
    guide: np.ndarray, coarse: np.ndarray, sky: np.ndarray, radius: int, epsilon: float
) -> np.ndarray:
    """The guided filter's coefficients, with the step at the skyline kept sharp.

    Filtered together, a spared sky leaves a fringe of haze on the faint ground beside it. So the
    ground is continued under the sky and filtered alone; the rest follows far weaker edges.
    """
    if sky.all() or not sky.any():
        return guided_coefficients(guide, coarse, radius, epsilon)
    ground = np.where(sky, surroundings(coarse, ~sky, 1, 1e-3), coarse)
    coefficients = guided_coefficients(guide, ground, radius, epsilon)
    coefficients += guided_coefficients(
        guide, coarse - ground, radius, min(epsilon, _SKYLINE_EPSILON)
    )
    return coefficients


def surroundings(values: np.ndarray, weights: np.ndarray, reach: int, scene: float) -> np.ndarray:
    """The weighted mean within about `reach` sixteenths of the picture's longest side.

    The whole picture's mean joins in with the weight `scene`, and decides where weights are 0.
    """
    sums = shrink(np.stack([weights * values, weights]), fitted(values.shape, 32))
    near = box_mean(box_mean(sums, reach), reach) + scene * sums.mean(axis=(1, 2), keepdims=True)
    return enlarge(near[0] / np.maximum(near[1], 1e-9), values.shape)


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
