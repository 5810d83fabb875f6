"""The one pass over full-resolution pixels: interpolate coarse fields, then recover.

A kernel is compiled for each `Form`, and holds only the arithmetic that the form needs.
"""

from collections.abc import Callable, Iterable
from functools import cache, partial, reduce
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, kernel
from napari_dehaze.kernels.fields import Field, advance, at
from napari_dehaze.kernels.lanes import (
    Array,
    Place,
    Value,
    clipped,
    if_positive,
    lanewise,
    larger,
    next_span,
    smaller,
    sqrt,
    store_pixels,
)

LEAST_TRANSMISSION = np.float32(1e-3)
_TINY = 1e-6
# Under a nearly white airlight, noise in one band would otherwise count as a highlight.
_LEAST_HEADROOM = 0.12
# Hue's gain per unit of recovered brightness, which keeps shadows from turning navy.
_HUE_PER_SHADE = 5


class Form(NamedTuple):
    """What a kernel is specialised for."""

    dtype: str
    channels: int
    bands: int
    slopes: int  # none, one for the mean of the bands, or one per band
    uneven: bool  # airlight and strength come from a field, not from `Constants`
    guarded: bool
    neutral: bool  # guarded, under one airlight for every band and pixel
    graded: bool  # some gain, or the strength, is not 1
    spared: bool  # highlights are eased rather than clipped
    muted: bool  # colour is amplified less than brightness
    luminance_only: bool
    maps: bool  # write the transmission instead of the picture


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
    mixing: Scalar  # 0 if the strength is 1 everywhere
    airlight: tuple[Scalar, ...]
    gains: tuple[Scalar, ...]
    bends: tuple[Scalar, ...]


@cache
def recovery_kernel(form: Form) -> Callable[..., None]:
    """The kernel for `form`. It leaves NaN in `doubts` if it reads a value that is not finite."""
    options, uneven = tuple(form), form.uneven

    def recover_rows(
        pixels: np.ndarray,
        linear: Field,
        light: Field,
        numbers: Constants,
        out: np.ndarray,
        doubts: np.ndarray,
        turns: np.ndarray,
    ) -> None:
        while True:
            start, stop = next_span(turns)
            if start == stop:
                return
            for y in range(start, stop):
                fit = advance(linear, y, start)
                lit = advance(light, y, start) if uneven else fit
                _recover(len(doubts), y, options, pixels, fit, lit, numbers, out, doubts)

    return kernel(recover_rows, variant=form)


@partial(lanewise, lanes=32)
def _recover(
    x: Place,
    y: Value,
    options: tuple[Any, ...],
    pixels: Array,
    fit: Any,
    lit: Any,
    numbers: Constants,
    out: Array,
    doubts: Array,
) -> None:
    form, stored = Form(*options), pixels[y, x, : options[1]]
    bands, low, span = stored[: form.bands], numbers.low, numbers.span
    airlight = [at(lit, k, x) for k in range(form.bands)] if form.uneven else numbers.airlight
    pairs = [(value - (air + low), air) for value, air in zip(bands, airlight, strict=True)]
    total = _sum(value.to() for value in bands) - form.bands * low
    *slopes, t = (at(fit, k, x) for k in range(form.slopes + 1))
    if form.slopes == 1:
        t += slopes[0] * total * (1 / (form.bands * span))
    elif slopes:
        t += _sum(a * (value - low) for a, value in zip(slopes, bands, strict=True)) * (1 / span)
    guard = numbers.shadow_guard
    if form.neutral:
        slope = -guard / (airlight[0] + _TINY * span)
        t = larger(smaller(*bands) * slope + (1 - low * slope), t)
    elif form.guarded:
        t = larger(*(up * (-guard / (air + _TINY * span)) + (1 - guard) for up, air in pairs), t)
    if form.maps:
        out[y, x] = clipped(t, LEAST_TRANSMISSION, 1)
        return

    black = low + (0 if form.dtype == "float32" else 0.5)
    clear = _cleared(form, numbers, pairs, total, t, black)

    def mixed() -> list[Value]:
        values, new = [value - low for value in bands], [clipped(v - black, 0, span) for v in clear]
        if form.luminance_only:
            tiny = _TINY * span
            gain = smaller(_sum(new) / (total + tiny), span / larger(*values, tiny))
            new = [clipped(value * gain, 0, span) for value in values]
        strength = at(lit, form.bands, x) if form.uneven else numbers.strength
        return [a + strength * (b - a) + black for a, b in zip(values, new, strict=True)]

    if form.luminance_only:
        clear = mixed()
    elif form.graded:
        clear = if_positive(numbers.mixing, mixed, clear)
    if form.dtype == "float32":
        doubts[x] += _sum(value - value for value in bands)
    store_pixels(out, y, x, clear, [black, black + span], stored[form.bands :])


def _cleared(
    form: Form, numbers: Constants, pairs: list[Any], total: Value, t: Value, black: Value
) -> list[Value]:
    """From each band's rise above the airlight, and that airlight. Nothing is clipped yet."""
    span, tiny, knee = numbers.span, _TINY * numbers.span, numbers.knee

    def eased() -> list[Value]:
        """t eases to 1 as a pixel rises from the airlight to white."""
        scales = [(up, 1 / (span + tiny - air)) for up, air in pairs]
        rises = (up * smaller(abs(scale), 1 / (_LEAST_HEADROOM * span)) for up, scale in scales)
        rise = larger(*rises, smaller(*(up * scale for up, scale in scales), 1), 0)
        return [sqrt(t * t + (1 - t * t) * (rise * rise))]

    least = larger(numbers.floor, LEAST_TRANSMISSION)
    if form.spared:
        t = clipped(t, LEAST_TRANSMISSION, 1)
        (t,) = if_positive(larger(*(up for up, _ in pairs)), eased, [t])
    inverse = 1 / larger(t if form.spared else smaller(t, 1), least)
    if form.muted:  # only what lies along the airlight's own colour gets the full gain
        airs = sum((air for _, air in pairs), tiny)
        along = total * (1 / airs) - 1
        shade = larger(1 + along * inverse, 0)
        lesser = smaller(inverse, 1 / numbers.colour_floor, larger(shade * _HUE_PER_SHADE, 1))
        lift = 1 + along * (inverse - lesser) - numbers.greying * shade
        grey = numbers.greying * (1 / form.bands) * shade * airs
        pairs, inverse = [(up, air * lift + grey) for up, air in pairs], lesser
    if not form.graded:
        return [up * inverse + (air + black) for up, air in pairs]
    lit = [(up * inverse + air) * g for (up, air), g in zip(pairs, numbers.gains, strict=True)]
    if not form.spared:
        return [value + black for value in lit]
    excess = [value - knee for value in lit]

    def bent() -> list[Value]:
        return [e / larger(1 + bend * e, 1) for e, bend in zip(excess, numbers.bends, strict=True)]

    return [e + (knee + black) for e in if_positive(larger(*numbers.bends), bent, excess)]


def _sum(values: Iterable[Value]) -> Value:
    return reduce(Value.__add__, values)
