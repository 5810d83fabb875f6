"""The one pass over the full-resolution pixels of an underwater picture."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, inner, kernel
from napari_dehaze.kernels.recovery import ONE, ZERO, Field

LEAST_DIVISOR = np.float32(0.1)
_RED_LEAD = np.float32(2)  # per unit of t above open water's


class Numbers(NamedTuple):
    """All float32. The tuples hold red, green and blue, or grey three times."""

    low: Scalar
    span: Scalar
    strength: Scalar
    farthest: Scalar
    water: tuple[Scalar, ...]
    excess: tuple[Scalar, ...]  # attenuation over the clearest band's, less 1
    compensation: tuple[Scalar, ...]
    black: tuple[Scalar, ...]
    gains: tuple[Scalar, ...]


@inner
def _larger(a: Scalar, b: Scalar) -> Scalar:
    return a if a > b else b


@inner
def _within(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return _larger(value, low) if not value > high else high


@inner
def _unveiled(value: Scalar, light: Scalar, t: Scalar, excess: Scalar) -> Scalar:
    return _larger(light + (value - light) / (t * (ONE - excess * (ONE - t))), ZERO)


@inner
def _made_up(value: Scalar, green: Scalar, share: Scalar) -> Scalar:
    return value + _larger(green - value, ZERO) * _within(share, ZERO, ONE)


@inner
def _widen(field: Field, y: int, fresh: bool, work: np.ndarray) -> None:
    """Put the cells above row `y` in work[0], and the step to those below in work[1]."""
    above, below = field.rows.first[y], field.rows.second[y]
    if not fresh and above == field.rows.first[y - 1]:
        return
    lefts, rights, weights = field.columns
    for k in range(len(field.planes)):
        upper, lower = field.planes[k, above], field.planes[k, below]
        level, step = work[0, k], work[1, k]
        for x in range(len(level)):
            left, right, weight = lefts[x], rights[x], weights[x]
            value = upper[left] + weight * (upper[right] - upper[left])
            level[x], step[x] = value, lower[left] + weight * (lower[right] - lower[left]) - value


@cache
def water_kernel(dtype: str, channels: int, bands: int, slopes: int) -> Callable[..., bool]:
    """A kernel that returns whether all that it read was finite. `slopes` is 0 or `bands`."""
    floats, rounding = dtype == "float32", np.float32(0 if dtype == "float32" else 0.5)
    green, blue = bands // 2, bands - 1

    def restore_rows(
        rows: np.ndarray,
        linear: Field,
        shading: Field,
        numbers: Numbers,
        fit: np.ndarray,
        shade: np.ndarray,
        out: np.ndarray,
        start: int,
        stop: int,
    ) -> bool:
        low, span, strength, farthest, water, excess, compensation, black, gains = numbers
        unit, finite = ONE / span, True
        for y in range(start, stop):
            _widen(linear, y, y == start, fit)
            _widen(shading, y, y == start, shade)
            row, out_row = rows[y], out[y]
            down, shade_down = linear.rows.weight[y], shading.rows.weight[y]
            for x in range(fit.shape[2]):
                at = channels * x
                held = (
                    (np.float32(row[at]) - low) * unit,
                    (np.float32(row[at + green]) - low) * unit,
                    (np.float32(row[at + blue]) - low) * unit,
                )
                t = fit[0, slopes, x] + down * fit[1, slopes, x]
                for band in range(slopes):
                    t += (fit[0, band, x] + down * fit[1, band, x]) * held[band]
                t = _within(t, LEAST_DIVISOR, ONE)
                lit = shade[0, 0, x] + shade_down * shade[1, 0, x]
                r = _unveiled(held[0], lit * water[0], t, excess[0])
                g = _unveiled(held[1], lit * water[1], t, excess[1])
                b = _unveiled(held[2], lit * water[2], t, excess[2])
                r, b = _made_up(r, g, compensation[0] * t), _made_up(b, g, compensation[2] * t)
                r = _within((r - black[0]) * gains[0], ZERO, ONE)
                g = _within((g - black[1]) * gains[1], ZERO, ONE)
                b = _within((b - black[2]) * gains[2], ZERO, ONE)
                # Red may lead the other bands only as far as the pixel is clear of open water,
                # or as it did in the input.
                own = _larger(held[0] - _larger(held[1], held[2]), ZERO)
                r = _within(r, ZERO, _larger(g, b) + own + _RED_LEAD * _larger(t - farthest, ZERO))
                clear = r, g, b
                for band in range(bands):
                    value = held[band]
                    finite &= not floats or value - value == 0
                    value += strength * (clear[band] - value)
                    out_row[at + band] = value * span + (low + rounding)
        return finite

    return kernel(restore_rows, variant=(dtype, channels, bands, slopes))
