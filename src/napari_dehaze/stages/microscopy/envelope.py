"""The veil of a fluorescence picture: a smooth surface that lies under its structures."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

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

Plane = tuple[np.ndarray, np.ndarray | None]  # values, and where there are none


def reach_of(size: float) -> int:
    """How many pixels away the picture bears on the veil."""
    bins = _bins(size)
    return math.ceil(_REACH * bins.sigma * math.sqrt(_ROUNDS + 4)) + _FOCUS_BINS * bins.side


def veil_of(plane: Plane, beside: Sequence[Plane], size: float, origin: Size) -> np.ndarray:
    """The veil under structures up to `size` pixels wide, in the plane's units."""
    bins = _bins(size, origin, plane[0].shape)
    veil, light = _parted(bins, plane)
    if beside:
        veil += _ghosts(bins, light, np.max([_parted(bins, each)[1] for each in beside], axis=0))
    return bins.on_pixels(veil)


def _bins(size: float, *block: Size) -> Bins:
    return Bins(size / _BLURS_PER_SIZE, *block)


def _parted(bins: Bins, plane: Plane) -> tuple[np.ndarray, np.ndarray]:
    """The lower envelope (blur, take the minimum with the picture, repeat), and what is above."""
    envelope = means = bins.means(*plane)
    for _ in range(_ROUNDS):
        envelope = np.minimum(bins.blurred(envelope), means)
    envelope = bins.blurred(envelope)
    return envelope, np.fmax(means - envelope, 0)


def _ghosts(bins: Bins, light: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """The part of `light` that is a blurred copy of something brighter in the next plane."""
    here, there = _focus(bins, light), _focus(bins, neighbours)
    ratio = np.divide(here, there, out=np.ones_like(here), where=there > 0).max(axis=0)
    share = np.clip((_IN_FOCUS - ratio) / (_IN_FOCUS - _OUT_OF_FOCUS), 0, 1)
    return ndimage.uniform_filter(share, 3) * np.minimum(light, bins.blurred(neighbours))


def _focus(bins: Bins, light: np.ndarray) -> np.ndarray:
    """The peak nearby, and the share of the light that is fine detail."""
    smooth = bins.blurred(light)
    detail, amount = bins.blurred(bins.blurred(np.square(light - smooth))), bins.blurred(smooth)
    sharpness = np.divide(np.sqrt(detail), amount, out=np.zeros_like(amount), where=amount > 0)
    return np.stack([ndimage.maximum_filter(light, _FOCUS_BINS), sharpness])
