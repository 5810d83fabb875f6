"""Operations on the sky finder's small masks, where shifted copies beat a general filter."""

import numpy as np

from napari_dehaze.kernels.parts import parts_of


def grown(mask: np.ndarray, radius: int, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """Dilation by a square, or by a line if there is one axis."""
    height, width = mask.shape
    # With a margin between the rows, each shift is one run of memory.
    pitch = width + radius
    padded = np.zeros((height, pitch), bool)
    padded[:, :width] = mask
    cells = padded.ravel()
    for step in (pitch if axis == 0 else 1 for axis in sorted(axes)):
        source = cells.copy()
        for shift in range(step, radius * step + 1, step):
            cells[shift:] |= source[:-shift]
            cells[:-shift] |= source[shift:]
    return padded[:, :width].copy()


def opened(mask: np.ndarray, radius: int, axes: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """The mask without what is narrower than 2·radius + 1."""
    return grown(~grown(~mask, radius, axes), radius, axes)


def joined(mask: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """The connected parts of the mask that hold a seed."""
    parts = parts_of(mask)
    seeded = np.zeros(mask.size + 1, bool)
    seeded[parts[seeds & mask]] = True
    return seeded.take(parts)


def hanging(smooth: np.ndarray) -> np.ndarray:
    """What is smooth all the way down from the top, but for streaks through gaps in an outline."""
    smooth = smooth.copy()
    smooth[:3] = smooth[:4][-1]  # a frame or a scanner's edge is not a skyline
    for reach in 2 ** np.arange(len(smooth).bit_length()):  # `accumulate` takes five times as long
        smooth[reach:] &= smooth[:-reach].copy()
    return opened(smooth, 2, axes=(1,))


def upper_part(stretches: np.ndarray) -> np.ndarray:
    """The cells well above the skyline, which are sky if any are."""
    return np.arange(len(stretches))[:, None] < 0.7 * stretches.sum(0)
