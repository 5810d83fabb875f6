"""Weng et al.'s dynamic-threshold white balance (Du et al., equations 12 to 15)."""

import numpy as np

from napari_dehaze.stages import LUMA

_FLAT = 1e-3  # a block whose chroma varies less than this says nothing about the light
_LARGEST_CORRECTION = 1.06


def white_gains(picture: np.ndarray, valid: np.ndarray, mode: str) -> np.ndarray:
    """A gain per band for (bands, rows, columns); ones unless it is RGB with some near-white."""
    neutral = np.ones(len(picture))
    if mode == "none" or len(picture) != 3:
        return neutral
    luma = np.einsum("c,cyx->yx", LUMA, picture)
    blue, red = (picture[2] - luma) / 1.772, (picture[0] - luma) / 1.402
    near_white = valid & _near_white(blue, valid, 1.0) & _near_white(red, valid, 1.5)
    if not near_white.any():
        return neutral
    reference = near_white & (luma >= np.quantile(luma[near_white], 0.9))
    white = np.maximum(picture[:, reference].mean(axis=1), 1e-3)
    if mode == "paper":
        return luma[valid].max() / white
    # The paper's gains also lift the reference to the brightest pixel, which burns pictures out,
    # and take foliage for a green cast. Daylight only varies from warm to cool.
    warmth = np.clip(np.sqrt(white[0] / white[2]), 1 / _LARGEST_CORRECTION, _LARGEST_CORRECTION)
    gains = np.array([1 / warmth, 1, warmth])
    return gains / (LUMA @ gains)


def _near_white(chroma: np.ndarray, valid: np.ndarray, pull: float) -> np.ndarray:
    """Compare with the mean and the mean absolute deviation, averaged over 3 × 4 blocks."""
    statistics = []
    for rows in np.array_split(np.where(valid, chroma, np.nan), 3):
        for block in np.array_split(rows, 4, axis=1):
            if (values := block[~np.isnan(block)]).size:
                statistics.append((values.mean(), np.abs(values - values.mean()).mean()))
    varied = [pair for pair in statistics if pair[1] > _FLAT]
    if not varied:
        return np.zeros(chroma.shape, bool)
    mean, deviation = np.mean(varied, axis=0)
    return np.abs(chroma - (pull * mean + deviation * np.sign(mean))) < 1.5 * deviation
