"""The water's own light B and the transmission t, in I = J·t + B·(1 − t).

Planes are red, green and blue, or one grey. Red is dark at any distance, so it has no say in t.
"""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.stages.ranges import heights, quantile, ramp
from napari_dehaze.stages.refinement import surroundings

WATER_SHARE = 0.03  # of the cells, from which the water's colour is taken
# What speaks for open water, beside a want of red: brightness, smoothness and height.
_BRIGHT, _SMOOTH, _HIGH = 0.5, 12.0, 0.1
_UNLIKE_HUE = 0.35, 0.12  # distances from the water's chromaticity: none of it, and all
_TEXTURED = 0.02, 0.006  # the same for contrast
_DARK = 0.05  # keeps ratios of dark values from being all noise
SHADING = 0.5  # how far the water's light follows the brightness of the far parts
DARKEST = 0.25  # what a patch's darkest thing reflects, as a share of the water's light
FAR = 0.05  # the scene's transmission in open water
# Recovery takes this share of the veil that covers even the nearest things, and in open water
# divides by this share of their t. More recovery shows as noise and as bands.
NEAR_REMOVED, FAR_KEPT = 0.5, 0.8
_SPREAD = 0.4  # added attenuation, per unit of log ratio in the water's colour


def roughness(planes: np.ndarray) -> np.ndarray:
    grey = planes.mean(axis=0)
    return box_mean(np.abs(grey - box_mean(grey, 2)), 1)


def water_cells(planes: np.ndarray, rough: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """A mask of the cells that are most like open water."""
    score = planes.max(axis=0) - planes[0] + _BRIGHT * planes.mean(axis=0) - _SMOOTH * rough
    score = box_mean(score + _HIGH * heights(score), max(score.shape) // 30)
    return valid & (score >= quantile(score[valid], 1 - WATER_SHARE))


def openness(planes: np.ndarray, rough: np.ndarray, water: np.ndarray, patch: int) -> np.ndarray:
    """From 0 to 1: smooth and of the water's hue, however bright. Specks do not count."""
    hues, hue = ((each + 0.02) / (each + 0.02).sum(axis=0) for each in (planes, water))
    contrast = minimum_filter(maximum_filter(rough / (planes.mean(axis=0) + 0.1), patch), patch + 2)
    return ramp(np.abs(hues - hue).sum(axis=0), *_UNLIKE_HUE) * ramp(contrast, *_TEXTURED)


def veil_bound(planes: np.ndarray, water: np.ndarray, patch: int) -> np.ndarray:
    """The most of 1 − t that keeps green and blue above black, and every band below white."""
    shadow = ((planes + _DARK) / (water + _DARK))[-2:].min(axis=0)
    glare = ((planes - water) / np.maximum(1 - water, 0.3)).max(axis=0)
    return maximum_filter(minimum_filter(np.minimum(shadow, 1 - glare).clip(0, 1), patch), patch)


def transmission_of(veil: np.ndarray) -> np.ndarray:
    """The scene's t, given that its darkest things are not quite black."""
    return ((1 - veil) / (1 - DARKEST)).clip(FAR, 1)


def shading(planes: np.ndarray, water: np.ndarray, veil: np.ndarray) -> np.ndarray:
    """The brightness of the water's light from place to place; it fades away from the surface."""
    brightness = (planes.sum(axis=0) + 0.02) / (water.sum() + 0.02)
    return 1 + SHADING * (surroundings(brightness, np.square(veil * veil) + 1e-3, 1, 0.02) - 1)


def nearest_transmission(cells: np.ndarray, water: np.ndarray) -> float:
    """What recovery divides the nearest things by. Both are (bands, cells)."""
    darkest = quantile((cells / (water + 0.02))[-2:].min(axis=0), 0.005)
    return 1 - NEAR_REMOVED * min(darkest, 1)


def held_back(scene_transmission: np.ndarray, nearest: float) -> np.ndarray:
    """What recovery divides by, in the clearest band."""
    return nearest * (1 - (1 - FAR_KEPT) * np.square(1 - scene_transmission))


def attenuation(water: np.ndarray) -> np.ndarray:
    """Each band's attenuation over the clearest one's, from 1 to 2.

    Water is dim in the bands that it absorbs, and it absorbs none faster than red.
    """
    ratios = 1 + np.minimum(_SPREAD * np.log((water.max() + _DARK) / (water + _DARK)), 1)
    ratios[0] = ratios.max()
    return ratios


def per_band(transmission: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """t to the power of each ratio, by the parabola that is exact for 1 and 2. They broadcast."""
    return transmission * (1 - (ratios - 1).astype(np.float32) * (1 - transmission))
