"""From the scene's transmission to the one that recovery divides by.

Dividing by the true t would turn a sky, or flat fog, into grain and bands.
"""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.ranges import quantile, ramp

SPARED_SKY = 0.66
# The floor on t, and what is added to it: for a black airlight, since the exposure will raise the
# noise; for featureless ground; for lamps or sand, where one band is nearly empty.
LEAST_FLOOR, DIM_FLOOR, FLAT_FLOOR, TINTED_FLOOR = 0.03, 0.3, 0.17, 0.22
BRIGHT_SKY_FLOOR = 0.5  # keeps the far distance as pale as the sky above it
_FLAT_TEXTURE = 0.005
# The share of the ground that may reach black; the veil left on it per unit of haze level, and
# under a bright sky, which lights shadows.
BLACK_SHARE, HAZE_LEFT, SKYLIT = 0.11, 0.2, 0.05
_AIR_SPARED, _DENSE_VEIL, _FADE = 0.7, (0.8, 0.95), 2.8
_BLANK_BORDER, _BORDER_SHARE = (0.025, 0.012), 0.04


def noise_floor(
    airlight: float, texture: np.ndarray, bound: np.ndarray, air: np.ndarray, tinted: float
) -> float:
    """The least t that the picture's signal can bear."""
    flat = (1 - air) * np.square(bound) / (1 + np.square(texture / _FLAT_TEXTURE))
    flatness = ramp(flat.mean(), 0, 0.25)
    return LEAST_FLOOR + DIM_FLOOR * (1 - airlight) + FLAT_FLOOR * flatness + TINTED_FLOOR * tinted


def floored(transmission: np.ndarray, floor: float) -> np.ndarray:
    """Eased from `floor` at 0 to 1 at 1. A hard floor would draw a contour in the fog."""
    cubes = floor**3 + (1 - floor**3) * np.square(transmission) * transmission
    return np.exp(np.log(cubes) / 3)


def haze_left(level: float, bright_sky: float) -> float:
    return HAZE_LEFT * level + SKYLIT * float(bright_sky)


def black_point(transmission: np.ndarray, most_veil: np.ndarray, left: float, room: float) -> float:
    """The factor on t, from about `room` to 1, at which the deepest shadows keep a veil `left`."""
    if not transmission.size:
        return 1.0
    factor = quantile((1 - most_veil) / transmission, 1 - BLACK_SHARE) / (1 - left)
    return min(max(factor, 0.85 * room), 1)


def sparing(air: np.ndarray, sky: np.ndarray, bound: np.ndarray, texture: np.ndarray) -> np.ndarray:
    """Two small planes, from 0 to 1: how far open air is spared, and how far the sky may be.

    A step in t where the picture has no edge would invent a bank of fog. So sparing fades towards
    ground in dense haze, and towards a border of the sky that runs through blank fog.
    """
    inside = box_mean(sky, 1)
    border = (maximum_filter(inside, 3) - inside) * ramp(texture, *_BLANK_BORDER)
    cells = np.stack([air * ramp(bound, 0.5, 0.65), (1 - air) * ramp(bound, *_DENSE_VEIL), border])
    near = box_mean(box_mean(shrink(cells, fitted(air.shape, 64)), 2), 3)
    wide, clear = _AIR_SPARED * np.square(near[0]), np.maximum(1 - _FADE * near[1], 0)
    return np.stack([wide, np.square(ramp(near[2], _BORDER_SHARE, 0))]) * clear
