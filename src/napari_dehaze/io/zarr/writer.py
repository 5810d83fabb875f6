"""Writing OME-Zarr images and plain Zarr arrays, block by block."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.computing import compute
from napari_dehaze.io.zarr.reader import UNIT_SYMBOLS, ZarrPyramid, multiscales_of

_CHUNK_SIDE = 1024
_AXIS_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_UNIT_NAMES = {symbol: name for name, symbol in UNIT_SYMBOLS.items()}


def write_zarr(
    path: Path,
    image: Pyramid,
    workers: int | str,
    must_be_ome: bool = False,
    channels: Sequence[dict[str, Any]] = (),
) -> None:
    """Write the kind of store that `image` came from, or else OME-Zarr 0.4.

    `channels` are the entries of a new store's "omero" description, such as `{"label": "DAPI"}`.
    The description goes in last, so that what an interruption leaves is no image to any reader.
    """
    if isinstance(image, ZarrPyramid) and not image.paths and not must_be_ome:
        array = _create(path, image.levels[0], image.zarr_format, image.attributes)
        description = path / ("zarr.json" if image.zarr_format == 3 else ".zarray")
        held_back = description.read_bytes()
        description.unlink()
        _fill([array], image.levels, workers)
        description.write_bytes(held_back)
        return
    if not (isinstance(image, ZarrPyramid) and image.paths):
        image = _as_ome(image)
        if channels:
            image.attributes["omero"] = {"version": "0.4", "channels": list(channels)}
    arrays = [
        _create(path / name, level, image.zarr_format, {}, image.axes)
        for name, level in zip(image.paths, image.levels, strict=True)
    ]
    _fill(arrays, image.levels, workers)
    attributes = copy.deepcopy(image.attributes)
    del multiscales_of(attributes)[1:]  # Only the first was read.
    group = zarr.open_group(path, mode="a", zarr_format=image.zarr_format)
    group.update_attributes(attributes)


def _create(
    path: Path, level: Any, zarr_format: Any, attributes: Any, axes: tuple[str, ...] | None = None
) -> Any:
    return zarr.create_array(
        path,
        shape=level.shape,
        dtype=level.dtype,
        chunks=tuple(map(_chunk_side, level.chunks)),
        zarr_format=zarr_format,
        chunk_key_encoding={"name": "v2" if zarr_format == 2 else "default", "separator": "/"},
        dimension_names=axes if zarr_format == 3 else None,
        attributes=attributes,
    )


def _chunk_side(blocks: tuple[int, ...]) -> int:
    """A side that divides the blocks', so that no two tasks write to one chunk."""
    if len(blocks) == 1:
        return min(blocks[0], _CHUNK_SIDE)
    sides = range(_CHUNK_SIDE, _CHUNK_SIDE // 8, -1)
    return next((side for side in sides if blocks[0] % side == 0), blocks[0])


def _fill(arrays: list[Any], levels: list[Any], workers: int | str) -> None:
    tasks = []
    for array, level in zip(arrays, levels, strict=True):
        nothing = ((1,) * len(sides) for sides in level.chunks)
        written = level.map_blocks(_write_block, array, chunks=tuple(nothing), dtype=bool)
        tasks += list(written.to_delayed().flat)
    compute(tasks, "Writing", workers)


def _write_block(block: np.ndarray, array: Any, block_info: Any = None) -> np.ndarray:
    array[tuple(slice(*span) for span in block_info[0]["array-location"])] = block
    return np.ones((1,) * block.ndim, bool)


def _as_ome(image: Pyramid) -> ZarrPyramid:
    """With the axes in OME-Zarr's order, and described as version 0.4 wants."""
    names = _ome_names(image)
    order = sorted(range(len(names)), key=lambda axis: "tczyx".index(names[axis]))
    image = replace(image, axes=tuple(names)).transposed(order)
    axes = [
        {"name": name, "type": _AXIS_TYPES[name]}
        | ({"unit": _UNIT_NAMES.get(unit, unit)} if unit else {})
        for name, unit in zip(image.axes, image.units, strict=True)
    ]
    levels, scale, translate = image.levels, np.array(image.scale), np.array(image.translate)
    datasets = []
    for number, level in enumerate(levels):
        level_scale = scale * np.divide(levels[0].shape, level.shape)
        centred = translate + (level_scale - scale) / 2
        steps = [
            {"type": "scale", "scale": level_scale.tolist()},
            {"type": "translation", "translation": centred.tolist()},
        ]
        datasets.append({"path": str(number), "coordinateTransformations": steps})
    return ZarrPyramid(
        **vars(image),
        zarr_format=2,
        attributes={"multiscales": [{"version": "0.4", "axes": axes, "datasets": datasets}]},
        paths=tuple(map(str, range(len(levels)))),
    )


def _ome_names(image: Pyramid) -> list[str]:
    names = list(image.axes)
    if image.channel_axis is not None:
        names[image.channel_axis] = "c"
    spatial = image.map_axes
    names[spatial[-2]], names[spatial[-1]] = "y", "x"
    free = [name for name in "tz" if name not in names]
    for axis in spatial[:-2]:
        if names[axis] not in ("t", "z"):
            if not free:
                raise DehazeError(
                    f"OME-Zarr cannot hold the axes {', '.join(image.axes)}. Write a .tif instead."
                )
            names[axis] = free.pop(0)
    return names
