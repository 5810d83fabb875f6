"""The one pass over full-resolution pixels: interpolate coarse fields, then recover.

Each row is unpacked into float32 planes that stay in the cache, so that every step is a short
loop that vectorises, for any number of bands.
"""

from typing import NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, inner, kernel
from napari_dehaze.kernels.grid import Neighbours

ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-6)
LEAST_TRANSMISSION = np.float32(1e-3)


class Field(NamedTuple):
    """Coarse planes, and where a block's pixels lie among their cells."""

    planes: np.ndarray
    rows: Neighbours
    columns: Neighbours


class Constants(NamedTuple):
    """The numbers that hold for a whole pass, all float32; `HazeModel` explains them."""

    low: np.float32
    span: np.float32
    rounding: np.float32
    shadow_guard: np.float32
    floor: np.float32
    knee: np.float32
    luminance_only: np.float32


@inner
def _larger(a: Scalar, b: Scalar) -> Scalar:
    return a if a > b else b


@inner
def _smaller(a: Scalar, b: Scalar) -> Scalar:
    return a if a < b else b


@inner
def _scratch(planes: int, width: int) -> np.ndarray:
    return np.empty((planes, width), np.float32)


@inner
def _stretch(field: Field, row: np.int64, out: np.ndarray) -> None:
    first, second, weight = field.columns
    width, cells = out.shape[1], field.planes.shape[2]
    for k in range(out.shape[0]):
        source, line = field.planes[k, row], out[k]
        if cells == width and first[width - 1] == width - 1 and first[0] == 0:
            for x in range(width):
                line[x] = source[x]
        else:
            for x in range(width):
                line[x] = source[first[x]] + weight[x] * (source[second[x]] - source[first[x]])


@inner
def _interpolate(field: Field, y: int, fresh: bool, work: np.ndarray) -> np.ndarray:
    """The field along row `y`. `work` keeps the even and the odd row of cells between calls."""
    count = field.planes.shape[0]
    first, second, weights = field.rows
    above, below, weight = np.int64(first[y]), np.int64(second[y]), weights[y]
    upper, lower = work[above % 2 * count :][:count], work[below % 2 * count :][:count]
    if fresh or first[y - 1] != above:
        if fresh or second[y - 1] != above or weights[y - 1] == 0:
            _stretch(field, above, upper)
        if weight > 0:
            _stretch(field, below, lower)
    elif weight > 0 and weights[y - 1] == 0:
        _stretch(field, below, lower)
    if weight == 0:
        return upper
    for k in range(count):
        top, bottom, line = upper[k], lower[k], work[2 * count + k]
        for x in range(line.size):
            line[x] = top[x] + weight * (bottom[x] - top[x])
    return work[2 * count :]


@inner
def _unpack(row: np.ndarray, low: Scalar, scale: Scalar, planes: np.ndarray) -> None:
    """Fixed strides let the compiler turn the common layouts into shuffles."""
    bands, width = planes.shape
    channels = row.size // width
    if channels == bands == 3:
        red, green, blue = planes[0], planes[1], planes[2]
        for x in range(width):
            red[x] = (np.float32(row[3 * x]) - low) * scale
            green[x] = (np.float32(row[3 * x + 1]) - low) * scale
            blue[x] = (np.float32(row[3 * x + 2]) - low) * scale
    else:
        for band in range(bands):
            plane = planes[band]
            for x in range(width):
                plane[x] = (np.float32(row[np.uint64(channels * x + band)]) - low) * scale


@inner
def _pack(planes: np.ndarray, offset: Scalar, span: Scalar, row: np.ndarray) -> None:
    bands, width = planes.shape
    channels = row.size // width
    if channels == bands == 3:
        red, green, blue = planes[0], planes[1], planes[2]
        for x in range(width):
            row[3 * x] = red[x] * span + offset
            row[3 * x + 1] = green[x] * span + offset
            row[3 * x + 2] = blue[x] * span + offset
    else:
        for band in range(bands):
            plane = planes[band]
            for x in range(width):
                row[np.uint64(channels * x + band)] = plane[x] * span + offset


@inner
def _transmission(
    image: np.ndarray, linear: np.ndarray, light: np.ndarray, numbers: Constants, t: np.ndarray
) -> None:
    """t = slopes·I + offset, raised where it would push a band below black."""
    offset = linear[linear.shape[0] - 1]
    for x in range(t.size):
        t[x] = offset[x]
    for band in range(linear.shape[0] - 1):
        slope, plane = linear[band], image[band]
        for x in range(t.size):
            t[x] += slope[x] * plane[x]
    guard = numbers.shadow_guard
    for band in range(image.shape[0] if guard > 0 else 0):
        plane, air = image[band], light[band]
        for x in range(t.size):
            t[x] = _larger(ONE - guard * (plane[x] + TINY) / (air[x] + TINY), t[x])
    for x in range(t.size):
        t[x] = _smaller(_larger(t[x], LEAST_TRANSMISSION), ONE)


@inner
def _spare_highlights(
    image: np.ndarray, light: np.ndarray, t: np.ndarray, rise: np.ndarray
) -> None:
    """Ease t towards 1 as a pixel rises from the airlight to white, so that it never clips."""
    for x in range(t.size):
        rise[x] = ZERO
    for band in range(image.shape[0]):
        plane, air = image[band], light[band]
        for x in range(t.size):
            rise[x] = _larger((plane[x] - air[x]) / (ONE + TINY - air[x]), rise[x])
    for x in range(t.size):
        square = t[x] * t[x]
        t[x] = np.sqrt(square + (ONE - square) * rise[x] * rise[x])


@inner
def _recover(
    image: np.ndarray,
    t: np.ndarray,
    light: np.ndarray,
    gains: np.ndarray,
    numbers: Constants,
    out: np.ndarray,
) -> None:
    """J = (I − A) / max(t, t0) + A, then gain; above the knee, white is bent back to white."""
    knee = numbers.knee
    for x in range(t.size):
        t[x] = ONE / _larger(t[x], numbers.floor)
    for band in range(image.shape[0]):
        plane, air, clear, gain = image[band], light[band], out[band], gains[band]
        for x in range(t.size):
            clear[x] = _larger(((plane[x] - air[x]) * t[x] + air[x]) * gain, ZERO)
        if knee < 1 and gain > 1:
            bend = ONE / (ONE - knee) - ONE / (gain - knee)
            for x in range(t.size):
                excess = _larger(clear[x] - knee, ZERO)
                clear[x] = _smaller(clear[x], knee) + excess / (ONE + bend * excess)


@inner
def _keep_colour(image: np.ndarray, out: np.ndarray, work: np.ndarray) -> None:
    """Scale each input pixel to the result's brightness, as far as no band clips."""
    before, after, peak = work[0], work[1], work[2]
    for x in range(peak.size):
        before[x], after[x], peak[x] = TINY, ZERO, TINY
    for band in range(image.shape[0]):
        plane, clear = image[band], out[band]
        for x in range(peak.size):
            before[x] += plane[x]
            after[x] += clear[x]
            peak[x] = _larger(plane[x], peak[x])
    for band in range(image.shape[0]):
        plane, clear = image[band], out[band]
        for x in range(peak.size):
            clear[x] = _larger(plane[x] * _smaller(after[x] / before[x], ONE / peak[x]), ZERO)


@inner
def _blend(image: np.ndarray, strength: np.ndarray, out: np.ndarray, flaws: np.ndarray) -> None:
    for band in range(image.shape[0]):
        plane, clear = image[band], out[band]
        for x in range(strength.size):
            value = plane[x] + strength[x] * (_smaller(clear[x], ONE) - plane[x])
            clear[x] = _smaller(_larger(value, ZERO), ONE)
            flaws[x] += plane[x] * ZERO


@kernel
def recover_rows(
    rows: np.ndarray,
    linear: Field,
    light: Field,
    gains: np.ndarray,
    numbers: Constants,
    out: np.ndarray,
    transmission: np.ndarray,
    start: int,
    stop: int,
) -> bool:
    """Write the recovered rows to `out` or, if that is empty, their `transmission`.

    `light` holds the airlight of each band, then the strength. Returns whether every recovered
    pixel came from finite values.
    """
    bands, width = gains.size, linear.columns.weight.size
    image, clear, work = _scratch(bands, width), _scratch(bands, width), _scratch(5, width)
    linear_work = _scratch(3 * linear.planes.shape[0], width)
    light_work = _scratch(3 * bands + 3, width)
    flaws = work[4]
    for x in range(width):
        flaws[x] = 0
    for y in range(start, stop):
        _unpack(rows[y], numbers.low, ONE / numbers.span, image)
        air = _interpolate(light, y, y == start, light_work)
        t = work[3] if out.size else transmission[y]
        _transmission(image, _interpolate(linear, y, y == start, linear_work), air, numbers, t)
        if out.size:
            if numbers.knee < 1:
                _spare_highlights(image, air, t, work[0])
            _recover(image, t, air, gains, numbers, clear)
            if numbers.luminance_only:
                _keep_colour(image, clear, work)
            _blend(image, air[bands], clear, flaws)
            _pack(clear, numbers.low + numbers.rounding, numbers.span, out[y])
    total = ZERO
    for x in range(width):
        total += flaws[x]
    return bool(total == 0)


@kernel
def unpack_rows(
    rows: np.ndarray, low: Scalar, span: Scalar, planes: np.ndarray, start: int, stop: int
) -> None:
    """Turn interleaved rows into `planes` (bands, rows, columns), cut to 0–1."""
    line = _scratch(planes.shape[0], planes.shape[2])
    for y in range(start, stop):
        _unpack(rows[y], low, ONE, line)
        for band in range(planes.shape[0]):
            source, plane = line[band], planes[band, y]
            for x in range(plane.size):
                plane[x] = _smaller(_larger(source[x] / span, ZERO), ONE)
