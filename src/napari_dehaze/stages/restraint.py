"""From the scene's transmission to the one that recovery divides by.

Dividing by the true t would turn a sky, or flat fog, into grain and bands.
"""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.ranges import quantile, ramp

SPARED_SKY = 0.66
# The floor on t, and what is added to it: for a black airlight, since the exposure will raise the
# noise; for featureless ground; for lamps or sand, where one band is nearly empty.
LEAST_FLOOR, DIM_FLOOR, FLAT_FLOOR, TINTED_FLOOR = 0.03, 0.3, 0.17, 0.22
BRIGHT_SKY_FLOOR = 0.46  # keeps the far distance as pale as the sky above it
_FLAT_TEXTURE = 0.005
# The share of the ground that may reach black; the veil left on it per unit of haze level, and
# under a bright sky, which lights shadows.
BLACK_SHARE, HAZE_LEFT, SKYLIT = 0.11, 0.2, 0.05
_AIR_SPARED, _DENSE_VEIL, _FADE = 0.7, (0.8, 0.95), 2.8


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


def black_point(transmission: np.ndarray, most_veil: np.ndarray, left: float) -> float:
    """The factor on t at which the deepest shadows keep a veil of `left`; at most 1."""
    if not transmission.size:
        return 1.0
    return min(quantile((1 - most_veil) / transmission, 1 - BLACK_SHARE) / (1 - left), 1)


def sparing(air: np.ndarray, bound: np.ndarray, level: float) -> np.ndarray:
    """Two small planes, from 0 to 1: how far open air is spared, and how far anything may be.

    Wide open air is spared in part even if no sky was found in it. Nothing is spared beside ground
    that fades into the sky, where a step in t would invent a bank of fog.
    """
    cells = np.stack([air * ramp(bound, 0.5, 0.65), (1 - air) * ramp(bound, *_DENSE_VEIL)])
    wide, dense = shrink(cells, fitted(air.shape, 64))
    spared = _AIR_SPARED * ramp(level, 0.8, 0.6) * np.square(box_mean(box_mean(wide, 1), 2))
    return np.stack([spared, np.maximum(1 - _FADE * box_mean(box_mean(dense, 2), 3), 0)])
