"""Split the sky and the ground into regions of like haze (Du et al. 2019, section 1.4.2)."""

import numpy as np
from scipy import ndimage

BINS = 64


def find_regions(
    planes: np.ndarray,
    dark: np.ndarray,
    sky: np.ndarray,
    *,
    ground_levels: int = 3,
    sky_levels: int = 1,
    tidy: bool = True,
) -> np.ndarray:
    """Labels from 1, the sky's first; each region is wholly sky or wholly ground."""
    if tidy:
        dark = ndimage.uniform_filter(dark, max(planes.shape) // 12 + 1)
    regions = np.zeros(dark.shape, np.int32)
    for side, levels in ((sky, sky_levels), (~sky, ground_levels)):
        values = dark[side]
        regions[side] = regions.max() + 1 + np.digitize(values, otsu_thresholds(values, levels))
    return regions


def otsu_thresholds(values: np.ndarray, levels: int) -> np.ndarray:
    """Rising thresholds that split values into at most `levels` classes, none of them empty."""
    if levels == 1 or values.size == 0 or values.min() == values.max():
        return np.empty(0)
    counts, edges = np.histogram(values.astype(np.float64), BINS)
    filled = np.flatnonzero(counts)
    mass = np.append(0, np.cumsum(counts[filled]))
    moment = np.append(0.0, np.cumsum(counts[filled] * filled))
    # gain[i, j]: what a class of bins i to j - 1 adds to the variance between classes.
    size = mass - mass[:, None]
    gain = np.where(size > 0, (moment - moment[:, None]) ** 2 / np.maximum(size, 1), -np.inf)
    best, starts = gain[0], []
    for _ in range(min(levels, len(filled)) - 1):
        totals = best[:, None] + gain
        best = totals.max(0)
        starts.append(totals.argmax(0))
    cuts = [len(filled)]
    for start in reversed(starts):
        cuts.append(start[cuts[-1]])
    return edges[filled[cuts[:0:-1]]]
