"""Making the float32 planes on which stages work."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np

from napari_dehaze.kernels.compiling import Scalar, frozen, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, clipped, lanewise, over
from napari_dehaze.kernels.pool import in_spans

_HUGE_PAGE = 2**21


def empty_planes(shape: tuple[int, ...]) -> np.ndarray:
    """Like `np.empty` for float32, but in whole huge pages if it is large.

    NumPy asks Linux for such pages. It cannot have them for an array's ragged ends, whose small
    pages cost a fifth of the time at full resolution. The spare room is never touched.
    """
    size = 4 * math.prod(shape)
    if size < 2 * _HUGE_PAGE:
        return np.empty(shape, np.float32)
    room = np.empty(size + 2 * _HUGE_PAGE, np.uint8)
    start = -room.ctypes.data % _HUGE_PAGE
    return room[start : start + size].view(np.float32).reshape(shape)


def grey_of(planes: np.ndarray) -> np.ndarray:
    """The mean of (bands, rows, columns) in one pass, where NumPy takes four."""
    values = frozen(planes, np.float32).reshape(len(planes), -1)
    out = empty_planes(values.shape[1:])
    in_spans(lambda *span: _grey(values, out, *span), len(out), values.size)
    return out.reshape(planes.shape[1:])


@kernel
def _grey(values: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    _average(stop - start, start, values, out)


@partial(lanewise, lanes=32)
def _average(x: Place, start: Value, values: Array, out: Array) -> None:
    bands = values.shape[0]
    out[x + start] = over(bands, lambda band: values[band, x + start]) / bands


@cache
def unpacking_kernel(dtype: str, bands: int) -> Callable[..., None]:
    """A kernel that turns (rows, columns, bands) into (bands, rows, columns), cut to 0–1."""

    def unpack_rows(
        pixels: np.ndarray, low: Scalar, span: Scalar, planes: np.ndarray, start: int, stop: int
    ) -> None:
        for y in range(start, stop):
            _unpack(planes.shape[2], y, bands, pixels, low, span, planes)

    return kernel(unpack_rows, variant=(dtype, bands))


@lanewise
def _unpack(
    x: Place, y: Value, bands: int, pixels: Array, low: Value, span: Value, planes: Array
) -> None:
    for band, value in enumerate(pixels[y, x, :bands]):
        planes[band, y, x] = clipped((value - low) / span, 0, 1)
