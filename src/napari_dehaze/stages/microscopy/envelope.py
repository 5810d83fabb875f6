"""The veil of a fluorescence picture: a smooth surface that lies under its structures."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.stages.microscopy.bins import Bins

# A finer blur follows uneven haze more closely, and needs more rounds to sink out of a structure.
_BLURS_PER_SIZE = 8.0
_ROUNDS = 30
_REACH = 4.5  # standard deviations of all the rounds' blur, beyond which under 1e-5 of it lies
_FOCUS_BINS = 5  # the window in which planes compare their peaks
# Light counts as a neighbour's where it is both dimmer and less sharp than there: not at all above
# the first ratio, which allows for noise and for dimming with depth, and wholly below the second.
_IN_FOCUS, _OUT_OF_FOCUS = 0.9, 0.7
_MOST_BINS_KEPT = 2**21

Plane = tuple[np.ndarray, np.ndarray | None]  # values, and where there are none


def reach_of(size: float) -> int:
    """How many pixels away the picture bears on the veil."""
    bins = _bins(size)
    return math.ceil(_REACH * bins.sigma * math.sqrt(_ROUNDS + 4)) + _FOCUS_BINS * bins.side


def veil_of(plane: Plane, beside: Sequence[Plane], size: float, origin: Size) -> np.ndarray:
    """The veil under structures up to `size` pixels wide, in the plane's units."""
    bins = _bins(size, origin, plane[0].shape)
    own, *others = (bins.means(*each) for each in (plane, *beside))
    if not others:
        return bins.on_pixels(_envelope(bins, own))
    veil = _shared_envelope(bins, own)
    neighbours = np.fmax.reduce([each - _shared_envelope(bins, each) for each in others])
    return bins.on_pixels(veil + _ghosts(bins, np.fmax(own - veil, 0), np.fmax(neighbours, 0)))


def _bins(size: float, *block: Size) -> Bins:
    return Bins(size / _BLURS_PER_SIZE, *block)


def _envelope(bins: Bins, means: np.ndarray) -> np.ndarray:
    """Blur, take the minimum with the picture, repeat."""
    envelope = means
    for _ in range(_ROUNDS):
        envelope = np.minimum(bins.blurred(envelope), means)
    return bins.blurred(envelope)


def _shared_envelope(bins: Bins, means: np.ndarray) -> np.ndarray:
    """Three planes of a z-stack need each envelope, and ask for it in tasks of their own."""
    if means.size > _MOST_BINS_KEPT:
        return _envelope(bins, means)
    return _recent_envelope(bins, means.tobytes(), means.shape)


@lru_cache(8)
def _recent_envelope(bins: Bins, means: bytes, shape: Size) -> np.ndarray:
    return _envelope(bins, np.frombuffer(means, np.float32).reshape(shape))


def _ghosts(bins: Bins, light: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The part of `light` that is a blurred copy of something brighter in the next plane."""
    here, there = _focus(bins, light), _focus(bins, neighbours)
    ratio = np.divide(here, there, out=np.ones_like(here), where=there > 0).max(axis=0)
    share = np.clip((_IN_FOCUS - ratio) / (_IN_FOCUS - _OUT_OF_FOCUS), 0, 1)
    return box_mean(share, 1) * np.minimum(light, bins.blurred(neighbours))


def _focus(bins: Bins, light: np.ndarray) -> np.ndarray:
    """The peak nearby, and the share of the light that is fine detail."""
    smooth = bins.blurred(light)
    detail, amount = bins.blurred(bins.blurred(np.square(light - smooth))), bins.blurred(smooth)
    sharpness = np.divide(np.sqrt(detail), amount, out=np.zeros_like(amount), where=amount > 0)
    return np.stack([maximum_filter(light, _FOCUS_BINS), sharpness])
