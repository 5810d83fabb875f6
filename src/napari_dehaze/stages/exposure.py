"""Exposure: giving back some of the brightness that left with the haze."""

import numpy as np

KNEE = 0.33
MIDDLE_GREY, DIMNESS_WEIGHT = 0.49, 0.6
_MOST_RESTORED, _MOST_GAIN = 1.2, 2.2


def exposure_gain(hazy: np.ndarray, recovered: np.ndarray, restored: float) -> float:
    """The gain that gives back the share `restored`, in stops, of the lost brightness.

    A dim picture gets back more. A bright one gets less, since its brightness was mostly haze.
    """
    before, after = (max(float(values.mean()), 1e-3) for values in (hazy, recovered))
    share = np.clip(restored + DIMNESS_WEIGHT * np.log(MIDDLE_GREY / before), 0, _MOST_RESTORED)
    return float(min(max(before / after, 1) ** share, _MOST_GAIN))
