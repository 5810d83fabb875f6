"""The mean of the bands in one pass, where NumPy takes four and divides in double precision."""

from functools import partial

import numpy as np

from napari_dehaze.kernels.compiling import frozen, kernel
from napari_dehaze.kernels.lanes import Array, Place, Value, lanewise, over
from napari_dehaze.kernels.pool import in_spans


def grey_of(planes: np.ndarray) -> np.ndarray:
    """(bands, rows, columns) as (rows, columns), float32."""
    values = frozen(planes, np.float32).reshape(len(planes), -1)
    out = np.empty(values.shape[1], np.float32)
    in_spans(lambda *span: _grey(values, out, *span), len(out), values.size)
    return out.reshape(planes.shape[1:])


@kernel
def _grey(values: np.ndarray, out: np.ndarray, start: int, stop: int) -> None:
    _average(stop - start, start, values, out)


@partial(lanewise, lanes=32)
def _average(x: Place, start: Value, values: Array, out: Array) -> None:
    bands = values.shape[0]
    out[x + start] = over(bands, lambda band: values[band, x + start]) / bands
