"""How wide the things in focus are. Haze has no sharp edges, so rays are cast from those."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_dehaze.kernels.shrink import shrink

_FINE, _BROAD = 1.5, 6.0  # σ of the two gradients whose difference is an edge's sharpness
_SHARP_SHARE = 0.25  # of the fine gradient, which the broad one must lack
_FAINTEST = 0.15  # of the sharpest edges
_ABOVE_NOISE = 0.5  # noise deviations per pixel: five times what noise leaves in the fine gradient
_FEWEST_RAYS, _MOST_RAYS = 12, 1500
_WIDER_SHARE = 0.2  # of the rays, which may run along a line or through a clump
_LEAST_SIZE = 24.0  # below it, the veil starts to follow the gaps between crowded fine things
_SMALLEST_SIDE = 16


class Suggestion(NamedTuple):
    evidence: float  # the summed sharpness, which is greatest in the plane of best focus
    size: float


def suggested_size(plane: np.ndarray) -> Suggestion:
    """The width of the widest sharp things. An oversampled plane is sharp only once reduced."""
    known = np.isfinite(plane)
    plane = np.where(known, plane - np.min(plane, where=known, initial=np.inf), 0)
    top = float(plane.max()) or 1.0
    plane = (plane / top).astype(np.float32)
    for step in (1, 3):
        grid = plane.shape[0] // step, plane.shape[1] // step
        if min(grid) < _SMALLEST_SIDE:
            break
        valid = shrink(known, grid) > 0.99
        sharpness, widths = _widths(shrink(plane, grid), valid)
        if len(widths) >= _FEWEST_RAYS:
            size = step * np.quantile(widths, 1 - _WIDER_SHARE, method="higher")
            return Suggestion(sharpness * top / step, max(float(size), _LEAST_SIZE))
    return Suggestion(0, _LEAST_SIZE)


def _widths(plane: np.ndarray, valid: np.ndarray) -> tuple[float, np.ndarray]:
    """From each sharp edge, the way uphill until the picture falls back to that edge's level."""
    smooth = ndimage.gaussian_filter(plane, _FINE, truncate=3)
    fine = np.array(np.gradient(smooth))
    broad = np.array(np.gradient(ndimage.gaussian_filter(smooth, _BROAD, truncate=3)))
    slope, sharpness = (np.sqrt(np.square(each).sum(axis=0)) for each in (fine, fine - broad))
    if not valid.all():
        sharpness *= ndimage.minimum_filter(valid, 6 * round(_BROAD))
    least = max(_ABOVE_NOISE * _noise(plane), _FAINTEST * np.quantile(sharpness[::2, ::2], 0.999))
    is_edge = (sharpness > np.maximum(least, _SHARP_SHARE * slope)) & (slope > least)

    starts = np.array(np.nonzero(is_edge))
    uphill = fine[:, is_edge] / slope[is_edge]
    either_side = [_at(slope, starts + side * uphill, 0) for side in (-1, 1)]
    (steepest,) = np.nonzero(slope[is_edge] >= np.maximum(*either_side))
    chosen = steepest[:: len(steepest) // _MOST_RAYS + 1]
    steps = np.arange(1, max(plane.shape) // 2 + 1)
    rays = starts[:, chosen, None] + uphill[:, chosen, None] * steps
    is_back = _at(smooth, rays, np.inf) < smooth[is_edge][chosen, None]
    length = is_back.argmax(axis=1)
    # A ray that merely sinks into the haze has crossed nothing that is in focus.
    ends = rays[:, np.arange(len(chosen)), length]
    crossed = is_back.any(axis=1) & _at(ndimage.maximum_filter(is_edge, 5), ends, 0)
    return float(sharpness[is_edge].sum()), length[crossed] + 1


def _at(plane: np.ndarray, points: np.ndarray, outside: float) -> np.ndarray:
    return ndimage.map_coordinates(plane, points, order=0, cval=outside)


def _noise(plane: np.ndarray) -> float:
    """The standard deviation, from the median of the finest diagonal detail."""
    detail = np.diff(np.diff(plane, axis=0)[::2], axis=1)[:, ::2]
    return float(np.median(np.abs(detail))) / (2 * 0.6745)
