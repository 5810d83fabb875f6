"""The colours that were absorbed on the way down, before the light met the scene.

`cells` are (bands, cells) with the veil removed. `weights` sum to 1, and are slight in open
water, which should stay blue or green.
"""

import numpy as np

from napari_dehaze.stages.ranges import ramp

PER_SHORTFALL, MOST_SHARE = 2.0, 0.5  # of a band's gap to green that is made up
_BLUE_KEPT = 0.5  # blue is made up only to this share of green: sand and weed are yellowish
_TAIL = 0.0015  # the share of cells beyond black, and beyond white
BLACK_REMOVED = 0.88
_MOST_BLACK = 0.5  # of white: no gain that is allowed could bring a flatter picture back
WHITE_PATCH, GREY_WORLD = 0.6, 0.3  # how far the brightest and the mean are made neutral
_FULL_CAST = 0.2  # the share of green that red lacks, where the mean is surely the water's doing
# The mean that is aimed at, as a share of the input's green; and its say in the exposure.
BRIGHTNESS, BRIGHTNESS_KEPT = 0.85, 0.3
MOST_GAIN = 4.0  # together with the division by t
_DARK = 0.02
ENOUGH = 0.25  # of the picture must be more than open water, for all of the correction


def substance(open_water: np.ndarray) -> float:
    """From 0 to 1: whether there is anything to judge black, white and grey by."""
    return ramp(1 - open_water.mean(), 0, ENOUGH)


def shares(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """How much of its gap to green each band makes up: more, the lower its mean."""
    if len(cells) == 1:
        return np.zeros(1)
    red, green, blue = _mean(cells, weights)
    return np.clip(
        PER_SHORTFALL * np.array([green - red, 0, _BLUE_KEPT * green - blue]), 0, MOST_SHARE
    )


def compensated(cells: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """A band rises towards green and never past it, so what is grey or red stays as it is."""
    return cells + np.minimum(amounts, 1) * np.maximum(cells[len(cells) // 2] - cells, 0)


def extremes(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each band's black and white."""
    ranked, tail = np.sort(cells), int(_TAIL * cells.shape[1])
    darkest, white = ranked[:, [tail, -1 - tail]].T.astype(float)
    return np.minimum(BLACK_REMOVED * darkest, _MOST_BLACK * white), white


def gains(
    cells: np.ndarray, hazy: np.ndarray, weights: np.ndarray, black: np.ndarray, white: np.ndarray
) -> np.ndarray:
    """A white balance, at an exposure between filling the range and keeping `hazy`'s brightness."""
    mean, white = (np.maximum(each - black, 0) + _DARK for each in (_mean(cells, weights), white))
    before = _mean(hazy, weights) + _DARK
    cast = ramp(1 - before[0] / before[len(cells) // 2], 0, _FULL_CAST)
    balance = white**-WHITE_PATCH * mean ** -(GREY_WORLD * cast)
    # Highlights are often clipped in green, and would turn pink.
    neutral = (balance * white)[-2:].max() / white[0]
    balance[0] = min(balance[0], max(neutral, balance[-2:].min()))
    filling = 1 / (balance * white).max()
    keeping = BRIGHTNESS * (float(hazy[len(cells) // 2].mean()) + _DARK) / (balance * mean).mean()
    return balance * filling * (keeping / filling) ** BRIGHTNESS_KEPT


def _mean(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return (cells * weights).sum(axis=1, dtype=float)
