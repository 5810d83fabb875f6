"""Smooth random fields that tile, from which terrain, clouds and textures are made."""

import numpy as np
from scipy import fft, ndimage

_SIDE = 768


class Noise:
    """Three fields with detail at every scale, to be read at any point. Each repeats every 1."""

    def __init__(self, rng: np.random.Generator) -> None:
        spectrum = fft.rfft2(rng.standard_normal((_SIDE, _SIDE), np.float32))
        cycles = _SIDE * np.hypot(*np.ix_(fft.fftfreq(_SIDE), fft.rfftfreq(_SIDE)))
        self._billows = np.zeros((_SIDE, _SIDE), np.float32)
        self._ridges = np.zeros_like(self._billows)
        self._grain = np.zeros_like(self._billows)
        roughness = np.ones_like(self._billows)
        for octave in range(7):
            band = np.exp(-((cycles / (3 * 2**octave) - 1) ** 2) * 8).astype(np.float32)
            layer = fft.irfft2(spectrum * band)
            layer /= layer.std()
            self._billows += layer * 0.64**octave
            self._grain += layer * 1.25**octave
            # Folding makes sharp crests. Finer crests grow on coarser ones, as erosion leaves them.
            crests = np.exp(-0.8 * np.abs(layer))
            self._ridges += crests * roughness * 0.42**octave
            roughness = 0.35 + 0.65 * crests
        self._billows /= self._billows.std()
        self._grain /= self._grain.std()
        self._ridges = (self._ridges - self._ridges.min()) / np.ptp(self._ridges)

    def billows(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Soft lumps, with mean 0 and deviation 1."""
        return _read(self._billows, u, v)

    def grain(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Mostly fine speckle, with mean 0 and deviation 1."""
        return _read(self._grain, u, v)

    def ridges(self, u: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Crests and valleys, from 0 to 1."""
        return _read(self._ridges, u, v)


def _read(field: np.ndarray, u: np.ndarray, v: np.ndarray) -> np.ndarray:
    points = [(place - np.floor(place)) * _SIDE for place in np.broadcast_arrays(v, u)]
    return ndimage.map_coordinates(field, points, order=1, mode="grid-wrap")


def step(values: np.ndarray, start: float, end: float) -> np.ndarray:
    """0 at `start`, 1 at `end`, and smooth between."""
    share = np.clip((values - start) / (end - start), 0, 1)
    return share * share * (3 - 2 * share)
