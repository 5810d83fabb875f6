"""The veil by evidence: the dark channel, believed only where texture backs it up.

The dark channel is an upper bound on the veil 1 − t. It is tight where a patch holds something
dark, and then the patch has contrast for the little light that gets through. A wall or a road has
a high dark channel and no such contrast, so its veil is better taken from its surroundings.
"""

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.shrink import fitted, shrink
from napari_dehaze.stages.refinement import surroundings

# The contrast, once dehazed, at which a patch is half believed.
HALF_EVIDENCE = 0.38
# The share of an unbacked veil that is believed anyway, per unit of the scene's haze level.
BENEFIT_OF_DOUBT = 0.47
# A clear patch's dark channel under a bright sky, which lights shadows, and in a haze-free scene.
SKYLIT_DARK, HAZE_FREE_DARK = 0.1, 0.17
HAZE_FREE_LEVEL = 0.16

_REACH, SCENE_WEIGHT = 3, 0.12
# From this much unevenness to that much, the share of the veil removed falls to the last figure.
_UNEVEN, _LAMPLIT_SHARE = (0.014, 0.026), 0.7


def texture(grey: np.ndarray, patch: int) -> np.ndarray:
    """The standard deviation in each patch."""
    centred = grey - grey.mean()
    mean, square = box_mean(np.stack([centred, centred * centred]), patch // 2)
    return np.sqrt(np.maximum(square - mean * mean, 0))


def evidence(deviation: np.ndarray, bound: np.ndarray, airlight: float) -> np.ndarray:
    """From 0 to 1: how far the contrast that removing the veil `bound` leaves speaks for it."""
    contrast = deviation / (max(airlight, 1e-3) * (1.03 - bound))
    contrast *= contrast
    return contrast / (contrast + HALF_EVIDENCE**2)


def believed(
    bound: np.ndarray, backing: np.ndarray, weights: np.ndarray, level: float
) -> np.ndarray:
    """`bound`, lowered towards the weighted mean around it wherever it lacks backing."""
    excess = np.maximum(bound - surroundings(bound, weights, _REACH, SCENE_WEIGHT), 0)
    return bound - excess * (1 - backing) * (1 - BENEFIT_OF_DOUBT * level)


def evenness(planes: np.ndarray, airlight: np.ndarray, weights: np.ndarray) -> float:
    """The share of the veil that one airlight can remove, which is 1 by day.

    Lamps give haze a strong tint that changes from place to place. Removing it all would turn
    those changes garish. `weights` says where there is little to see but haze.
    """
    grid, light = fitted(weights.shape, 12), np.maximum(airlight, 1e-3)
    colours = shrink(planes, grid) / light[:, None, None]
    variance = np.average(colours.var(axis=0) * len(planes), weights=shrink(weights, grid) + 1e-9)
    unevenness = np.sqrt(variance) * (1 - light.min() / light.max())
    return float(np.interp(unevenness, _UNEVEN, (1, _LAMPLIT_SHARE)))


def transmission_of(veil: np.ndarray, level: float, bright_sky: float) -> np.ndarray:
    """Solve veil = 1 − t + t·d, where d is how dark the clear scene's darkest pixels really are."""
    haze_free = float(np.exp(-((level / HAZE_FREE_LEVEL) ** 4)))
    darkest = SKYLIT_DARK * bright_sky + HAZE_FREE_DARK * haze_free
    return np.minimum((1 - veil) / (1 - darkest), 1)
