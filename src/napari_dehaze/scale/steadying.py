"""One frame's estimate, steadied by those of a few other frames, its anchors."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.methods import Estimate, estimate
from napari_dehaze.scale.shots import without_outliers

# A cell that differs by the first of these is only noisy; by the second, it shows something else.
_NOISE, _MOTION = 0.02, 0.06
# Where this share of the surroundings has changed, the haze estimated from them has too.
_CHANGED_SHARE = 0.25

_LIGHTS = ("haziest", "field", "airlight", "airlight_map")
_MAPS = ("airlight_map", "refined", "scene_refined", "confidence")

_LEVELLING_SIZE, _LEVELLING_CELLS = 256, 16
_MOST_LEVELLING = 0.05

_anchor_brightening: WeakKeyDictionary[Estimate, np.ndarray] = WeakKeyDictionary()


@dataclass(frozen=True)
class Anchor:
    estimate: Estimate
    weight: float
    exposure_ratio: np.ndarray | None  # how much brighter each band of the steadied frame is

    def value(self, stage: str) -> Any:
        """The stage as it would be at that exposure, which scales the image and the airlight."""
        value, ratio = getattr(self.estimate, stage), self.exposure_ratio
        if ratio is None:
            return value
        if stage.endswith("refined") and len(value) > 1:
            return np.concatenate(
                [value[:-1] / (ratio if len(value) > 2 else ratio.mean()), value[-1:]]
            )
        if stage in _LIGHTS and self.estimate.settings["airlight"] == "auto":
            return np.minimum(value * (ratio.ravel() if value.ndim == 1 else ratio), 1)
        return value


def scene_wide(anchors: Sequence[Anchor]) -> dict[str, Any]:
    """The numbers, such as the airlight, that a frame takes from its anchors."""
    weights = [anchor.weight for anchor in anchors]
    return {
        stage: _mean([anchor.value(stage) for anchor in anchors], weights)
        for stage in anchors[0].estimate.scene_wide_stages
    }


def steadied(own: Estimate, edits: Edits, anchors: Sequence[Anchor]) -> Estimate:
    """`own`, in which `scene_wide` is pinned, with its anchors' maps where they look like it.

    Wherever something has moved, the frame keeps its own maps, so nothing leaves a ghost.
    """
    weights, pinned = [anchor.weight for anchor in anchors], dict(own.pinned)

    def with_pins(previous: Estimate) -> Estimate:
        return estimate(own.scene, own.settings, edits, previous, pinned)

    given_up = [anchor.weight * _change(own, anchor) for anchor in anchors]
    shares = [*map(operator.sub, weights, given_up), sum(given_up)]
    for stage in _MAPS:
        if stage not in own.given:
            pinned[stage] = partial(_steadied_map, stage, own, anchors, shares)
    own = with_pins(own)

    if own.settings["frames"] == "shared" or "exposure" in own.settings.changed:
        return own
    estimates = [anchor.estimate for anchor in anchors]
    for each in estimates:
        if each not in _anchor_brightening:
            _anchor_brightening[each] = _brightening(each)
    wanted = _mean([_anchor_brightening[each] for each in estimates], weights)
    pinned["balance"] = own.balance * _levelling_gains(own, wanted)
    return with_pins(own)


def _steadied_map(
    stage: str, own: Estimate, anchors: Sequence[Anchor], shares: list[Any]
) -> np.ndarray:
    """On the finest of the maps' own grids. What is even in every frame stays as it is."""
    maps = [*(anchor.value(stage) for anchor in anchors), getattr(own, stage)]
    grid = max(each.shape[-2:] for each in maps)
    if grid == (1, 1):
        return maps[-1]
    return _mean([enlarge(each, grid) for each in maps], [shrink(share, grid) for share in shares])


def _mean(values: Sequence[Any], weights: Sequence[Any]) -> Any:
    """A weighted mean that is exact for equal values, so that a still scene stays quite still."""
    mean = values[0]
    for value, weight in zip(values[1:], weights[1:], strict=True):
        mean = mean + weight * (value - values[0])
    return mean


def _change(own: Estimate, anchor: Anchor) -> np.ndarray:
    """From 0 where the two frames show the same, to 1 where they do not."""
    ratio = 1 if anchor.exposure_ratio is None else anchor.exposure_ratio
    expected = anchor.estimate.scene.planes * ratio
    difference = np.abs(own.scene.planes - expected).max(axis=0)
    changed = np.clip((difference - _NOISE) / (_MOTION - _NOISE), 0, 1)
    around = box_mean(changed, own.radius) / _CHANGED_SHARE
    return np.clip(np.maximum(changed, around), 0, 1)


def _levelling_gains(own: Estimate, wanted: np.ndarray) -> np.ndarray:
    """The slight gains at which each band's brightness changes by as much as in the anchors.

    Dehazing multiplies the footage's own unsteadiness along with its contrast. Cells far from
    the rest are held back, so that what happens in a corner does not reach the whole frame.
    """
    now = _brightening(own)
    shortfall = without_outliers(wanted - now).mean(axis=(1, 2))
    step = _MOST_LEVELLING * np.sign(shortfall)
    effect = np.abs((_brightening(own, 1 + step) - now).mean(axis=(1, 2)))
    return 1 + step * np.minimum(np.abs(shortfall) / np.maximum(effect, 1e-9), 1)


def _brightening(frame: Estimate, gain: Any = 1.0) -> np.ndarray:
    """What dehazing adds to each band of a few cells."""
    model = replace(frame.model, gains=frame.model.gains * gain)
    hazy, recovered = model.draft(frame.scene.planes, _LEVELLING_SIZE)
    return shrink(recovered - hazy, fitted(frame.scene.grid, _LEVELLING_CELLS))
