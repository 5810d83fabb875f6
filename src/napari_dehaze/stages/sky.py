"""Find the sky: smooth, joined to the top edge, and bright in blue beside the rest of the scene."""

import numpy as np
from scipy import ndimage


def find_sky(planes: np.ndarray) -> np.ndarray:
    """The sky as a mask of the planes' height and width."""
    return sky_steps(planes)["sky"]


def sky_steps(planes: np.ndarray) -> dict[str, np.ndarray]:
    """The picture after each step, in order; the last, "sky", is the mask."""
    blue = planes[-1]
    low, high = np.percentile(blue[::4, ::4], [2, 98])
    edges = ndimage.morphological_gradient(ndimage.uniform_filter(blue, 3), 3)
    smooth = edges < 0.004 + 0.025 * (high - low)
    parts, count = ndimage.label(smooth)
    area = np.bincount(parts.ravel())
    bright = np.bincount(parts.ravel(), blue.ravel()) > (low + 0.7 * (high - low)) * area
    on_top = np.bincount(parts[0], minlength=count + 1) > 0.03 * blue.shape[1]
    sky = ndimage.maximum_filter(smooth & (bright & on_top)[parts], 3)
    return {"edges": edges, "smooth": smooth, "sky": sky}
