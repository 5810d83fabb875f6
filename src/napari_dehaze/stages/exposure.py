"""Exposure: giving back some of the brightness that left with the haze."""

import numpy as np

KNEE = 0.3
MIDDLE_GREY, DIMNESS_WEIGHT = 0.51, 0.67
# How far towards white the haze is taken to be: always, and under a sky near the top of the range.
GLARE, BRIGHT_SKY_GLARE = 0.1, 0.9
_MOST_RESTORED, _MOST_GAIN = 1.2, 2.2


def glare(airlight: np.ndarray, bright_sky: float) -> float:
    """The factor, 1 or more, for `HazeModel.held_back`; `bright_sky` is from 0 to 1."""
    share = GLARE + (BRIGHT_SKY_GLARE - GLARE) * bright_sky
    return float(1 + share * (1 / max(airlight.max(), 0.1) - 1))


def exposure_gain(hazy: np.ndarray, recovered: np.ndarray, restored: float = 0.8) -> float:
    """The gain that gives back the share `restored`, in stops, of the lost brightness.

    A dim picture gets back more. A bright one gets less, since its brightness was mostly haze.
    """
    before, after = (max(float(values.mean()), 1e-3) for values in (hazy, recovered))
    share = np.clip(restored + DIMNESS_WEIGHT * np.log(MIDDLE_GREY / before), 0, _MOST_RESTORED)
    return float(min(max(before / after, 1) ** share, _MOST_GAIN))
