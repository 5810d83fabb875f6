"""Stored arrays as dask arrays, and pyramids of them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError

# Enough to hide the cost of a task; few enough that every core can hold several.
_BLOCK_VALUES = 2**23
_BLOCK_ROWS = 1024  # Few, since writing a TIFF holds a whole row of blocks.


@dataclass(frozen=True)
class Pyramid:
    """A lazily read image at one or more resolutions. The tuples have an entry for each axis."""

    levels: list[Any]  # dask arrays, the largest first
    channel_axis: int | None
    axes: tuple[str, ...]
    scale: tuple[float, ...]
    translate: tuple[float, ...]
    units: tuple[str | None, ...]  # as symbols, such as µm

    def with_axes(self, order: Sequence[int], levels: list[Any]) -> "Pyramid":
        """The description of `levels` that have only the axes in `order`."""
        described = self.axes, self.scale, self.translate, self.units
        kept: list[Any] = [tuple(values[axis] for axis in order) for values in described]
        channel_axis = order.index(self.channel_axis) if self.channel_axis in order else None
        return Pyramid(levels, channel_axis, *kept)

    def transposed(self, order: Sequence[int]) -> "Pyramid":
        return self.with_axes(order, [level.transpose(order) for level in self.levels])

    @property
    def map_axes(self) -> list[int]:
        """Every axis but that of the channels."""
        return [axis for axis in range(len(self.axes)) if axis != self.channel_axis]


def in_blocks(stored: Any, name: str, row_axis: int, channel_axis: int | None) -> Any:
    """`stored`, which has `chunks`, as a dask array whose blocks are made of whole chunks."""
    import dask.array as da

    block = list(stored.chunks)
    if channel_axis is not None:
        block[channel_axis] = stored.shape[channel_axis]
    column_axis = row_axis + 1 + (channel_axis == row_axis + 1)
    block[row_axis] *= max(
        1, min(_BLOCK_ROWS // block[row_axis], _BLOCK_VALUES // math.prod(block))
    )
    for axis in (column_axis, row_axis):
        together = max(1, _BLOCK_VALUES // math.prod(block))
        block[axis] = min(block[axis] * together, stored.shape[axis])
    meta = np.empty((0,) * len(block), stored.dtype.newbyteorder("="))
    return da.from_array(
        _NamingDamage(stored, name), chunks=tuple(block), name=False, fancy=False, meta=meta
    )


class _NamingDamage:
    """Reads as `stored` does, and says which chunk it is that cannot be read."""

    def __init__(self, stored: Any, name: str) -> None:
        self.stored, self.name = stored, name
        self.shape, self.ndim = stored.shape, len(stored.shape)
        self.dtype = stored.dtype.newbyteorder("=")

    def __getitem__(self, region: Any) -> np.ndarray:
        try:
            return np.asarray(self.stored[region], self.dtype)
        except MemoryError:
            raise
        except Exception as error:  # Every codec has errors of its own.
            for index in self._chunks_in(region):
                self._check(index)
            raise DehazeError(
                f"Reading {self.name} failed once and then worked. See that nothing is writing "
                "to it and that its disk is connected, and try again."
            ) from error

    def _chunks_in(self, region: Any) -> Iterator[tuple[int, ...]]:
        region = (*np.index_exp[region], *[slice(None)] * self.ndim)
        spans = []
        for part, size, step in zip(region, self.shape, self.stored.chunks, strict=False):
            spans.append(np.unique(np.arange(size)[part] // step).tolist())
        return product(*spans)

    def _check(self, index: tuple[int, ...]) -> None:
        steps = zip(index, self.stored.chunks, strict=True)
        try:
            self.stored[tuple(slice(i * step, (i + 1) * step) for i, step in steps)]
        except Exception as error:
            chunk = f"chunk {'/'.join(map(str, index))}"
            if isinstance(error, OSError) and error.strerror:
                raise DehazeError(
                    f"Cannot read {chunk} of {self.name}: {error.strerror}."
                ) from error
            raise DehazeError(
                f"{self.name} is damaged: {chunk} cannot be decoded. Copy or export it again."
            ) from error


def in_memory(values: Any) -> np.ndarray:
    """As `np.asarray`, but clear of the cache that napari lends dask while it slices a layer.

    That cache is global and is not made for two threads, so it can fail a worker's reading.
    """
    return np.asarray(values.compute(callbacks=[]) if hasattr(values, "dask") else values)
