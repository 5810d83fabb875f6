"""What painting on the regions means for the transmission."""

import numpy as np

from napari_dehaze.kernels.box import guided_filter
from napari_dehaze.stages.airlight import numbered

# Labels are a repainting of ours if this share of the cells is in place, or if two regions are
# nearly whole under their own numbers.
_SHARE_IN_PLACE, _NEARLY_WHOLE = 0.55, 0.8


def level_repainted(transmission: np.ndarray, given: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Raise cells that were painted into another region to that region's usual transmission.

    A region stands for one depth, and the priors only ever err towards too much haze. A wholly
    new region follows its own clearest quarter. `kept` comes from `in_place`; 0 is no region.
    """
    _, places = numbered(given)
    levelled = transmission.copy()
    for place in np.flatnonzero(np.bincount(places[~kept & (given != 0)])):
        moved, settled = (places == place) & ~kept, (places == place) & kept
        source, share = (settled, 0.5) if settled.any() else (moved, 0.75)
        levelled[moved] = np.maximum(transmission[moved], np.quantile(transmission[source], share))
    return levelled


def in_place(found: np.ndarray, given: np.ndarray) -> np.ndarray | None:
    """Where a cell's given label is the successor of its found one, renumbered or not.

    None if the given labels are another segmentation altogether.
    """
    (found_labels, found), (labels, given) = numbered(found), numbered(given)
    pairs = (found * len(labels) + given).ravel()
    overlap = np.bincount(pairs, minlength=len(found_labels) * len(labels)).reshape(-1, len(labels))
    # Sharing a number counts only on top of a real overlap, since numbers may have shifted.
    namesakes = (found_labels[:, None] == labels) & (overlap > 0.1 * overlap.sum(1, keepdims=True))
    affinity = overlap + found.size * namesakes
    successors = affinity.argmax(axis=1)
    claims = np.where(successors[:, None] == np.arange(len(labels)), affinity, 0)
    kept = (successors.take(found) == given) & (claims.argmax(axis=0).take(given) == found)
    whole = (namesakes & (overlap >= _NEARLY_WHOLE * overlap.sum(1, keepdims=True))).sum()
    return kept if len(labels) > 1 and (kept.mean() >= _SHARE_IN_PLACE or whole >= 2) else None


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
