"""What painting on the masks means for the transmission."""

import numpy as np

from napari_dehaze.kernels.box import box_mean, guided_filter
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.stages.airlight import numbered
from napari_dehaze.stages.ranges import quantile, ramp

# Labels are a repainting of ours if this share of the cells is in place, or if two regions are
# nearly whole under their own numbers.
_SHARE_IN_PLACE, _NEARLY_WHOLE = 0.55, 0.8


def usual_levels(maps: np.ndarray, given: np.ndarray, kept: np.ndarray) -> dict[int, np.ndarray]:
    """By label, the transmission in each of `maps` to which cells painted into it are raised.

    A region stands for one depth, and the priors only ever err towards too much haze. A wholly
    new region follows its own clearest quarter. `kept` cells were not moved; 0 is no region.
    """
    levels = {}
    for label in filter(None, numbered(given)[0].tolist()):
        inside = given == label
        cells, share = (inside & kept, 0.5) if (inside & kept).any() else (inside, 0.75)
        levels[label] = np.array([quantile(values[cells], share) for values in maps], np.float32)
    return levels


def level_repainted(transmission: np.ndarray, given: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Raise the cells that were not `kept` to their regions' `usual_levels`."""
    levels = usual_levels(transmission[None], given, kept) if not kept.all() else {}
    raised = paint(levels, given, transmission[None])[0]
    return np.where(kept, transmission, np.maximum(transmission, raised))


def reach(added: np.ndarray, erased: np.ndarray, radius: int) -> np.ndarray:
    """From 0 to 1: how far the sky beside `added` cells, and the ground beside `erased`, go along.

    Else the old border, which refinement has blurred over `radius` cells, would stay as a line.
    """
    rims = np.stack([maximum_filter(cells, 5) for cells in (added, erased)])
    rims[1] = np.maximum(rims[1], ramp(box_mean(erased, radius), 0.15, 0.4))
    return rims


def continued(values: np.ndarray, known: np.ndarray, distant: float) -> np.ndarray:
    """The nearest `known` value, easing to `distant`, so that painted sky joins the found one."""
    from scipy.ndimage import distance_transform_edt

    if not known.any():
        return np.full((1, 1), distant, np.float32)
    distances, nearest = distance_transform_edt(~known, return_indices=True)
    beside = values[tuple(nearest)]
    return box_mean(beside + ramp(distances, 0, max(known.shape) / 8) * (distant - beside), 2)


def successors(found: np.ndarray, given: np.ndarray) -> np.ndarray | None:
    """The given label that succeeds each cell's found one, renumbered or not; 0 if none does.

    None if the given labels are another segmentation altogether.
    """
    (found_labels, found), (labels, given) = numbered(found), numbered(given)
    pairs = (found * len(labels) + given).ravel()
    overlap = np.bincount(pairs, minlength=len(found_labels) * len(labels)).reshape(-1, len(labels))
    # Sharing a number counts only on top of a real overlap, since numbers may have shifted.
    namesakes = (found_labels[:, None] == labels) & (overlap > 0.1 * overlap.sum(1, keepdims=True))
    affinity = overlap + found.size * namesakes
    heirs = affinity.argmax(axis=1)
    claims = np.where(heirs[:, None] == np.arange(len(labels)), affinity, 0)
    unmoved = np.where(claims.argmax(axis=0)[heirs] == np.arange(len(heirs)), labels[heirs], 0)
    whole = (namesakes & (overlap >= _NEARLY_WHOLE * overlap.sum(1, keepdims=True))).sum()
    in_place = overlap[unmoved[:, None] == labels].sum() / found.size
    is_ours = len(labels) > 1 and (in_place >= _SHARE_IN_PLACE or whole >= 2)
    return unmoved.astype(np.int32).take(found) if is_ours else None


def paint(values: dict[int, np.ndarray], regions: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Planes that hold each labelled region's values, and `rest` elsewhere."""
    labels, places = numbered(regions)
    table = [values.get(label, np.full(len(rest), np.nan)) for label in labels.tolist()]
    planes = np.array(table, np.float32).T.take(places, axis=1)
    return np.where(np.isnan(planes), rest, planes)


def blend_along_edges(planes: np.ndarray, grey: np.ndarray, radius: int) -> np.ndarray:
    """Soften the borders between regions, except where the picture has an edge of its own."""
    blended = np.stack([guided_filter(grey, plane, radius, 1e-3) for plane in planes])
    limits = (extreme(axis=(1, 2), keepdims=True) for extreme in (planes.min, planes.max))
    return np.clip(blended, *limits, out=blended)
