"""Laying out new arrays, and filling them block by block."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore, MemoryStore, StorePath

from napari_dehaze.io.computing import compute
from napari_dehaze.io.zarr.stock import Node

_CHUNK_SIDE = 1024
_MOST_SHARD_VALUES = 2**26  # A shard is written whole, so every core holds one.
_LOSSLESS = {"bytes", "transpose", "sharding_indexed", "crc32c", "fletcher32", "shuffle"}
_LOSSLESS |= {"blosc", "zstd", "gzip", "zlib", "lz4", "bz2", "lzma"}


def new_array(
    level: Any,
    zarr_format: Any,
    names: tuple[str, ...] = (),
    fill_value: Any = 0,
    attributes: dict[str, Any] | None = None,
) -> Node:
    """For a dask array. In Zarr 2 the dimensions' `names` have no place."""
    documents: dict[str, Any] = {}
    zarr.create_array(
        MemoryStore(documents),
        shape=level.shape,
        dtype=level.dtype,
        chunks=tuple(map(_chunk_side, level.chunks)),
        fill_value=fill_value,
        zarr_format=zarr_format,
        chunk_key_encoding={"name": "v2" if zarr_format == 2 else "default", "separator": "/"},
        dimension_names=[name or None for name in names] if names and zarr_format == 3 else None,
    )
    metadata = json.loads(documents[".zarray" if zarr_format == 2 else "zarr.json"].to_bytes())
    metadata.pop("attributes", None)
    return Node(metadata, attributes or {})


def array_like(original: Node, level: Any) -> Node:
    """The original, but stored anew if its codecs would alter pixels or its shards are huge."""
    metadata, names = original.metadata, set(original.codecs)
    is_huge = "sharding_indexed" in names and math.prod(_unit(metadata)) > _MOST_SHARD_VALUES
    if names <= _LOSSLESS and not is_huge:
        return original
    new = new_array(level, original.zarr_format).metadata
    kept = {key: metadata[key] for key in ("fill_value", "dimension_names") if key in metadata}
    return Node(metadata | new | kept, original.attributes)


def fill(store: Path, arrays: Mapping[str, tuple[Node, Any]], workers: int | str) -> None:
    """Write the chunks of dask arrays, and nothing that would let a reader open them."""
    tasks = []
    for name, (node, level) in arrays.items():
        array = zarr.Array.from_dict(StorePath(LocalStore(store / name)), dict(node.metadata))
        # Whole chunks or shards to a block, so that no two tasks write to one file.
        sides = zip(level.chunksize, _unit(node.metadata), strict=True)
        level = level.rechunk(tuple(-(-side // unit) * unit for side, unit in sides))
        nothing = ((1,) * len(sides) for sides in level.chunks)
        written = level.map_blocks(_write_block, array, chunks=tuple(nothing), dtype=bool)
        tasks += list(written.to_delayed().flat)
    compute(tasks, "Writing", workers)


def _unit(metadata: dict[str, Any]) -> list[int]:
    """The shape of what one file holds."""
    return metadata.get("chunks") or metadata["chunk_grid"]["configuration"]["chunk_shape"]


def _chunk_side(blocks: tuple[int, ...]) -> int:
    """A side that divides the blocks', so that they need not be cut anew."""
    if len(blocks) == 1:
        return min(blocks[0], _CHUNK_SIDE)
    sides = range(_CHUNK_SIDE, _CHUNK_SIDE // 8, -1)
    return next((side for side in sides if blocks[0] % side == 0), blocks[0])


def _write_block(block: np.ndarray, array: Any, block_info: Any = None) -> np.ndarray:
    array[tuple(slice(*span) for span in block_info[0]["array-location"])] = block
    return np.ones((1,) * block.ndim, bool)
