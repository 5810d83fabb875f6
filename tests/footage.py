"""Hazy scenes and stacks for the tests of stacks and chunks."""

from functools import cache

import numpy as np
from scipy.ndimage import gaussian_filter


@cache
def street(size=(96, 128), seed=0, airlight=(0.78, 0.8, 0.83)):
    """Textured ground that fades into a plain sky, as read-only uint8 RGB."""
    random = np.random.default_rng(seed)
    clear = gaussian_filter(random.random((*size, 3)), (1.2, 1.2, 0))
    clear = np.clip(0.35 + 3.5 * (clear - 0.5), 0, 1)
    height = np.linspace(0, 1, size[0])[:, None, None]
    transmission = np.where(height < 0.25, 0, height * 0.8)
    hazy = clear * transmission + np.array(airlight) * (1 - transmission)
    pixels = np.round(255 * hazy).astype(np.uint8)
    pixels.flags.writeable = False
    return pixels


def pan(count, size=(96, 128), unsteadiness=0.01):
    """A camera that moves a pixel a frame, and whose exposure trembles."""
    wide = street((size[0], size[1] + count))
    gains = 1 + unsteadiness * np.random.default_rng(1).standard_normal(count)
    frames = [wide[:, n : n + size[1]] * gain for n, gain in enumerate(gains)]
    return np.round(frames).clip(0, 255).astype(np.uint8)


def flicker(hazy, dehazed):
    """The mean change of brightness from frame to frame that the input lacks, in stored units."""
    added = [after.mean() - before.mean() for before, after in zip(hazy, dehazed, strict=True)]
    return float(np.abs(np.diff(added)).mean())
