"""Box means and the guided filter, streamed row by row at a cost independent of the radius.

Windows are cut at the border. Running sums are float64, since variances cancel in float32.
"""

from collections.abc import Callable

import numpy as np

from napari_dehaze.kernels.compiling import frozen, inner, kernel
from napari_dehaze.kernels.pool import in_spans

_BAND_ROWS = 512


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean of (..., rows, columns) over a window of side 2·radius + 1, as float32."""
    stack = frozen(planes, np.float32).reshape(-1, *planes.shape[-2:])
    out = np.empty(stack.shape, np.float32)
    radius = min(radius, max(stack.shape[1:]))
    _in_bands(lambda top, bottom: _box_rows(stack, radius, out, top, bottom), out)
    return out.reshape(planes.shape)


def guided_coefficients(
    guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float
) -> np.ndarray:
    """The guided filter's averaged slopes, one per plane of `guide` (1 or 3), then its offset."""
    guide, source = frozen(guide, np.float32), frozen(source, np.float32)
    radius = min(radius, max(source.shape))
    fits = np.empty((len(guide) + 1, *source.shape), np.float32)
    _in_bands(lambda *rows: _fit_rows(guide, source, radius, float(epsilon), fits, *rows), fits)
    return box_mean(fits, radius)


def guided_filter(guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """`source` smoothed along the edges of `guide`, which is (1 or 3, rows, columns)."""
    return evaluate_linear(guided_coefficients(guide, source, radius, epsilon), guide)


def evaluate_linear(coefficients: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """Slopes times `guide`, plus the offset, which is the last plane of `coefficients`."""
    total = coefficients[-1].copy()
    for slope, plane in zip(coefficients[:-1], guide, strict=False):
        total += slope * plane
    return total


def _in_bands(task: Callable[[int, int], None], out: np.ndarray) -> None:
    """Running sums restart at rows fixed by the size alone, so rounding ignores the threads."""
    height = out.shape[1]
    bands = min(height, 2 * max(1, height // _BAND_ROWS))

    def span(start: int, stop: int) -> None:
        for band in range(start, stop):
            task(height * band // bands, height * (band + 1) // bands)

    in_spans(span, bands, out.size)


@inner
def _filled(rows: int, columns: int, value: float) -> np.ndarray:
    table = np.empty((rows, columns))
    for row in range(rows):
        for x in range(columns):
            table[row, x] = value
    return table


@inner
def _count(at: int, radius: int, length: int) -> int:
    return min(at + radius, length - 1) - max(at - radius, 0) + 1


@inner
def _shares(width: int, radius: int) -> np.ndarray:
    shares = _filled(1, width, 0.0)[0]
    for x in range(width):
        shares[x] = 1 / _count(x, radius, width)
    return shares


@inner
def _accumulate(columns: np.ndarray, totals: np.ndarray, radius: int) -> None:
    """Running totals of each row, padded so that a window's sum is a difference of two.

    Four rows at a time, so that their additions overlap; the last may be repeated.
    """
    rows, width = columns.shape
    for first in range(0, rows, 4):
        a, b, c, d = (
            first,
            min(first + 1, rows - 1),
            min(first + 2, rows - 1),
            min(first + 3, rows - 1),
        )
        in_a, in_b, in_c, in_d = columns[a], columns[b], columns[c], columns[d]
        out_a, out_b = totals[a, radius + 1 :], totals[b, radius + 1 :]
        out_c, out_d = totals[c, radius + 1 :], totals[d, radius + 1 :]
        sum_a = sum_b = sum_c = sum_d = 0.0
        for x in range(width):
            sum_a, sum_b = sum_a + in_a[x], sum_b + in_b[x]
            sum_c, sum_d = sum_c + in_c[x], sum_d + in_d[x]
            out_a[x], out_b[x], out_c[x], out_d[x] = sum_a, sum_b, sum_c, sum_d
    for row in range(rows):
        padding, whole = totals[row, radius + 1 + width :], totals[row, radius + width]
        for x in range(radius):
            padding[x] = whole


@inner
def _means(totals: np.ndarray, shares: np.ndarray, row_share: float, out: np.ndarray) -> None:
    ends = totals[totals.size - out.size :]
    for x in range(out.size):
        out[x] = (ends[x] - totals[x]) * (shares[x] * row_share)


@inner
def _window_step(y: int, top: int, radius: int, height: int) -> tuple[int, float, int, float]:
    """The rows that enter and leave as the window moves to `y`, each with a weight of 1 or 0."""
    new, old = y + radius, y - radius - 1
    return min(new, height - 1), 1.0 * (new < height), max(old, 0), 1.0 * (old >= 0 and y > top)


@inner
def _slide(sums: np.ndarray, plane: np.ndarray, step: tuple[int, float, int, float]) -> None:
    new, old = plane[step[0]], plane[step[2]]
    for x in range(sums.size):
        sums[x] += step[1] * new[x] - step[3] * old[x]


@inner
def _slide_product(
    sums: np.ndarray, first: np.ndarray, second: np.ndarray, step: tuple[int, float, int, float]
) -> None:
    new_a, new_b, old_a, old_b = first[step[0]], second[step[0]], first[step[2]], second[step[2]]
    for x in range(sums.size):
        sums[x] += step[1] * new_a[x] * new_b[x] - step[3] * old_a[x] * old_b[x]


@kernel
def _box_rows(planes: np.ndarray, radius: int, out: np.ndarray, top: int, bottom: int) -> None:
    count, height, width = planes.shape
    columns, totals = _filled(count, width, 0.0), _filled(count, width + 2 * radius + 1, 0.0)
    shares = _shares(width, radius)
    for y in range(max(top - 2 * radius, -radius), bottom):
        step = _window_step(y, top, radius, height)
        for k in range(count):
            _slide(columns[k], planes[k], step)
        if y >= top:
            _accumulate(columns, totals, radius)
            for k in range(count):
                _means(totals[k], shares, 1 / _count(y, radius, height), out[k, y])


@kernel
def _fit_rows(
    guide: np.ndarray,
    source: np.ndarray,
    radius: int,
    epsilon: float,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Moments, in order: the source; then per guide plane itself, × source, × each plane so far."""
    bands, height, width = guide.shape
    count = 13 if bands == 3 else 4
    columns, totals = _filled(count, width, 0.0), _filled(count, width + 2 * radius + 1, 0.0)
    means, shares = _filled(count, width, 0.0), _shares(width, radius)
    for y in range(max(top - 2 * radius, -radius), bottom):
        step = _window_step(y, top, radius, height)
        _slide(columns[0], source, step)
        k = 1
        for band in range(bands):
            _slide(columns[k], guide[band], step)
            _slide_product(columns[k + 1], guide[band], source, step)
            for other in range(band + 1):
                _slide_product(columns[k + 2 + other], guide[band], guide[other], step)
            k += 3 + band
        if y >= top:
            _accumulate(columns, totals, radius)
            for k in range(count):
                _means(totals[k], shares, 1 / _count(y, radius, height), means[k])
            if bands == 3:
                _fit_colour(means, epsilon, out[0, y], out[1, y], out[2, y], out[3, y])
            else:
                _fit_grey(means, epsilon, out[0, y], out[1, y])


@inner
def _fit_grey(means: np.ndarray, epsilon: float, slopes: np.ndarray, offsets: np.ndarray) -> None:
    for x in range(offsets.size):
        p, i = means[0, x], means[1, x]
        slope = (means[2, x] - i * p) / (means[3, x] - i * i + epsilon)
        slopes[x], offsets[x] = slope, p - slope * i


@inner
def _fit_colour(
    means: np.ndarray,
    epsilon: float,
    reds: np.ndarray,
    greens: np.ndarray,
    blues: np.ndarray,
    offsets: np.ndarray,
) -> None:
    """Solve (Σ + εU)·slopes = cov(guide, source) by cofactors."""
    for x in range(offsets.size):
        p, r, g, b = means[0, x], means[1, x], means[4, x], means[8, x]
        rp, gp, bp = means[2, x] - r * p, means[5, x] - g * p, means[9, x] - b * p
        rr, gg = means[3, x] - r * r + epsilon, means[7, x] - g * g + epsilon
        bb = means[12, x] - b * b + epsilon
        rg, rb, gb = means[6, x] - r * g, means[10, x] - r * b, means[11, x] - g * b
        c_rr, c_rg, c_rb = gg * bb - gb * gb, gb * rb - rg * bb, rg * gb - gg * rb
        c_gg, c_gb, c_bb = rr * bb - rb * rb, rb * rg - rr * gb, rr * gg - rg * rg
        inverse = 1 / (rr * c_rr + rg * c_rg + rb * c_rb)
        red = (c_rr * rp + c_rg * gp + c_rb * bp) * inverse
        green = (c_rg * rp + c_gg * gp + c_gb * bp) * inverse
        blue = (c_rb * rp + c_gb * gp + c_bb * bp) * inverse
        reds[x], greens[x], blues[x] = red, green, blue
        offsets[x] = p - red * r - green * g - blue * b
