"""Operations on the sky finder's small masks, where shifted copies beat a general filter."""

import numpy as np
from scipy import ndimage


def grown(mask: np.ndarray, radius: int, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """Dilation by a square, or by a line if there is one axis."""
    for axis in axes:
        wider = mask.copy()
        target, source = wider.swapaxes(0, axis), mask.swapaxes(0, axis)
        for shift in range(1, radius + 1):
            target[shift:] |= source[:-shift]
            target[:-shift] |= source[shift:]
        mask = wider
    return mask


def opened(mask: np.ndarray, radius: int, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """The mask without what is narrower than 2·radius + 1."""
    return grown(~grown(~mask, radius, axes), radius, axes)


def joined(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of the mask that hold a seed."""
    parts, count = ndimage.label(mask)
    seeded = np.zeros(count + 1, bool)
    seeded[parts[seeds & mask]] = True
    return seeded.take(parts)


def hanging(smooth: np.ndarray) -> np.ndarray:
    """What is smooth all the way down from the top, but for streaks through gaps in an outline."""
    smooth = smooth.copy()
    smooth[:3] = smooth[:4][-1]  # a frame or a scanner's edge is not a skyline
    return opened(np.logical_and.accumulate(smooth, axis=0), 2, axes=(1,))


def upper_part(stretches: np.ndarray) -> np.ndarray:
    """The cells well above the skyline, which are sky if any are."""
    return np.arange(len(stretches))[:, None] < 0.7 * stretches.sum(0)
