"""Where a sequence is cut, and which of its frames guide the estimate of another.

Each answer depends only on the frames within `REACH`, never on what was asked before.
"""

from collections import Counter
from collections.abc import Callable

import numpy as np

from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.shrink import fitted, shrink

_KEY_SPACING = 6
_FADE = 2 * _KEY_SPACING  # A multiple of the spacing, so that the keys' weights have a fixed sum.
_FLASH_REACH = 8  # A flash of up to twice as many frames is ignored.
REACH = _FADE - 1 + _FLASH_REACH

_THUMBNAIL_SIZE = 16
# Changes of the median cell, in 0–1, that make a cut: in any case, and if they are sudden.
_CERTAIN_CUT, _POSSIBLE_CUT = 0.06, 0.015
_SUDDEN = 4
_OUTLYING = 10  # median deviations
_NEAR_BLACK = 0.01

Thumbnails = Callable[[int], np.ndarray]


def thumbnail(scene: Scene) -> np.ndarray:
    return shrink(scene.planes, fitted(scene.grid, _THUMBNAIL_SIZE))


def anchors(frame: int, count: int, thumbnails: Thumbnails) -> dict[int, float]:
    """The frames from whose estimates that of `frame` is made, and their weights.

    Evenly spaced keys fade in and out. A light that comes and goes is no part of the haze, so a
    key in which one is lit gives way to a frame of the same shot in which it is not.
    """
    first = max(frame - REACH - 1, 0)
    nearby = np.stack([thumbnails(n) for n in range(first, min(frame + REACH + 2, count))])
    starts = [first + cut for cut in _cuts(nearby)]
    start = max((n for n in starts if n <= frame), default=first)
    stop = min((n for n in starts if n > frame), default=first + len(nearby))

    weights: Counter[int] = Counter()
    for key in range(frame - _FADE + 1, frame + _FADE):
        if key % _KEY_SPACING == 0:
            low = max(min(key - _FLASH_REACH, stop - 2 * _FLASH_REACH - 1), start)
            high = min(low + 2 * _FLASH_REACH + 1, stop)
            candidates = nearby[low - first : high - first]
            unlit = low + _least_lit(candidates, min(max(key, low), high - 1) - low)
            weights[unlit] += _FADE - abs(key - frame)
    return {anchor: weight / weights.total() for anchor, weight in weights.items()}


def exposure_ratio(picture: np.ndarray, other: np.ndarray) -> np.ndarray:
    """How much brighter most of one thumbnail is than another, as (bands, 1, 1)."""
    return np.median((picture + _NEAR_BLACK) / (other + _NEAR_BLACK), axis=(1, 2), keepdims=True)


def without_outliers(values: np.ndarray) -> np.ndarray:
    """(..., rows, columns), with the cells that are far from the rest held back."""
    typical = np.median(values, axis=(-2, -1), keepdims=True)
    limit = _OUTLYING * np.median(np.abs(values - typical), axis=(-2, -1), keepdims=True)
    return np.clip(values, typical - limit, typical + limit)


def _least_lit(thumbnails: np.ndarray, key: int) -> int:
    """The position with the least local light; of several, the nearest to `key`."""
    change = (thumbnails - thumbnails[key]).mean(axis=1)
    light = (change - without_outliers(change)).sum(axis=(1, 2))
    return min(range(len(light)), key=lambda position: (light[position], abs(position - key)))


def _cuts(thumbnails: np.ndarray) -> np.ndarray:
    """The positions at which a new shot begins. Most of the picture must change, not a corner."""
    change = np.median(np.abs(np.diff(thumbnails, axis=0)).max(axis=1), axis=(1, 2))
    padded = np.pad(change, 1)
    is_sudden = change > _SUDDEN * np.maximum(padded[:-2], padded[2:])
    return 1 + np.flatnonzero(change > np.where(is_sudden, _POSSIBLE_CUT, _CERTAIN_CUT))
