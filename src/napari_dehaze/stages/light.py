"""The airlight as a smooth field: haze is lit unevenly, and a lens dims its corners.

An error in the airlight is multiplied by 1/t. One colour for a whole picture therefore turns dim
corners black, shadows navy and the glow of lamps garish.
"""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.minimum import minimum_filter
from napari_dehaze.kernels.planes import grey_of
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.dark_channel import DARKEST_AIRLIGHT
from napari_dehaze.stages.ranges import heights, quantile, ramp

_FIELD_SIZE = 32
_FAINT_DETAIL = 0.007  # as a share of the airlight; more than this ends the open air
_WIDE = (0.17, 0.3)  # as a share of the picture
# From day to lamplight: the top of the picture over its haziest spot. To night: its median too.
_OUTSHONE, _DARK = (0.8, 0.6), (0.5, 0.35)
_GLOW_COLOUR, _GLOW_GAIN, _GLOW_OFFSET = 0.7, 1.3, 0.15
_OBJECT_COLOUR, _TINT_PRIOR = 0.003, 0.02  # more of the first, or less of the second, greys objects
_BLUE = np.array([-1, 0, 1], np.float32)[:, None, None]
_MOST_VIGNETTE, _FOLLOWED = 0.5, 0.85


def open_air(grey: np.ndarray, level: float, sky: np.ndarray) -> np.ndarray:
    """From 0 to 1: where only haze is seen. It is the sky, and what is blank from the top down."""
    detail = box_mean(np.abs(grey - box_mean(grey, 2)), 2) / (max(level, 0.05) * _FAINT_DETAIL)
    detail[:3] = detail[:4][-1]  # windows cut by the border see a gradient as detail
    blank = minimum_filter(1 / (1 + np.square(np.square(np.maximum.accumulate(detail)))), 5)
    return np.maximum(blank * ramp(heights(grey), 2 / 3, 1 / 3), sky)


def if_wide(air: np.ndarray, sky: np.ndarray) -> np.ndarray:
    """`air`, or only the `sky` if it is so narrow that it may be a ceiling or a smooth thing."""
    return np.maximum(air * ramp(air.mean(), *_WIDE), sky)


def lamplight(planes: np.ndarray, haziest: np.ndarray) -> np.ndarray:
    """Two numbers from 0 to 1: how surely the `haziest` colour is a lamp's, and it is night."""
    top = planes[:, : planes.shape[1] // 3 + 1].max(axis=0)
    lamplit = ramp(quantile(top, 0.75) / max(haziest.max(), DARKEST_AIRLIGHT), *_OUTSHONE)
    return np.array([lamplit, lamplit * ramp(quantile(planes[:, ::4].mean(axis=0), 0.5), *_DARK)])


def sandiness(colour: np.ndarray) -> float:
    """From 0 to 1: how far a colour is the orange of a sandstorm."""
    return ramp(colour[2] / max(colour[0], 1e-3), 0.85, 0.6) if len(colour) == 3 else 0.0


def field(
    planes: np.ndarray, haziest: np.ndarray, lamps: np.ndarray, air: np.ndarray, ground: np.ndarray
) -> np.ndarray:
    """The airlight on a small grid, from the `haziest` colour, `lamplight` and `open_air`."""
    grid = fitted(air.shape, _FIELD_SIZE)
    light = np.maximum(haziest, DARKEST_AIRLIGHT).astype(np.float32)[:, None, None]
    if tinted := max(float(lamps[0]), sandiness(haziest)):
        light = _lit_by_glow(light, shrink(planes, grid), tinted, float(lamps[1]))
    relative = planes / (enlarge(light, air.shape) if tinted else light)

    # Blue sky, and anything dark, says nothing of the haze's colour.
    grey = np.maximum(grey_of(relative), 0.05)
    air = air * ramp(np.ptp(relative, axis=0) / grey, 0.25, 0) * ramp(grey, 0.35, 0.6)
    seen, weights = shrink(air * np.minimum(relative, 1.05), grid), shrink(air, grid)
    expected = _vignette(seen.mean(axis=0), weights) * (1 + _tint(relative, ground, grid))
    expected += _FOLLOWED * _blurred(seen - weights * expected, 2) / (_blurred(weights, 2) + 0.05)
    return np.clip(light * expected, DARKEST_AIRLIGHT, 1)


def _lit_by_glow(light: np.ndarray, cells: np.ndarray, tinted: float, night: float) -> np.ndarray:
    """Sand and lamplit haze take their surroundings' colour; at night, their brightness too."""
    glow = _blurred(cells, 2) + 0.01
    level, local = light.max(), glow.max(axis=0)
    colour = light / level + _GLOW_COLOUR * tinted * (glow / local - light / level)
    return colour * (level + night * np.minimum(_GLOW_GAIN * local + _GLOW_OFFSET - level, 0))


def _tint(relative: np.ndarray, ground: np.ndarray, grid: tuple[int, int]) -> np.ndarray:
    """The change of hue that leaves shadows grey: their colour, regressed on the veil over them."""
    middle = fitted(ground.shape, 2 * _FIELD_SIZE)
    shadows = shrink(np.stack([minimum_filter(plane, 5) for plane in relative]), middle)
    veil = shadows.mean(axis=0)
    shadows -= veil
    # Blue over shadows is the haze's own. Any other strong tint is that of the objects.
    blue = _BLUE * np.maximum(shadows[2] - shadows[0], 0) / 2 if len(shadows) == 3 else 0
    plain = np.exp(np.square(shadows - blue).sum(axis=0) / -_OBJECT_COLOUR)
    terms = np.concatenate([shadows, veil[None]]) * (veil * plain * shrink(ground, middle))
    sums = _blurred(shrink(terms, grid), 6)
    return sums[:-1] / (sums[-1] + _TINT_PRIOR)


def _vignette(sums: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A fall in brightness with the square of the radius, fitted to `sums` over `weights`."""
    y, x = (np.linspace(-n, n, n, dtype=np.float32) * (n > 1) for n in weights.shape)
    squares = (y[:, None] ** 2 + x**2) / (len(y) ** 2 + len(x) ** 2)
    centred = squares - (weights * squares).sum() / (weights.sum() + 1e-6)
    fall = -(centred * sums).sum() / ((weights * centred**2).sum() + 0.003 * weights.size)
    return 1 - min(max(float(fall), 0), _MOST_VIGNETTE) * np.maximum(squares - 0.2, 0)


def _blurred(planes: np.ndarray, radius: int) -> np.ndarray:
    return box_mean(box_mean(planes, radius), radius)
