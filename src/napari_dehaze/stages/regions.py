"""Split the sky and the ground into regions of like haze (Du et al. 2019, section 1.4.2)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from napari_dehaze.kernels.box import box_mean, guided_filter
from napari_dehaze.kernels.grid import enlarge_labels
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.ranges import heights

BINS = 64
# Values closer than this differ only by rounding.
LEAST_SPREAD = 1e-5
# Tidy regions are found on a grid with this longest side.
SIDE = 128
# A smaller share of the picture joins a neighbour.
SMALLEST_SHARE = 0.01
# A level may lie in several places, such as both sides of a street.
SPARE_REGIONS = 4
# Of two places with one dark channel, the lower is likelier to be pale ground than haze.
RECESSION = 0.15


def find_regions(
    planes: np.ndarray,
    dark: np.ndarray,
    sky: np.ndarray,
    *,
    ground_levels: int = 3,
    sky_levels: int = 1,
    tidy: bool = True,
) -> np.ndarray:
    """Labels from 1, the sky's first; each region is wholly sky or wholly ground.

    Without `tidy` a region is one class of the dark channel's histogram, however scattered.
    """
    regions = np.zeros(dark.shape, np.int32)
    for side, levels in ((sky, sky_levels), (~sky, ground_levels)):
        if levels == 1 or not side.any():
            regions[side] = regions.max() + 1
            continue
        if tidy:
            labels = _whole_regions(planes, dark, side, levels)[side]
        else:
            labels = np.digitize(dark[side], otsu_thresholds(dark[side], levels))
        regions[side] = (regions.max() + np.cumsum(np.bincount(labels) > 0)).take(labels)
    return regions


def _whole_regions(
    planes: np.ndarray, dark: np.ndarray, side: np.ndarray, levels: int
) -> np.ndarray:
    """Labels from 0, haziest first, for the whole frame as if `side` filled it."""
    size = dark.shape[0], dark.shape[1]
    grid = fitted(size, SIDE)
    colours, share, amount = (shrink(m, grid) for m in (planes, side, dark * side))
    radius = max(1, max(grid) // 40)
    inside = share >= share.max() / 2
    haze = box_mean(amount, radius // 2) / np.maximum(box_mean(share, radius // 2), 1e-6)
    # An opening removes pale things. Its wider second step undoes the dark channel's fattening.
    haze = minimum_filter(np.where(inside, haze, 1), 2 * radius + 1)
    haze = maximum_filter(haze * inside, 2 * radius + 3)
    haze -= RECESSION * heights(haze) * (np.ptp(haze[inside]) > LEAST_SPREAD)
    classes = np.digitize(haze, otsu_thresholds(haze[inside], levels))

    # Cells of like colour vote together, which moves each border onto an edge of the picture.
    epsilon = 0.001 * float(colours.var()) + 1e-8
    for _ in range(2):
        members = (inside & (classes == level) for level in range(levels))
        votes = np.stack([guided_filter(colours, member, radius, epsilon) for member in members])
        classes = box_mean(votes, 1).argmax(0)

    parts = _large_parts(np.where(inside, classes, -1), levels)
    nearest = ndimage.distance_transform_edt(parts < 0, return_distances=False, return_indices=True)
    middle = len(planes) // 2  # green alone places a border within a cell, at a third of the cost
    cells, pixels = colours[middle, None], planes[middle, ..., None]
    return _despeckled(enlarge_labels(parts[tuple(nearest)], cells, pixels, (0, 0), size))


def _despeckled(labels: np.ndarray) -> np.ndarray:
    """Give each pixel at a border the commonest label within two pixels of it."""
    border = np.zeros(labels.shape, bool)
    for flags, values in ((border, labels), (border.T, labels.T)):
        differs = values[1:] != values[:-1]
        flags[1:] |= differs
        flags[:-1] |= differs
    at = np.divmod(np.flatnonzero(border), labels.shape[1])
    windows = sliding_window_view(np.pad(labels.astype(np.uint8), 2, mode="edge"), (5, 5))[at]
    windows = np.ascontiguousarray(windows.reshape(-1, 25).T)
    labels[at] = np.argmax([(windows == k).sum(0) for k in range(labels.max() + 1)], axis=0)
    return labels


def _large_parts(classes: np.ndarray, levels: int) -> np.ndarray:
    """The largest connected parts of the classes, numbered from 0; -1 elsewhere."""
    parts = np.zeros(classes.shape, np.int32)
    for level in reversed(range(levels)):
        found, _ = ndimage.label(classes == level)
        parts += np.where(found > 0, found + parts.max(), 0)
    areas = np.bincount(parts.ravel())
    areas[0] = 0
    largest = np.argsort(-areas, kind="stable")[: levels + SPARE_REGIONS]
    kept = np.sort(largest[areas[largest] >= min(SMALLEST_SHARE * parts.size, areas.max())])
    numbers = np.full(len(areas), -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    return numbers.take(parts)


def otsu_thresholds(values: np.ndarray, levels: int) -> np.ndarray:
    """Rising thresholds that split values into at most `levels` classes, none of them empty."""
    if levels == 1 or values.size == 0 or np.ptp(values) < LEAST_SPREAD:
        return np.empty(0)
    low, step = float(values.min()), float(np.ptp(values)) / (BINS - 1)
    bins = np.rint((values - low) / step).astype(np.intp)
    counts, sums = np.bincount(bins), np.bincount(bins, values - low)
    filled = np.flatnonzero(counts)
    mass = np.append(0, np.cumsum(counts[filled]))
    moment = np.append(0.0, np.cumsum(sums[filled]))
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
    firsts = np.array(cuts[:0:-1])
    return low + step * (filled[firsts - 1] + filled[firsts]) / 2
