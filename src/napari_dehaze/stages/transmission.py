"""Coarse transmission, by the dark channel prior and by the contrast prior."""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT, dark_channel

SKY = np.float32(0.02)  # not 0, so that its depth is finite
SPARED_SKY = 0.59  # a lower transmission shows noise and bands in a sky
_CANDIDATES = np.arange(3, 10, dtype=np.float32) / 10  # those of Kim et al.
_FIXED_LIMITS = 110 / 255, 240 / 255  # α and β of Du et al., Table 1


def dark_channel_prior(
    planes: np.ndarray, airlight: np.ndarray, patch: int, omega: float
) -> np.ndarray:
    """t = 1 − ω·dark(I/A) (He et al., equation 12). It is negative where I outshines A."""
    return dark_channel(planes, patch, airlight, gain=-omega, offset=1)


def sparing_sky(transmission: np.ndarray, sky: np.ndarray | None, floor: float) -> np.ndarray:
    """`transmission` raised to `floor` in the sky, if there is one to spare."""
    if sky is None:
        return transmission
    return np.where(sky, np.maximum(transmission, floor), transmission)


def lossless_contrast(planes: np.ndarray, airlight: np.ndarray, patch: int) -> np.ndarray:
    """The least t at which nothing in a patch clips (Du et al., equation 10, corrected)."""
    overflow = ((planes - airlight) / np.maximum(1 - airlight, DARKEST_AIRLIGHT)).max(axis=0)
    underflow = 1 - dark_channel(planes, patch, airlight)
    return np.clip(np.maximum(underflow, maximum_filter(overflow, patch)), 0, 1)


def searched_contrast(
    planes: np.ndarray, airlight: np.ndarray, patch: int, loss_weight: float, fixed_limits: bool
) -> np.ndarray:
    """The t that best trades a patch's contrast against its clipping (equations 6 to 8)."""
    radius = patch // 2
    deviations = planes - airlight  # small in the sky, where squares of I would cancel
    variance = (box_mean(deviations**2, radius) - box_mean(deviations, radius) ** 2).sum(axis=0)
    costs = []
    for t in _CANDIDATES:
        clear = deviations / t + airlight
        if fixed_limits:
            under, over = planes < _FIXED_LIMITS[0], planes > _FIXED_LIMITS[1]
        else:
            under, over = clear < 0, clear > 1
        loss = (under * clear**2 + over * (clear - 1) ** 2).sum(axis=0)
        costs.append(loss_weight * box_mean(loss, radius) - variance / t**2)
    return _CANDIDATES[np.argmin(costs, axis=0)]
