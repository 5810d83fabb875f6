"""The one pass over full-resolution pixels: interpolate coarse fields, then recover.

A kernel is compiled for each `Form`. With the channel count and the options as constants, the
loops over bands unroll and the whole of a pixel's arithmetic vectorises, in registers.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, inner, kernel
from napari_dehaze.kernels.grid import Neighbours

ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-6)
LEAST_TRANSMISSION = np.float32(1e-3)
# Under a nearly white airlight, noise in one band would otherwise count as a highlight.
_LEAST_HEADROOM = np.float32(0.12)
# Hue's gain per unit of recovered brightness, which keeps shadows from turning navy.
_HUE_PER_SHADE = np.float32(5)


class Form(NamedTuple):
    """What a kernel is specialised for."""

    dtype: str
    channels: int
    bands: int
    slopes: int  # none, one for the mean of the bands, or one per band
    uneven: bool  # airlight and strength come from a field, not from `Constants`
    guarded: bool
    graded: bool  # some gain, or the strength, is not 1
    spared: bool  # highlights are eased rather than clipped
    muted: bool  # colour is amplified less than brightness
    luminance_only: bool
    maps: bool  # write the transmission instead of the picture


class Field(NamedTuple):
    """Coarse planes, and where a block's pixels lie among their cells."""

    planes: np.ndarray
    rows: Neighbours
    columns: Neighbours


class Constants(NamedTuple):
    """The numbers that hold for a whole pass, all float32; `HazeModel` explains them.

    Airlight and knee, here and in a field, are in stored units above black.
    """

    low: Scalar
    span: Scalar
    shadow_guard: Scalar
    floor: Scalar
    colour_floor: Scalar
    greying: Scalar
    knee: Scalar
    strength: Scalar
    airlight: tuple[Scalar, ...]
    gains: tuple[Scalar, ...]
    bends: tuple[Scalar, ...]


@inner
def _larger(a: Scalar, b: Scalar) -> Scalar:
    return a if a > b else b


@inner
def _smaller(a: Scalar, b: Scalar) -> Scalar:
    return a if a < b else b


@inner
def _stretch(field: Field, row: int, out: np.ndarray) -> None:
    """A row of cells at the block's width, two planes at a time; the last may be repeated."""
    first, second, weights = field.columns
    count, width = out.shape
    for k in range(0, count, 2):
        other = min(k + 1, count - 1)
        a, b, out_a, out_b = field.planes[k, row], field.planes[other, row], out[k], out[other]
        if a.size == width and first[0] == 0 and first[width - 1] == width - 1:
            for x in range(width):
                out_a[x], out_b[x] = a[x], b[x]
        else:
            for x in range(width):
                left, right, weight = first[x], second[x], weights[x]
                value_a = a[left] + weight * (a[right] - a[left])
                value_b = b[left] + weight * (b[right] - b[left])
                out_a[x], out_b[x] = value_a, value_b


@inner
def _load(field: Field, y: int, start: int, work: np.ndarray) -> None:
    """Stretch the rows of cells above and below `y` into `work`, at their parity, if new."""
    first, second, _ = field.rows
    for row in range(first[y], second[y] + 1):
        if y == start or row > second[y - 1]:
            _stretch(field, row, work[row % 2])


@inner
def _between(above: np.ndarray, below: np.ndarray, weight: Scalar, k: int, x: int) -> Scalar:
    return above[k, x] + weight * (below[k, x] - above[k, x])


@inner
def _three_between(
    above: np.ndarray, below: np.ndarray, weight: Scalar, ks: tuple[int, int, int], x: int
) -> tuple[Scalar, ...]:
    first, second = (
        _between(above, below, weight, ks[0], x),
        _between(above, below, weight, ks[1], x),
    )
    return first, second, _between(above, below, weight, ks[2], x)


@inner
def _clipped(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return _smaller(_larger(value, low), high)


@cache
def recovery_kernel(form: Form) -> Callable[..., bool]:
    """The kernel for `form`. It returns whether all the values that it read were finite."""
    dtype, channels, bands, slopes, uneven = form[:5]
    guarded, graded, spared, muted, luminance_only, maps = form[5:]
    floats = dtype == "float32"
    three, many = (0, min(1, bands - 1), min(2, bands - 1)), uneven and bands > 3
    rounding, per_band = np.float32(0 if floats else 0.5), np.float32(1 / bands)

    def recover_rows(
        rows: np.ndarray,
        linear: Field,
        light: Field,
        numbers: Constants,
        linear_work: np.ndarray,
        light_work: np.ndarray,
        out: np.ndarray,
        start: int,
        stop: int,
    ) -> bool:
        low, span, guard, floor, colour_floor, greying, knee, even_strength = numbers[:8]
        airlight, gains, bends = numbers[8:]
        tiny, headroom, black, finite = TINY * span, _LEAST_HEADROOM * span, low + rounding, True
        for y in range(start, stop):
            row, out_row = rows[y], out[y]
            _load(linear, y, start, linear_work)
            above, below = linear_work[linear.rows[0][y] % 2], linear_work[linear.rows[1][y] % 2]
            if uneven:
                _load(light, y, start, light_work)
            over, under = light_work[light.rows[0][y] % 2], light_work[light.rows[1][y] % 2]
            down, light_down = linear.rows.weight[y], light.rows.weight[y]

            for x in range(above.shape[1]):
                # Three bands are held, as they would be read again once the first is written.
                at = channels * x
                held = row[at], row[at + three[1]], row[at + three[2]]
                lit = _three_between(over, under, light_down, three, x) if uneven else airlight
                sloped, fall, rise, whiteness = ZERO, -ONE / TINY, ZERO, ONE
                values, airs = ZERO, tiny
                for band in range(bands):
                    value = np.float32(held[band] if bands <= 3 else row[at + band]) - low
                    air = _between(over, under, light_down, band, x) if many else lit[band]
                    finite &= not floats or value - value == 0
                    values, airs = values + value, airs + air
                    if slopes > 1:
                        sloped += _between(above, below, down, band, x) * value
                    fall = _larger((air - value) * (ONE / (air + tiny)), fall)
                    rise = _larger((value - air) * (ONE / _larger(span - air, headroom)), rise)
                    whiteness = _smaller((value - air) * (ONE / (span + tiny - air)), whiteness)
                if slopes == 1:
                    sloped = _between(above, below, down, 0, x) * values * per_band
                t = _between(above, below, down, slopes, x) + sloped * (ONE / span)
                if guarded:
                    t = _larger(ONE - guard + guard * fall, t)
                t = _clipped(t, LEAST_TRANSMISSION, ONE)
                if maps:
                    out_row[x] = t
                    continue

                if spared:  # t eases to 1 as a pixel rises from the airlight to white
                    rise = _larger(whiteness, rise)
                    t = np.sqrt(t * t + (ONE - t * t) * rise * rise)
                inverse = ONE / _larger(t, floor)
                lift, grey = ONE, ZERO
                if muted:  # only what lies along the airlight's own colour gets the full gain
                    along = values / airs - ONE
                    shade = _larger(ONE + along * inverse, ZERO)
                    lesser = _smaller(inverse, ONE / colour_floor)
                    lesser = _smaller(lesser, _larger(shade * _HUE_PER_SHADE, ONE))
                    lift = ONE + along * (inverse - lesser) - greying * shade
                    grey = greying * shade * airs * per_band
                    inverse = lesser
                strength = _between(over, under, light_down, bands, x) if uneven else even_strength
                before, after, peak = tiny, ZERO, tiny
                for band in range(bands):
                    value = np.float32(held[band] if bands <= 3 else row[at + band]) - low
                    air = _between(over, under, light_down, band, x) if many else lit[band]
                    clear = (value - air) * inverse + air * lift + grey
                    if graded:
                        clear *= gains[band]
                    if spared:
                        excess = _larger(clear - knee, ZERO)
                        clear = _smaller(clear, knee) + excess / (ONE + bends[band] * excess)
                    clear = _clipped(clear, ZERO, span)
                    if luminance_only:
                        before, after, peak = before + value, after + clear, _larger(value, peak)
                    else:
                        clear = value + strength * (clear - value) if graded else clear
                        out_row[at + band] = clear + black
                for band in range(bands if luminance_only else 0):
                    value = np.float32(row[at + band]) - low
                    clear = _clipped(value * _smaller(after / before, span / peak), ZERO, span)
                    out_row[at + band] = value + strength * (clear - value) + black
        return finite

    return kernel(recover_rows, variant=form)


@cache
def unpacking_kernel(dtype: str, bands: int) -> Callable[..., None]:
    """A kernel that turns interleaved rows into (bands, rows, columns), cut to 0–1."""

    def unpack_rows(
        rows: np.ndarray, low: Scalar, span: Scalar, planes: np.ndarray, start: int, stop: int
    ) -> None:
        for y in range(start, stop):
            row = rows[y]
            for x in range(planes.shape[2]):
                for band in range(bands):
                    value = (np.float32(row[bands * x + band]) - low) / span
                    planes[band, y, x] = _clipped(value, ZERO, ONE)

    return kernel(unpack_rows, variant=(dtype, bands))
