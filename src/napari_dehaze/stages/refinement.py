"""Refinement: making a transmission follow edges, as coefficients that hold at any resolution."""

from collections.abc import Callable

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.box import box_mean, guided_coefficients, guided_filter
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.shrink import Size, fitted, shrink

_MATTING_EPSILON, _GUIDED_EPSILON = 1e-7, 1e-3
_MOST_MATTING_PIXELS = 16_000_000
_SHARP_EPSILON = 1e-4


def radius_for(radius: int | str, longest: int, scale: float, per_side: int = 15) -> int:
    """A radius in cells; "auto" is the `longest` side, in pixels, over `per_side`."""
    pixels = radius if isinstance(radius, int) else max(1, longest // per_side)
    return max(min(pixels, 1), round(pixels * scale))


def refined(
    guide: np.ndarray,
    coarse: np.ndarray,
    kind: str,
    *,
    radius: int,
    epsilon: float | str,
    reduced: bool,
    bilateral: bool = False,
    sky: np.ndarray | None = None,
) -> np.ndarray:
    """Slopes for the planes of `guide`, if any, then an offset.

    Slopes are what lets a `reduced` estimate follow the edges of the full picture.
    """
    if isinstance(epsilon, str):
        epsilon = _MATTING_EPSILON if kind == "matting" else _GUIDED_EPSILON
    if kind == "matting":
        from napari_dehaze.stages.matting import soft_matting

        check_matting_fits((coarse.shape[0], coarse.shape[1]))
        transmission = soft_matting(guide, coarse, epsilon=epsilon)
    elif kind == "none":
        transmission = coarse
    elif reduced and not bilateral:
        return _guided(guided_coefficients, guide, coarse, sky, radius, epsilon)
    else:
        transmission = _guided(guided_filter, guide, coarse, sky, radius, epsilon)
    if bilateral:
        from napari_dehaze.stages.matting import bilateral_pass

        transmission = bilateral_pass(transmission)
    if reduced and kind != "none":
        return guided_coefficients(guide, transmission, 1, _SHARP_EPSILON)
    return transmission[None]


def _guided(
    apply: Callable[..., np.ndarray],
    guide: np.ndarray,
    coarse: np.ndarray,
    sky: np.ndarray | None,
    radius: int,
    epsilon: float,
) -> np.ndarray:
    """The guided filter in either form, with the step at a spared `sky` kept sharp.

    Filtered together, the sky leaves a fringe of haze on the faint ground beside it. So the ground
    is continued under the sky and filtered alone; the remainder follows far weaker edges.
    """
    if sky is None or sky.all() or not sky.any():
        return apply(guide, coarse, radius, epsilon)
    ground = np.where(sky, surroundings(coarse, ~sky, 1, 1e-3), coarse)
    filtered = apply(guide, ground, radius, epsilon)
    filtered += apply(guide, coarse - ground, radius, min(epsilon, _SHARP_EPSILON))
    return filtered


def surroundings(values: np.ndarray, weights: np.ndarray, reach: int, scene: float) -> np.ndarray:
    """The weighted mean within about `reach` sixteenths of the picture's longest side.

    The whole picture's mean joins in with the weight `scene`, and decides where weights are 0.
    """
    sums = shrink(np.stack([weights * values, weights]), fitted(values.shape, 32))
    near = box_mean(box_mean(sums, reach), reach) + scene * sums.mean(axis=(1, 2), keepdims=True)
    return enlarge(near[0] / np.maximum(near[1], 1e-9), values.shape)


def check_matting_fits(grid: Size) -> None:
    """Refuse at once a matting system that is too slow to solve, or too large for memory."""
    import psutil

    from napari_dehaze.stages.matting import matting_bytes

    pixels = grid[0] * grid[1]
    needed, free = matting_bytes(pixels), psutil.virtual_memory().available
    if pixels > _MOST_MATTING_PIXELS:
        cause = f"would take too long: its limit is {_MOST_MATTING_PIXELS // 10**6} megapixels"
    elif needed > free:
        cause = f"needs about {needed / 2**30:.1f} GiB of memory, and {free / 2**30:.1f} is free"
    else:
        return
    raise DehazeError(
        f"Soft matting at {grid[1]}×{grid[0]} {cause}. Set working_size to 1024 or less, "
        "or use refinement='guided'."
    )
