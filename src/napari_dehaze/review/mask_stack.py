"""Labels for a whole stack that are computed frame by frame, yet can be painted."""

import math
import sys
import tempfile
import zlib
from collections.abc import Callable
from threading import Lock
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np

Index = tuple[int, ...]


def frame_at(index: Index, gap_axis: int | None) -> Index:
    """A layer's index may have an axis for the channels, which a frame's has not."""
    return tuple(at for axis, at in enumerate(index) if axis != gap_axis)


def index_of(frame: Index, gap_axis: int | None) -> Index:
    """The inverse of `frame_at`."""
    return (*frame[:gap_axis], 0, *frame[gap_axis:]) if gap_axis else frame


def by_frame(compute: Callable[[Index], np.ndarray], shape: Index, dtype: Any) -> da.Array:
    """A lazy stack of the maps that `compute(index)` gives."""
    leading = len(shape) - 2

    def block(block_id: Index) -> np.ndarray:
        return compute(block_id[:leading]).astype(dtype)[(None,) * leading]

    chunks = (*((1,) * count for count in shape[:-2]), *((side,) for side in shape[-2:]))
    meta = np.empty((0,) * len(shape), dtype)
    return da.map_blocks(block, chunks=chunks, meta=meta, name=f"frames-{uuid4().hex}")


class MaskStack:
    """An array whose frames come from `compute(index)` when they are first touched."""

    def __init__(
        self, shape: tuple[int, ...], dtype: Any, compute: Callable[[Index], np.ndarray]
    ) -> None:
        self.shape, self.dtype = shape, np.dtype(dtype)
        self.ndim, self.size = len(shape), math.prod(shape)
        self._compute = compute
        self._numbers = np.arange(math.prod(shape[:-2])).reshape(shape[:-2])
        self._checksums: dict[Index, int] = {}
        self._lock = Lock()
        # On disk, because the masks of a long video do not fit in memory.
        with tempfile.TemporaryFile() as file:
            self._pixels = np.asarray(np.memmap(file, self.dtype, "w+", shape=shape))
        self._written: set[Index] = set()

    def __getitem__(self, key: Any) -> np.ndarray:
        if sys._getframe(1).f_code.co_name == "get_dtype":  # napari reads frame 0 for its type
            return np.empty(0, self.dtype)
        self._load(key)
        return self._pixels[key].copy()

    def __setitem__(self, key: Any, value: Any) -> None:
        self._written.update(self._load(key))
        self._pixels[key] = value

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[...], dtype)

    def __deepcopy__(self, memo: dict[int, Any]) -> "MaskStack":
        duplicate = MaskStack(self.shape, self.dtype, self._compute)
        for index, pixels in self.painted().items():
            duplicate[index] = pixels
        return duplicate

    def unpainted(self, index: Index) -> np.ndarray:
        return self._compute(index).astype(self.dtype) if index in self._written else self[index]

    def painted(self) -> dict[Index, np.ndarray]:
        """Copies of the frames that differ from what was computed."""
        return {
            index: self[index]
            for index in sorted(self._written)
            if zlib.crc32(self._pixels[index].data) != self._checksums[index]
        }

    def snapshot(self) -> da.Array:
        """The labels as they are now, still lazily."""
        painted, compute, dtype = self.painted(), self._compute, self.dtype
        return by_frame(lambda i: painted[i] if i in painted else compute(i), self.shape, dtype)

    def _load(self, key: Any) -> list[Index]:
        """Compute the frames that `key` touches, and list them."""
        key = key if isinstance(key, tuple) else (key,)
        leading = () if any(part is Ellipsis for part in key) else key[: self.ndim - 2]
        indices = [
            tuple(map(int, np.unravel_index(number, self._numbers.shape)))
            for number in np.unique(self._numbers[leading])
        ]
        for index in indices:
            if index not in self._checksums:
                found = self._compute(index)  # with no lock, which would hold up other frames
                with self._lock:
                    if index not in self._checksums:
                        self._pixels[index] = found
                        self._checksums[index] = zlib.crc32(self._pixels[index].data)
        return indices
