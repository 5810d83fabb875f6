"""Small drawn scenes whose sky is known, as float32 (bands, rows, columns)."""

import numpy as np
from scipy import ndimage

HEIGHT, WIDTH = 300, 400
ROWS, COLUMNS = np.mgrid[:HEIGHT, :WIDTH]
SKIES = {  # zenith, horizon
    "blue": ((0.25, 0.45, 0.8), (0.6, 0.75, 0.92)),
    "overcast": ((0.6, 0.6, 0.62), (0.7, 0.7, 0.7)),
    "dusty": ((0.8, 0.76, 0.66), (0.82, 0.76, 0.62)),
    "white": ((1, 1, 1), (1, 1, 1)),
}


def colour(values):
    return np.array(values, np.float32)[:, None, None]


def texture(seed=0, grain=2.0):
    """Blotches from about -1 to 1."""
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=ROWS.shape), grain)
    return (noise / (2.5 * noise.std())).clip(-1, 1)


def ground(seed=0):
    return colour((0.24, 0.25, 0.2)) + 0.2 * texture(seed)


def photographed(scene, seed=0):
    """With a lens's blur, a sensor's noise and 8 bits."""
    scene = ndimage.gaussian_filter(scene, (0, 0.5, 0.5))
    noisy = 255 * scene + np.random.default_rng(seed).normal(0, 0.7, scene.shape)
    return (noisy.round().clip(0, 255) / 255).astype(np.float32)


def town(sky="overcast"):
    """A tower and a gable against the sky, and the true mask."""
    roofline = np.minimum(170, 90 + np.abs(COLUMNS - 270))
    mask = (roofline > ROWS) & ~((np.abs(COLUMNS - 80) < 25) & (ROWS > 50))
    zenith, horizon = map(colour, SKIES[sky])
    return np.where(mask, zenith + (horizon - zenith) * ROWS / 170, ground()), mask


def iou(first, second):
    return (first & second).sum() / (first | second).sum()
