"""The one pass over the full-resolution pixels of an underwater picture."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, kernel
from napari_dehaze.kernels.fields import Field, advance, at
from napari_dehaze.kernels.lanes import Array, Place, Value, clipped, lanewise, larger, smaller

LEAST_DIVISOR = np.float32(0.1)
_RED_LEAD = 2  # per unit of t above open water's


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


@cache
def water_kernel(dtype: str, channels: int, bands: int, slopes: int) -> Callable[..., None]:
    """A kernel like `recovery_kernel`'s. `slopes` is 0 or `bands`."""
    form = dtype, channels, bands, slopes

    def restore_rows(
        pixels: np.ndarray,
        linear: Field,
        shading: Field,
        numbers: Numbers,
        out: np.ndarray,
        doubts: np.ndarray,
        start: int,
        stop: int,
    ) -> None:
        for y in range(start, stop):
            fit, shade = advance(linear, y, start), advance(shading, y, start)
            _restore(len(doubts), y, form, pixels, fit, shade, numbers, out, doubts)

    return kernel(restore_rows, variant=form)


@lanewise
def _restore(
    x: Place,
    y: Value,
    form: tuple[str, int, int, int],
    pixels: Array,
    fit: Any,
    shade: Any,
    numbers: Numbers,
    out: Array,
    doubts: Array,
) -> None:
    dtype, channels, bands, slopes = form
    low, span, strength, farthest, water, excess, compensation, black, gains = numbers
    stored = pixels[y, x, :channels]
    held = [(stored[band] - low) * (1 / span) for band in (0, bands // 2, bands - 1)]
    t = sum((at(fit, band, x) * held[band] for band in range(slopes)), at(fit, slopes, x))
    t, lit = clipped(t, LEAST_DIVISOR, 1), at(shade, 0, x)
    clear = [_unveiled(held[k], lit * water[k], t, excess[k]) for k in range(3)]
    for k in (0, 2):  # Green makes up for what the others have lost.
        clear[k] += larger(clear[1] - clear[k], 0) * clipped(compensation[k] * t, 0, 1)
    red, green, blue = (clipped((clear[k] - black[k]) * gains[k], 0, 1) for k in range(3))
    # Red may lead the other bands only as far as the pixel is clear of open water, or as it did
    # in the input.
    own = larger(held[0] - larger(held[1], held[2]), 0)
    clear = [
        smaller(red, larger(green, blue) + own + _RED_LEAD * larger(t - farthest, 0)),
        green,
        blue,
    ]
    if dtype == "float32":
        doubts[x] += sum(value - value for value in stored[:bands])
    mixed = [held[k] + strength * (clear[k] - held[k]) for k in range(bands)]
    offset = low + (0 if dtype == "float32" else 0.5)
    out[y, x, :channels] = [value * span + offset for value in mixed] + stored[bands:]


def _unveiled(value: Value, light: Value, t: Value, excess: Value) -> Value:
    return larger(light + (value - light) / (t * (1 - excess * (1 - t))), 0)
