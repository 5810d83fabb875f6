"""The sky finder of Du et al. (2019), section 1.4.1, step by step."""

import numpy as np
from scipy import ndimage

from napari_dehaze.stages import LUMA

# The paper names neither its gradient nor its denoiser.
DENOISING_WINDOW = 5


def paper_sky_steps(
    planes: np.ndarray, *, gradient_threshold: float, brightness_threshold: float
) -> dict[str, np.ndarray]:
    """The picture after each step, in order; the last, "sky", is the mask."""
    grey = (planes * LUMA[:, None, None]).sum(0) if len(planes) == 3 else planes.mean(0)
    padded = np.pad(grey, 1, mode="edge")
    down, across = padded[2:, 1:-1] - padded[:-2, 1:-1], padded[1:-1, 2:] - padded[1:-1, :-2]
    gradient = np.sqrt(down**2 + across**2) / 2
    denoised = ndimage.uniform_filter(gradient, DENOISING_WINDOW, mode="nearest").clip(0)
    smooth = denoised < gradient_threshold

    parts, _ = ndimage.label(smooth)
    area = np.bincount(parts.ravel())
    bright = np.bincount(parts.ravel(), grey.ravel()) > brightness_threshold * area
    sky = smooth & bright[parts]
    return {"grey": grey, "gradient": gradient, "denoised": denoised, "smooth": smooth, "sky": sky}
