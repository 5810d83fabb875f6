"""Exposure: giving back some of the brightness that left with the haze, and removing its tint."""

import numpy as np

from napari_dehaze.stages.ranges import ramp

KNEE = 0.3
MIDDLE_GREY, DIMNESS_WEIGHT = 0.51, 0.67
_RESTORED, _MOST_RESTORED, _MOST_GAIN = 0.8, 1.2, 2.2
# The share of its brightness, up to middle grey, that a picture keeps; less if it is bright and
# its haze is thin, since then the scene was well lit and is truly darker than the haze.
KEPT, NOT_KEPT_IF_THIN, THIN = 0.885, 0.55, (0.47, 0.22)
DIM_LIFT, DIM = 0.21, (0.58, 0.43)
TINT_REMOVED, SAND_REMOVED = 0.3, 0.8
_GAINS = np.array([1, 1.2, 1.5, 2, 2.5])
_LUMA = np.array([0.3, 0.6, 0.1])


def exposure_gain(hazy: np.ndarray, recovered: np.ndarray) -> float:
    """The gain that gives back a share, in stops, of the lost brightness.

    A dim picture gets back more. A bright one gets less, since its brightness was mostly haze.
    """
    before, after = (max(float(values.mean()), 1e-3) for values in (hazy, recovered))
    share = np.clip(_RESTORED + DIMNESS_WEIGHT * np.log(MIDDLE_GREY / before), 0, _MOST_RESTORED)
    return float(min(max(before / after, 1) ** share, _MOST_GAIN))


def keeping_gain(hazy: np.ndarray, recovered: np.ndarray, level: float, night: float) -> float:
    """The gain, eased above the knee, that keeps (bands, cells) from ending much darker.

    A dim day with haze of some `level` is also lifted; a night stays a night.
    """
    gains = _GAINS[:, None, None]
    excess = np.maximum(recovered * gains - KNEE, 0)
    eased = np.minimum(recovered * gains, KNEE)
    eased += excess / (1 + (1 / (1 - KNEE) - 1 / (gains - KNEE)) * excess)
    before, reached = _luma(hazy.mean(axis=1)), _luma(eased.mean(axis=2))
    kept = KEPT - NOT_KEPT_IF_THIN * ramp(level, *THIN) * ramp(before, 0.4, 0.55)
    lift = 1 + DIM_LIFT * ramp(before, *DIM) * ramp(level, 0.1, 0.25) * (1 - night)
    wanted = lift * max(reached[0], kept * min(before, MIDDLE_GREY))
    return float(np.interp(wanted, reached + 1e-6 * (_GAINS - 1), _GAINS))


def greying(level: float, sand: float) -> float:
    """Haze lights the scene too. The share of its tint to remove: a little, or most of sand's."""
    usual = TINT_REMOVED * ramp(level, 0, 0.5)
    return usual + (SAND_REMOVED - usual) * sand * ramp(level, 0.1, 0.2)


def _luma(colours: np.ndarray) -> np.ndarray:
    return colours @ _LUMA if colours.shape[-1] == 3 else colours.mean(axis=-1)
