"""How stored numbers stand for black, white and missing data."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.compiling import frozen
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

KERNEL_DTYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32)))
# Whites in common use: 8, 10, 12, 14, 15 and 16 bits, and reflectance × 10000.
WHITES = (255, 1023, 4095, 10000, 16383, 32767, 65535)
# Floats that stay below this are high-dynamic-range values, not a dark 0–255 picture.
_LEAST_COUNT_PEAK = 32
# Negative values within this share of the peak are noise round black.
_UNDERSHOOT = 0.1
_NODATA_SHARE_OF_BORDER = 0.25
# Outliers lie beyond the range of all but these shares of the pixels, and well beyond those pixels.
_BRIGHT_SHARE, _NEGATIVE_SHARE, _WELL_BEYOND = 0.001, 0.02, 1.25
_HIGHEST_FILL = -999
_FEWEST_SAMPLES = 256

Range = tuple[float, float]
ALL_VALUES = -math.inf, math.inf


@dataclass(frozen=True)
class Encoding:
    """The stored values of black and white, the no-data value, and whether alpha comes last."""

    low: float = 0.0
    high: float = 1.0
    nodata: float | None = None
    has_alpha: bool = False
    usable: Range | None = None  # if there are outliers: pixels beyond it count as gaps
    wraps: bool = False  # the last column lies beside the first

    @classmethod
    def from_border(cls, border: np.ndarray, settings: Mapping[str, Any]) -> "Encoding":
        """Alpha and no-data, given the (pixels, channels) of the edges; the range comes later."""
        check_dtype(border.dtype)
        channels = border.shape[-1]
        has_alpha = channels == 4 if settings["alpha"] == "auto" else settings["alpha"]
        if has_alpha and channels == 1:
            raise DehazeError("alpha=True needs a second channel, but the image has only one.")
        nodata = settings["nodata"]
        if nodata == "auto":
            nodata = _border_nodata(border[:, : channels - has_alpha])
        return cls(nodata=nodata, has_alpha=has_alpha)

    def with_range(
        self, dtype: np.dtype, least: float, most: float, settings: Mapping[str, Any]
    ) -> "Encoding":
        """Add the range: the setting's, or the one inferred from the valid pixels' extremes."""
        given = settings["value_range"]
        floor, top = limits_of(dtype)
        if given == "auto":
            black = black_of(settings)
            low, high = infer_range(dtype, least - black, most - black)
            # Values far below a stated black are noise or faults, not the other half of a range.
            low, high = black or low, min(black + high, top)
            if low >= high or low < floor:
                raise DehazeError(f"black_level={black:g} does not fit {dtype}. Leave it out.")
        else:
            low, high = given
            if low < floor or high > top:
                raise DehazeError(
                    f"value_range={given} does not fit {dtype}: stay within {floor, top}."
                )
        return replace(self, low=float(low), high=float(high))

    def spread_of(self, samples: np.ndarray) -> np.ndarray:
        """The darkest and the brightest band of (pixels, channels) that have data, each sorted."""
        if not len(samples):
            return np.empty((2, 0))
        gaps = self.gaps(samples)
        values = self.bands(samples if gaps is None else samples[~gaps]).T.astype(float, order="C")
        spread = np.stack([values.min(axis=0), values.max(axis=0)])
        if (fill := spread[0].min(initial=0)) <= _HIGHEST_FILL:  # such as -9999 under clouds
            spread = spread[:, spread[0] > fill]
        return np.sort(spread)

    def bands(self, pixels: np.ndarray) -> np.ndarray:
        """A view of (..., channels) without alpha."""
        return pixels[..., : pixels.shape[-1] - self.has_alpha]

    def normalised(self, pixels: np.ndarray) -> np.ndarray:
        """The bands as float32 in 0–1; NaN stays."""
        values = self.bands(pixels).astype(np.float32)
        values -= self.low
        values /= self.high - self.low
        return np.clip(values, 0, 1, out=values)

    def gaps(self, pixels: np.ndarray, *, finite: bool = False) -> np.ndarray | None:
        """Where (..., channels) is no-data, transparent or not finite; None if nowhere.

        `finite` says that the caller has already ruled out the last.
        """
        finite = finite or pixels.dtype.kind != "f"
        if finite and not self.has_alpha and self.nodata is None and self.usable is None:
            return None
        planes = np.moveaxis(self.bands(pixels), -1, 0)
        found = []
        if self.has_alpha:
            found.append(pixels[..., -1] == 0)
        if self.nodata is not None:
            found.append(np.logical_and.reduce([plane == self.nodata for plane in planes]))
        if self.usable is not None:
            found += [(plane < self.usable[0]) | (plane > self.usable[1]) for plane in planes]
        if not finite:
            found += [~np.isfinite(plane) for plane in planes]
        gaps = np.logical_or.reduce(found)
        return gaps if gaps.any() else None

    def avoid_nodata(self, out: np.ndarray, source: np.ndarray) -> None:
        """Move samples that only became the no-data value one step off it, lest they be holes."""
        if self.nodata is None or not self.low <= self.nodata <= self.high or out.dtype == bool:
            return
        step = 1e-3 * (self.high - self.low) if out.dtype.kind == "f" else 1
        beside = self.nodata + (step if self.nodata < self.high else -step)
        out[(out == self.nodata) & (source != self.nodata)] = beside


def usual_range(spread: np.ndarray, dtype: np.dtype, settings: Settings) -> Range:
    """The limits of all but outliers, given the `spread_of` some pixels."""
    black, count = black_of(settings), spread.shape[1]
    if count < _FEWEST_SAMPLES:
        return ALL_VALUES
    least = float(spread[0, math.ceil(_NEGATIVE_SHARE * count)]) - black
    most = float(spread[1, -1 - math.ceil(_BRIGHT_SHARE * count)]) - black
    low, high = infer_range(dtype, least, most)
    top = max(high, _WELL_BEYOND * max(most, -least))
    bottom = black - (top if low else _UNDERSHOOT * max(most, 0))
    # In a microscope, a few bright spots are what one looks for.
    return bottom, math.inf if settings.method in FOR_MICROSCOPY else black + top


def exceed(extremes: Range, limits: Range) -> bool:
    return extremes[0] < limits[0] or extremes[1] > limits[1]


def check_dtype(dtype: np.dtype) -> None:
    if dtype.kind not in "buif":
        raise DehazeError(f"Images of type {dtype} cannot be dehazed: use integers or floats.")


def for_kernels(pixels: np.ndarray) -> np.ndarray:
    """`pixels` as one of the types that kernels are compiled for, copied only if need be."""
    if pixels.dtype in KERNEL_DTYPES:
        return frozen(pixels)
    native = pixels.dtype.newbyteorder("=")
    with np.errstate(over="ignore"):
        return frozen(pixels, native if native in KERNEL_DTYPES else np.float32)


@cache
def limits_of(dtype: np.dtype) -> Range:
    if dtype.kind == "f":
        return -np.inf, np.inf
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def black_of(settings: Mapping[str, Any]) -> float:
    return 0 if settings["black_level"] == "auto" else settings["black_level"]


def infer_range(dtype: np.dtype, least: float, most: float) -> tuple[float, float]:
    """The narrowest usual range that holds values from `least` to `most`."""
    if dtype.kind == "b":
        return 0, 1
    peak = max(most, -least)
    if dtype.kind == "f":
        fits = [white for white in WHITES if _LEAST_COUNT_PEAK <= peak <= white]
        white = fits[0] if fits else max(peak, 1.0)
        return (-white if least < -_UNDERSHOOT * peak else 0), white
    top = limits_of(dtype)[1]
    white = min(next((white for white in WHITES if peak <= white), max(peak, 1)), top)
    return (-white - 1 if least < -_UNDERSHOOT * peak else 0), white


def _border_nodata(border: np.ndarray) -> float | None:
    if np.count_nonzero(border <= 0) < _NODATA_SHARE_OF_BORDER * border.size:
        return None
    values = border[(border == border[:, :1]).all(axis=1), 0].astype(float)
    values = values[np.isfinite(values)]
    for fill in (values.min(initial=0), 0.0):
        common = (values == fill).sum() >= _NODATA_SHARE_OF_BORDER * len(border)
        if common and (fill == 0 or fill <= _HIGHEST_FILL):
            return float(fill)
    return None
