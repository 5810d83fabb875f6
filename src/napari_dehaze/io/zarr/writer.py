"""Writing a new OME-Zarr image, block by block."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.zarr import arrays
from napari_dehaze.io.zarr.descriptions import describe
from napari_dehaze.io.zarr.reader import UNIT_SYMBOLS
from napari_dehaze.io.zarr.stock import Node

_AXIS_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}
_UNIT_NAMES = {symbol: name for name, symbol in UNIT_SYMBOLS.items()}


def write_zarr(
    path: Path,
    image: Pyramid,
    workers: int | str,
    channels: Sequence[dict[str, Any]] = (),
    fill_value: Any = 0,
    attributes: dict[str, Any] | None = None,
) -> None:
    """Write OME-Zarr 0.4. The `fill_value` and `attributes` are those of each level.

    `channels` are the entries of its "omero" description.
    """
    describe(path, write_levels(path, image, workers, channels, fill_value, attributes))


def write_levels(
    path: Path,
    image: Pyramid,
    workers: int | str,
    channels: Sequence[dict[str, Any]] = (),
    fill_value: Any = 0,
    attributes: dict[str, Any] | None = None,
) -> dict[str, Node]:
    """As `write_zarr`, but only the chunks. Gives the nodes that are still to be described."""
    image, entry = _as_ome(image)
    levels = {
        str(number): (arrays.new_array(level, 2, (), fill_value, attributes), level)
        for number, level in enumerate(image.levels)
    }
    arrays.fill(path, levels, workers)
    omero = {"omero": {"version": "0.4", "channels": list(channels)}} if channels else {}
    group = Node.group(2, {"multiscales": [entry], **omero})
    return {"": group} | {name: node for name, (node, _) in levels.items()}


def _as_ome(image: Pyramid) -> tuple[Pyramid, dict[str, Any]]:
    """With the axes in OME-Zarr's order, and its entry for "multiscales"."""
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
    return image, {"version": "0.4", "axes": axes, "datasets": datasets}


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
