"""The scene's veil, 1 − t: the dark channel, believed only where the picture backs it up.

The dark channel is an upper bound on the veil. It is tight where a patch holds something dark, and
then the patch has contrast for the little light that gets through. A wall or a road has a high
dark channel and no such contrast, so its veil is better taken from its surroundings.

`relative` is a picture divided by its airlight.
"""

from functools import cache

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.kernels.planes import grey_of
from napari_dehaze.kernels.smoothing import least_squares
from napari_dehaze.stages.ranges import heights, ramp
from napari_dehaze.stages.refinement import surroundings

HALF_EVIDENCE = 0.45  # the contrast, once dehazed, at which a patch is half believed
# The share of an unbacked veil that is believed anyway: per unit of haze level, and at the top.
BENEFIT_OF_DOUBT, BENEFIT_AT_TOP = 0.25, 0.4
RECESSION = 0.28  # how much more veil is expected at the top of a picture than at its bottom
SCENE_WEIGHT = 0.16
# Smoothing: its stiffness, the change of colour that stops it, and an unbacked cell's say.
_STIFFNESS, _EDGE, _LEAST_SAY = 1.5, 0.02, 0.04
LIKE_COLOURS = 0.33  # more follows edges better, and lets more texture into the map
_HUES, _SHADES = 11, 48
# The darkest things in a clear scene, as a share of the airlight; more where there is no haze.
DARKEST, HAZE_FREE_DARKEST, HAZE_FREE_LEVEL = 0.15, 0.2, 0.15


def cell_bound(planes: np.ndarray, light: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """The most veil that leaves each cell between black and white.

    `hidden` is the deviation within a cell, which stands for the shadows that averaging hid.
    """
    shadow = (planes / light).min(axis=0) - hidden / grey_of(light)
    glare = ((planes - light) / np.maximum(1 - light, 0.05)).max(axis=0)
    return np.minimum(shadow, 1 - glare).clip(0, 1)


def texture(grey: np.ndarray, patch: int) -> np.ndarray:
    """The standard deviation in each patch."""
    centred = grey - grey.mean()
    mean, square = box_mean(np.stack([centred, centred * centred]), patch // 2)
    return np.sqrt(np.maximum(square - mean * mean, 0))


def evidence(deviation: np.ndarray, veil: np.ndarray, half: float = HALF_EVIDENCE) -> np.ndarray:
    """From 0 to 1: how far the contrast that removing `veil` leaves speaks for it."""
    contrast = np.square(deviation / (1.03 - veil))
    return contrast / (contrast + half**2)


def believed(
    bound: np.ndarray, backing: np.ndarray, weights: np.ndarray, level: float, air: np.ndarray
) -> np.ndarray:
    """`bound`, lowered towards the weighted mean around it, unless it is backed or in open air."""
    height = heights(bound)
    expected = surroundings(bound, weights, 3, SCENE_WEIGHT) + RECESSION * (0.5 - height)
    doubt = 1 - BENEFIT_OF_DOUBT * level - BENEFIT_AT_TOP * ramp(height, 0.7, 0)
    return (
        bound - np.maximum(bound - np.maximum(expected, 0), 0) * (1 - backing) * (1 - air) * doubt
    )


def along_edges(veil: np.ndarray, relative: np.ndarray, say: np.ndarray) -> np.ndarray:
    """Spread from the cells that have a `say`, as far as the next change of colour."""
    steps = (grey_of(np.abs(np.diff(relative, axis=axis))) for axis in (1, 2))
    down, across = (_STIFFNESS * np.exp(step / -_EDGE) + 1e-3 for step in steps)
    return least_squares(veil, say + _LEAST_SAY, down, across, sweeps=5)


def shared_by_colour(
    veil: np.ndarray, relative: np.ndarray, most: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Draw each cell towards the veil of like colours anywhere in the picture, within `most`.

    That reaches what no smoothing can: distance seen through gaps in something near and dark.
    """
    like = _mean_by_colour(veil, relative, weights)
    gaps = ramp(most - veil, 0.3, 0.45) * ramp(veil, 0.2, 0.1)
    # A cell on the rim of a gap is part leaf, and has that part of the gap's brightness and veil.
    darkest = relative.min(axis=0)
    in_gaps = darkest * maximum_filter(gaps * np.minimum(like / (darkest + 1e-3), 1), 3)
    return np.maximum(np.minimum(veil + LIKE_COLOURS * (like - veil), most), in_gaps)


def _mean_by_colour(values: np.ndarray, relative: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """By a table of hues and shades, which is blurred so that a gradient gets no bands."""

    def bins(shares: np.ndarray, count: int) -> np.ndarray:
        return (shares * count).clip(0, count - 1).astype(np.intp)

    grey = grey_of(relative)
    blue, green = relative[-1] - relative[0], 2 * (relative[len(relative) // 2] - grey)
    hues = bins(1.6 * blue + 0.5, _HUES) * _HUES + bins(1.6 * green + 0.5, _HUES)
    places = (hues * _SHADES + bins(grey / 1.2, _SHADES)).ravel()
    sums = [np.bincount(places, v.ravel(), _HUES**2 * _SHADES) for v in (values * weights, weights)]
    table = _blur(_HUES, 0.6) @ np.reshape(sums, (2, _HUES, _HUES, _SHADES)) @ _blur(_SHADES, 2)
    total, weight = (_blur(_HUES, 0.6) @ table.reshape(2, _HUES, -1)).reshape(2, -1)
    return (total / (weight + 1e-9)).astype(np.float32).take(places).reshape(grey.shape)


@cache
def _blur(count: int, sigma: float) -> np.ndarray:
    return np.exp(-0.5 * np.square((np.arange(count)[:, None] - np.arange(count)) / sigma))


def haze_free(level: float) -> float:
    """What a scene with next to no haze adds to `DARKEST`, so that it is left alone."""
    return HAZE_FREE_DARKEST * float(np.exp(-((level / HAZE_FREE_LEVEL) ** 4)))


def transmission_of(veil: np.ndarray, level: float) -> np.ndarray:
    """Solve veil = 1 − t + t·d, where d is how dark the clear scene's darkest pixels really are."""
    return ((1 - veil) / (1 - DARKEST - haze_free(level))).clip(0.02, 1)


def confidence(relative: np.ndarray, transmission: np.ndarray) -> np.ndarray:
    """From 0 to 1: low where a veil has no contrast behind it, or a patch holds nothing dark."""
    veil = 1 - transmission.clip(0, 1)
    unbacked = veil * (1 - evidence(texture(grey_of(relative), 9), veil, 0.25))
    unexplained = box_mean(minimum_filter(relative, 5), 3) - veil
    return np.sqrt((1 - unbacked) * ramp(unexplained, 0.5, 0.05))
