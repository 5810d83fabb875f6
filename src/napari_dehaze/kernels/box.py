"""Box means and the guided filter, streamed row by row at a cost independent of the radius.

Windows are cut at the border. A row of column sums slides down the image, and a running sum
along it gives each window's total.
"""

from collections.abc import Callable

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, frozen, inner, kernel
from napari_dehaze.kernels.pool import in_spans

_BAND_ROWS = 512
# Below this ε, the rounding of float32 running sums would show in a variance.
_LEAST_FLOAT32_EPSILON = 1e-4

# The rows that enter and leave the window, each with a weight of 1, or 0 if there is none.
Step = tuple[int, Scalar, int, Scalar]


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean of (..., rows, columns) over a window of side 2·radius + 1, as float32."""
    stack = frozen(planes, np.float32).reshape(-1, *planes.shape[-2:])
    out = np.empty(stack.shape, np.float32)
    _in_bands(_box_rows, (stack, stack[:0]), radius, len(stack), np.float32, out)
    return out.reshape(planes.shape)


def guided_coefficients(
    guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float
) -> np.ndarray:
    """The guided filter's averaged slopes, one per plane of `guide` (1 or 3), then its offset."""
    return box_mean(_fits(guide, source, radius, epsilon), radius)


def guided_filter(guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """`source` smoothed along the edges of `guide`, which is (1 or 3, rows, columns)."""
    inputs = frozen(_fits(guide, source, radius, epsilon)), frozen(guide, np.float32)
    out = np.empty((1, *source.shape), np.float32)
    _in_bands(_box_rows, inputs, radius, len(guide) + 1, np.float32, out)
    return out[0]


def _fits(guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Each window's least-squares slopes and offset."""
    real = np.float32 if epsilon >= _LEAST_FLOAT32_EPSILON else np.float64
    inputs = frozen(guide, np.float32), frozen(source, np.float32), real(epsilon)
    fits = np.empty((len(guide) + 1, *source.shape), np.float32)
    _in_bands(_fit_rows, inputs, radius, 13 if len(guide) == 3 else 4, real, fits)
    return fits


def _in_bands(
    rows: Callable[..., None], inputs: tuple, radius: int, sums: int, real: type, out: np.ndarray
) -> None:
    """Running sums restart at rows fixed by the size alone, so rounding ignores the threads."""
    height, width = out.shape[1:]
    down, across = min(radius, height), min(radius, width)
    # Each band has to fill its window first, so wide windows get fewer bands.
    bands = min(height, 2 * max(1, height // max(_BAND_ROWS, 8 * down)))
    shares = _shares(height, down, real), _shares(width, across, real)

    def span(start: int, stop: int) -> None:
        for band in range(start, stop):
            columns: np.ndarray = np.zeros((sums, width + 2 * across + 1), real)
            totals: np.ndarray = np.empty((sums, width), real)
            top, bottom = height * band // bands, height * (band + 1) // bands
            rows(*inputs, down, across, *shares, columns, totals, out, top, bottom)

    in_spans(span, bands, out.size)


def _shares(length: int, radius: int, real: type) -> np.ndarray:
    """One over the length of each window along an axis."""
    at = np.arange(length)
    return (1 / (np.minimum(at + radius, length - 1) - np.maximum(at - radius, 0) + 1)).astype(real)


@inner
def _window_step(y: int, top: int, radius: int, height: int) -> Step:
    new, old = y + radius, y - radius - 1
    entering, leaving = np.float32(new < height), np.float32(old >= 0 and y > top)
    return min(new, height - 1), entering, max(old, 0), leaving


@inner
def _slide(sums: np.ndarray, plane: np.ndarray, step: Step) -> None:
    new, old, real = plane[step[0]], plane[step[2]], sums.dtype.type
    for x in range(new.size):
        sums[x] += real(step[1]) * new[x] - real(step[3]) * old[x]


@inner
def _slide_product(sums: np.ndarray, first: np.ndarray, second: np.ndarray, step: Step) -> None:
    new_a, new_b, old_a, old_b = first[step[0]], second[step[0]], first[step[2]], second[step[2]]
    entering, leaving = sums.dtype.type(step[1]), sums.dtype.type(step[3])
    for x in range(new_a.size):
        sums[x] += entering * new_a[x] * new_b[x] - leaving * old_a[x] * old_b[x]


@inner
def _sum_windows(columns: np.ndarray, radius: int, totals: np.ndarray) -> None:
    """Four rows at a time, so that their additions overlap; `columns` is padded with zeros."""
    count, width = totals.shape
    side, grouped = 2 * radius + 1, count // 4 * 4
    for k in range(0, grouped, 4):
        a, b, c, d = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        out_a, out_b, out_c, out_d = totals[k], totals[k + 1], totals[k + 2], totals[k + 3]
        sum_a = sum_b = sum_c = sum_d = totals.dtype.type(0)
        for x in range(radius):
            at = np.uint64(radius + 1 + x)
            sum_a, sum_b, sum_c, sum_d = sum_a + a[at], sum_b + b[at], sum_c + c[at], sum_d + d[at]
        for x in range(width):
            at = np.uint64(x + side)
            sum_a, sum_b = sum_a + (a[at] - a[x]), sum_b + (b[at] - b[x])
            sum_c, sum_d = sum_c + (c[at] - c[x]), sum_d + (d[at] - d[x])
            out_a[x], out_b[x], out_c[x], out_d[x] = sum_a, sum_b, sum_c, sum_d
    for k in range(grouped, count):
        a, out_a, sum_a = columns[k], totals[k], totals.dtype.type(0)
        for x in range(radius):
            sum_a += a[np.uint64(radius + 1 + x)]
        for x in range(width):
            sum_a += a[np.uint64(x + side)] - a[x]
            out_a[x] = sum_a


@kernel
def _box_rows(
    planes: np.ndarray,
    guide: np.ndarray,
    down: int,
    across: int,
    row_shares: np.ndarray,
    shares: np.ndarray,
    columns: np.ndarray,
    totals: np.ndarray,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """With a guide, `planes` are its slopes and an offset, and `out` gets their one combination."""
    count, height, width = planes.shape
    for y in range(max(top - 2 * down, -down), bottom):
        step = _window_step(y, top, down, height)
        for k in range(count):
            _slide(columns[k, across + 1 :], planes[k], step)
        if y >= top:
            _sum_windows(columns, across, totals)
            for k in range(len(guide)):
                total, slope, plane = totals[count - 1], totals[k], guide[k, y]
                for x in range(width):
                    total[x] += slope[x] * plane[x]
            for k in range(len(out)):
                total, mean, row_share = totals[len(guide) + k], out[k, y], row_shares[y]
                for x in range(width):
                    mean[x] = total[x] * (shares[x] * row_share)


@kernel
def _fit_rows(
    guide: np.ndarray,
    source: np.ndarray,
    epsilon: Scalar,
    down: int,
    across: int,
    row_shares: np.ndarray,
    shares: np.ndarray,
    columns: np.ndarray,
    totals: np.ndarray,
    out: np.ndarray,
    top: int,
    bottom: int,
) -> None:
    """Sums, in order: the source; then per guide plane itself, × source, × each plane so far."""
    bands, height, _ = guide.shape
    for y in range(max(top - 2 * down, -down), bottom):
        step, left = _window_step(y, top, down, height), across + 1
        _slide(columns[0, left:], source, step)
        k = 1
        for band in range(bands):
            _slide(columns[k, left:], guide[band], step)
            for other in range(band + 2):
                partner = guide[other - 1] if other else source
                _slide_product(columns[k + 1 + other, left:], guide[band], partner, step)
            k += 3 + band
        if y >= top:
            _sum_windows(columns, across, totals)
            if bands == 3:
                _fit_colour(totals, shares, row_shares[y], epsilon, out, y)
            else:
                _fit_grey(totals, shares, row_shares[y], epsilon, out, y)


@inner
def _fit_grey(
    sums: np.ndarray, shares: np.ndarray, row_share: Scalar, eps: Scalar, out: np.ndarray, y: int
) -> None:
    for x in range(shares.size):
        n = shares[x] * row_share
        p, i = n * sums[0, x], n * sums[1, x]
        slope = (n * sums[2, x] - i * p) / (n * sums[3, x] - i * i + eps)
        out[0, y, x], out[1, y, x] = slope, p - slope * i


@inner
def _fit_colour(
    sums: np.ndarray, shares: np.ndarray, row_share: Scalar, eps: Scalar, out: np.ndarray, y: int
) -> None:
    """Solve (Σ + εU)·slopes = cov(guide, source) by elimination, which is stable as Σ ≥ 0."""
    reds, greens, blues, offsets = out[0, y], out[1, y], out[2, y], out[3, y]
    for x in range(shares.size):
        n = shares[x] * row_share
        p, r, g, b = n * sums[0, x], n * sums[1, x], n * sums[4, x], n * sums[8, x]
        rp, gp, bp = n * sums[2, x] - r * p, n * sums[5, x] - g * p, n * sums[9, x] - b * p
        rg, rb, gb = n * sums[6, x] - r * g, n * sums[10, x] - r * b, n * sums[11, x] - g * b
        rr, gg = n * sums[3, x] - r * r + eps, n * sums[7, x] - g * g + eps
        bb = n * sums[12, x] - b * b + eps
        over_rr = np.float32(1) / rr
        g_by_r, b_by_r = rg * over_rr, rb * over_rr
        over_gg, gb, gp = np.float32(1) / (gg - g_by_r * rg), gb - g_by_r * rb, gp - g_by_r * rp
        b_by_g = gb * over_gg
        blue = (bp - b_by_r * rp - b_by_g * gp) / (bb - b_by_r * rb - b_by_g * gb)
        green = gp * over_gg - b_by_g * blue
        red = rp * over_rr - g_by_r * green - b_by_r * blue
        reds[x], greens[x], blues[x] = red, green, blue
        offsets[x] = p - red * r - green * g - blue * b
