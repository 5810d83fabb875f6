"""What painting on the regions means for the transmission."""

import numpy as np

from ..kernels.box import guided_filter
from .airlight import numbered


def level_repainted(transmission: np.ndarray, found: np.ndarray, given: np.ndarray) -> np.ndarray:
    """Raise cells that were painted into another region to that region's usual transmission.

    A region stands for one depth, and the priors only ever err towards too much haze. A cell
    counts as repainted if most of its found region went elsewhere, so merging and renumbering
    change nothing. A wholly new region follows its own clearest quarter; label 0 is no region.
    """
    (found_labels, found), (labels, given) = numbered(found), numbered(given)
    pairs = np.bincount(
        (found * len(labels) + given).ravel(), minlength=len(found_labels) * len(labels)
    )
    repainted = pairs.reshape(-1, len(labels)).argmax(axis=1).take(found) != given
    levelled = transmission.copy()
    for number in np.flatnonzero(np.bincount(given[repainted])):
        if labels[number] != 0:
            region = given == number
            moved, settled = region & repainted, region & ~repainted
            source, share = (settled, 0.5) if settled.any() else (moved, 0.75)
            levelled[moved] = np.maximum(
                transmission[moved], np.quantile(transmission[source], share)
            )
    return levelled


def paint(values: dict[int, np.ndarray], regions: np.ndarray, base: np.ndarray) -> np.ndarray:
    """`base`, which is (planes, ·, ·), with each labelled region set to its value per plane."""
    labels, places = numbered(regions)
    chosen = np.array([label in values for label in labels.tolist()])
    table = np.array([values.get(label, base[:, 0, 0]) for label in labels.tolist()], np.float32)
    return np.where(chosen.take(places), table.T.take(places, axis=1), base)


def blend_along_edges(planes: np.ndarray, grey: np.ndarray, radius: int) -> np.ndarray:
    """Soften the borders between regions, except where the picture has an edge of its own."""
    blended = np.stack([guided_filter(grey, plane, radius, 1e-3) for plane in planes])
    limits = (extreme(axis=(1, 2), keepdims=True) for extreme in (planes.min, planes.max))
    return np.clip(blended, *limits, out=blended)
