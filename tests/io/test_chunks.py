import dask.array as da
import numpy as np
from dask.callbacks import Callback

from napari_dehaze.io.chunks import in_memory


def test_reading_passes_by_another_threads_callbacks():
    seen, lazy = [], da.ones(4, chunks=2)
    with Callback(posttask=lambda key, *_: seen.append(key)):
        assert in_memory(lazy).sum() == 4
        assert not seen
        np.asarray(lazy)
        assert seen
