"""Box means and the guided filter, streamed row by row at a cost independent of the radius.

Windows are cut at the border. A row of column sums slides down the image, and a running sum
along it gives each window's total.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, frozen, kernel
from napari_dehaze.kernels.lanes import (
    Array,
    Place,
    Value,
    clipped,
    lanewise,
    running_sum,
    smaller,
    steps,
)
from napari_dehaze.kernels.planes import empty_planes
from napari_dehaze.kernels.pool import in_spans

_BAND_ROWS = 512
# Below this ε, the rounding of float32 running sums would show in a variance.
_LEAST_FLOAT32_EPSILON = 1e-4

# Whether windows are fitted, or their fits averaged and applied; and the guide's number of planes.
Job = tuple[bool, int]
_PLAIN = False, 0


class Window(NamedTuple):
    """Its radii, one over its length at each row and column, and the rows at which bands start."""

    down: int
    across: int
    row_shares: np.ndarray
    shares: np.ndarray
    tops: np.ndarray


def box_mean(planes: np.ndarray, radius: int) -> np.ndarray:
    """The mean of (..., rows, columns) over a window of side 2·radius + 1, as float32."""
    stack = frozen(planes, np.float32).reshape(-1, *planes.shape[-2:])
    return _in_bands(_mean_rows, (stack,), stack.shape, radius, 1, np.float32).reshape(planes.shape)


def guided_coefficients(
    guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float
) -> np.ndarray:
    """The guided filter's averaged slopes, one per plane of `guide` (1 or 3), then its offset."""
    return box_mean(_fits(guide, source, radius, epsilon), radius)


def guided_filter(guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """`source` smoothed along the edges of `guide`, which is (1 or 3, rows, columns)."""
    fits = _fits(guide, source, radius, epsilon)
    return _guided((False, len(guide)), guide, fits, radius, np.float32(0))[0]


def _fits(guide: np.ndarray, source: np.ndarray, radius: int, epsilon: float) -> np.ndarray:
    """Each window's least-squares slopes and offset."""
    real = np.float32 if epsilon >= _LEAST_FLOAT32_EPSILON else np.float64
    return _guided((True, len(guide)), guide, source[None], radius, real(epsilon))


def _guided(job: Job, guide: np.ndarray, planes: np.ndarray, radius: int, epsilon: Scalar) -> Any:
    inputs = frozen(planes, np.float32), frozen(guide, np.float32), epsilon
    shape = len(guide) + 1 if job[0] else 1, *planes.shape[1:]
    return _in_bands(_guided_kernel(job), inputs, shape, radius, _sum_count(job), type(epsilon))


def _in_bands(
    rows: Callable[..., None], inputs: tuple, shape: tuple, radius: int, sums: int, real: Any
) -> np.ndarray:
    out, window = empty_planes(shape), _window(*shape[1:], radius, real)

    def span(start: int, stop: int) -> None:
        # Each sum has a row of columns, padded with zeros, and then its running total.
        columns = np.empty((sums, shape[2] + 2 * window.across + 2), real)
        rows(*inputs, window, columns, out, start, stop)

    in_spans(span, len(window.tops) - 1, out.size)
    return out


@lru_cache(maxsize=64)
def _window(height: int, width: int, radius: int, real: Any) -> Window:
    """Running sums restart at rows fixed by the size alone, so rounding ignores the threads."""

    def shares(length: int) -> np.ndarray:
        at, reach = np.arange(length), min(radius, length)
        return (1 / (np.minimum(at + reach, length - 1) - np.maximum(at - reach, 0) + 1)).astype(
            real
        )

    down, across = min(radius, height), min(radius, width)
    # Each band has to fill its window first, so wide windows get fewer bands.
    bands = min(height, 2 * max(1, height // max(_BAND_ROWS, 8 * down)))
    return Window(
        down, across, shares(height), shares(width), height * np.arange(bands + 1) // bands
    )


def _sum_count(job: Job) -> int:
    is_fit, bands = job
    return (bands + 1) * (bands + 4) // 2 - 1 if is_fit else bands + 1


@kernel
def _mean_rows(
    planes: np.ndarray, window: Window, columns: np.ndarray, out: np.ndarray, start: int, stop: int
) -> None:
    down, across, row_shares, shares, tops = window
    side = np.uint64(2 * across + 1)
    for k in range(len(planes)):
        for band in range(start, stop):
            top = tops[band]
            _clear(columns.shape[1], columns)
            for y in range(top - 2 * down if top > down else -down, tops[band + 1]):
                _slide(len(shares), _PLAIN, planes, k, planes, window, y, top, columns)
                if y >= top:
                    total, row_share = np.float32(0), row_shares[y]
                    for x in range(across + 1, 2 * across + 1):
                        total += columns[0, x]
                    for at in range(np.uint64(len(shares))):
                        total += columns[0, at + side] - columns[0, at]
                        out[k, y, at] = total * (shares[at] * row_share)


@cache
def _guided_kernel(job: Job) -> Callable[..., None]:
    def guided_rows(
        planes: np.ndarray,
        guide: np.ndarray,
        epsilon: Scalar,
        window: Window,
        columns: np.ndarray,
        out: np.ndarray,
        start: int,
        stop: int,
    ) -> None:
        down, across, _, shares, tops = window
        for band in range(start, stop):
            top = tops[band]
            _clear(columns.shape[1], columns)
            for y in range(top - 2 * down if top > down else -down, tops[band + 1]):
                _slide(len(shares), job, planes, 0, guide, window, y, top, columns)
                if y >= top:
                    for k in range(len(columns)):
                        columns[k, -1] = 0
                    _begin(across, job, columns, across)
                    _finish(len(shares), job, columns, window, guide, epsilon, out, y)

    return kernel(guided_rows, variant=job)


@lanewise
def _clear(x: Place, columns: Array) -> None:
    for k in steps(0, columns.shape[0]):
        columns[k, x] = 0


@lanewise
def _slide(
    x: Place,
    job: Job,
    planes: Array,
    first: Any,
    guide: Array,
    window: Any,
    y: Value,
    top: Value,
    columns: Array,
) -> None:
    """One row enters the window and one leaves, each with a weight of 1, or 0 if there is none."""
    (is_fit, bands), last = job, planes.shape[1] - 1

    def terms(row: Value, margin: Value) -> list[Value]:
        row, weight = clipped(row, 0, last), clipped(margin + 1, 0, 1).to(columns.kind)
        if not is_fit:
            return [weight * planes[first + k, row, x] for k in range(bands + 1)]
        # The source; then for each plane of the guide: itself, × the source, × each so far.
        values = [planes[0, row, x], *(guide[band, row, x] for band in range(bands))]
        found = [weight * values[0]]
        for count, value in enumerate(values[1:], 2):
            found += [weight * value, *(weight * value * other for other in values[:count])]
        return found

    new, old = y + window.down, y - window.down - 1
    pairs = zip(terms(new, last - new), terms(old, smaller(old, y - top - 1)), strict=True)
    for k, (gained, lost) in enumerate(pairs):
        columns[k, x + window.across + 1] += gained - lost


@lanewise
def _begin(x: Place, job: Job, columns: Array, radius: Value) -> None:
    for k in range(_sum_count(job)):
        running_sum(columns[k, x + radius + 1], columns, (k, columns.shape[1] - 1))


@lanewise
def _finish(
    x: Place,
    job: Job,
    columns: Array,
    window: Any,
    guide: Array,
    epsilon: Value,
    out: Array,
    y: Value,
) -> None:
    (is_fit, bands), share, sums = job, window.shares[x] * window.row_shares[y], []
    for k in range(_sum_count(job)):
        change = columns[k, x + 2 * window.across + 1] - columns[k, x]
        sums.append(running_sum(change, columns, (k, columns.shape[1] - 1)))
    if is_fit:
        fit = _fit_grey if bands == 1 else _fit_colour
        for k, value in enumerate(fit([share * total for total in sums], epsilon)):
            out[k, y, x] = value
    else:
        sloped = (slope * guide[band, y, x] for band, slope in enumerate(sums[:-1]))
        out[0, y, x] = sum(sloped, sums[-1]) * share


def _fit_grey(means: list[Value], epsilon: Value) -> list[Value]:
    p, i, ip, ii = means
    slope = (ip - i * p) / (ii - i * i + epsilon)
    return [slope, p - slope * i]


def _fit_colour(means: list[Value], epsilon: Value) -> list[Value]:
    """Solve (Σ + εU)·slopes = cov(guide, source) by elimination, which is stable as Σ ≥ 0."""
    p, r, rp, rr, g, gp, rg, gg, b, bp, rb, gb, bb = means
    rp, gp, bp = rp - r * p, gp - g * p, bp - b * p
    rg, rb, gb = rg - r * g, rb - r * b, gb - g * b
    rr, gg, bb = rr - r * r + epsilon, gg - g * g + epsilon, bb - b * b + epsilon
    over_rr = 1 / rr
    g_by_r, b_by_r = rg * over_rr, rb * over_rr
    over_gg, gb, gp = 1 / (gg - g_by_r * rg), gb - g_by_r * rb, gp - g_by_r * rp
    b_by_g = gb * over_gg
    blue = (bp - b_by_r * rp - b_by_g * gp) / (bb - b_by_r * rb - b_by_g * gb)
    green = gp * over_gg - b_by_g * blue
    red = rp * over_rr - g_by_r * green - b_by_r * blue
    return [red, green, blue, p - red * r - green * g - blue * b]
