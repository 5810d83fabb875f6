"""Corrections to the haziest pixels' colour, for scenes where it is not quite the airlight."""

import numpy as np

from napari_dehaze.kernels.minimum import minimum_filter

# How far the airlight moves towards white: always, and under a sky near the top of the range.
LIFT, BRIGHT_SKY_LIFT = 0.1, 0.9
_BRIGHT_SKY = (0.76, 0.88)
_RAYLEIGH = np.array([-0.5, 0, 0.5])


def lifted(airlight: np.ndarray, openness: float) -> np.ndarray:
    """The haziest pixels are not endlessly far, and cameras compress a bright sky."""
    compressed = openness * np.interp(airlight.min(), _BRIGHT_SKY, (0, 1))
    lift = LIFT + (BRIGHT_SKY_LIFT - LIFT) * compressed
    return airlight * (1 + lift * (1 / max(airlight.max(), 0.1) - 1))


def as_blue_as_shadows(
    airlight: np.ndarray, planes: np.ndarray, weights: np.ndarray, patch: int
) -> np.ndarray:
    """Make the airlight as blue as the haze over distant shadows, if that is bluer.

    A sunlit wall or a cloud is warmer than thin haze. Other tints of the shadows are the objects'
    own, and in dense haze the airlight is seen directly, so it then stays as it is.
    """
    if len(planes) != 3 or airlight.min() < 0.05:
        return airlight
    shadows = np.stack([minimum_filter(plane, patch) for plane in planes])
    dark = shadows.min(axis=0)
    weights = weights * dark * dark * dark + 1e-9
    red, blue, level = (
        np.average(m, weights=weights) + 1e-3 for m in (shadows[0], shadows[2], dark)
    )
    bluer = max(np.log(blue / red * airlight[0] / airlight[2]), 0)
    tuned = airlight * np.exp(_RAYLEIGH * bluer * max(1 - level / airlight.min(), 0))
    return tuned / max(tuned.max(), 1)
