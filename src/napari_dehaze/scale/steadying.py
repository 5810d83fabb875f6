"""One frame's estimate, steadied by those of other frames."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_dehaze.edits import Edits
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.methods import Estimate, estimate

# A cell that differs by the first of these is only noisy; by the second, it shows something else.
_NOISE, _MOTION = 0.02, 0.06
# Where this share of the surroundings has changed, the haze estimated from them has too.
_CHANGED_SHARE = 0.25


def steadied(
    own: Estimate, edits: Edits, anchors: Sequence[Estimate], weights: Sequence[float]
) -> Estimate:
    """`own` with the anchors' scene-wide numbers, and with their maps where they look like it.

    Wherever something has moved, the frame keeps its own maps, so nothing leaves a ghost.
    """
    numbers = [anchor.scene_wide() for anchor in anchors]
    pinned = {name: _mean([each[name] for each in numbers], weights) for name in numbers[0]}
    own = estimate(own.scene, own.settings, edits, own, pinned)

    changes = [_change(own, anchor) for anchor in anchors]
    for name in ("airlight_map", "refined") if edits.transmission is None else ("airlight_map",):
        mine, theirs = getattr(own, name), [getattr(anchor, name) for anchor in anchors]
        if any(each.shape[1:] != (1, 1) for each in (mine, *theirs)):
            pairs = zip(theirs, changes, strict=True)
            pinned[name] = _mean([each * (1 - c) + mine * c for each, c in pairs], weights)
    return estimate(own.scene, own.settings, edits, own, pinned)


def _mean(values: Sequence[Any], weights: Sequence[float]) -> Any:
    """A weighted mean that is exact for equal values, so that a still scene stays quite still."""
    mean = values[0]
    for value, weight in zip(values[1:], weights[1:], strict=True):
        mean = mean + weight * (value - values[0])
    return mean


def _change(own: Estimate, anchor: Estimate) -> np.ndarray:
    """From 0 where the two frames show the same, to 1 where they do not."""
    difference = np.abs(own.scene.planes - anchor.scene.planes).max(axis=0)
    changed = np.clip((box_mean(difference, 1) - _NOISE) / (_MOTION - _NOISE), 0, 1)
    around = box_mean(changed, own.radius) / _CHANGED_SHARE
    return np.clip(np.maximum(changed, around), 0, 1)
