"""Exposure: giving back some of the brightness that left with the haze."""

import numpy as np

KNEE = 0.6
_RESTORED = 0.75  # the share, in stops, of the lost brightness; the haze itself was too bright
_MOST_GAIN = 2.0


def exposure_gain(hazy: np.ndarray, recovered: np.ndarray) -> float:
    """The gain for a picture whose values, in 0–1, went from `hazy` to `recovered`."""
    lost = float(hazy.mean()) / max(float(recovered.mean()), 1e-3)
    return min(max(lost, 1.0) ** _RESTORED, _MOST_GAIN)
