"""One pass of Dark-sectioning (Cao, Xi et al. 2025), on a plane that runs from about 0 to 1."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_dehaze.kernels.box import guided_filter
from napari_dehaze.kernels.minimum import minimum_filter
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.stages.microscopy.bins import Bins

_BLUR_PER_RESOLUTION = 1.33
_WINDOW_PER_BLUR = 3  # so that the dark channel's window holds a blurred point
_BACKGROUND = 70 / 255
DEPTH = 3  # how many times brighter the airlight is taken to be than the haziest light
_HAZIEST_SHARE = 0.001
_OMEGA, _T0 = 0.95, 0.1
_RADIUS, _EPSILON = 15, 0.001


class Levels(NamedTuple):
    """The airlight goes from the first of `airlight` to the second as the glow does."""

    airlight: tuple[float, float]
    glow: tuple[float, float]


class Pass:
    """`spread` is the paper's deg: the glow is blurred so many times more than the low part."""

    def __init__(
        self, plane: np.ndarray, resolution: float, spread: float, origin: Size = (0, 0)
    ) -> None:
        sigma, self._window = _sigma(resolution), _window(resolution)
        self.low: np.ndarray = ndimage.gaussian_filter(plane, sigma, mode="nearest")
        self.high = plane - self.low
        bins = Bins(spread * sigma, origin, plane.shape)
        self._glow = bins.on_pixels(bins.blurred(bins.means(plane, None)))

    def levels(self) -> Levels:
        """The airlights of the background and of the whole, by He's rule."""
        parts = np.where(self.low < _BACKGROUND, self.low, 0), self.low
        least, most = (
            float(np.quantile(minimum_filter(part, self._window), 1 - _HAZIEST_SHARE))
            for part in parts
        )
        return Levels((least, most), (float(self._glow.min()), float(self._glow.max())))

    def steps(self, levels: Levels, scale: float = 1) -> dict[str, np.ndarray]:
        """Each stage by name. `scale` is less than 1 on a reduced copy."""
        airlight = DEPTH * np.interp(self._glow, levels.glow, levels.airlight)
        airlight = np.maximum(airlight, 1e-3).astype(np.float32)
        dark = minimum_filter(self.low / airlight, self._window)
        radius = max(round(_RADIUS * scale), 1)
        t = guided_filter(self.low[None], 1 - _OMEGA * dark, radius, _EPSILON).clip(_T0, 1)
        # J = (Lo − A) / t + A + Hi, written as what is taken from the plane.
        veil = np.maximum(airlight - self.low, 0) * (1 / t - 1)
        return {
            "low_pass": self.low,
            "high_pass": self.high,
            "airlight_map": airlight,
            "dark_channel": dark,
            "transmission": t,
            "veil": veil,
        }


def reach_of(resolution: float, spread: float) -> int:
    """How many pixels away the picture bears on a pass."""
    blurs = 4 * _sigma(resolution), Bins(spread * _sigma(resolution)).reach
    return math.ceil(max(blurs)) + _window(resolution) // 2 + 2 * _RADIUS + 1


def _sigma(resolution: float) -> float:
    return _BLUR_PER_RESOLUTION * resolution


def _window(resolution: float) -> int:
    return 2 * round(_WINDOW_PER_BLUR * _sigma(resolution) / 2) + 1
