"""Saving Image and Labels layers with the metadata of the file that they came from."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.utils.notifications import show_warning

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import header_for, write_image
from napari_dehaze.io.tiff.tiled import write_tiled
from napari_dehaze.plugin.layers.metadata import HEADER_KEY, KEY, LABELS_MARK
from napari_dehaze.plugin.layers.sources import levels_of

_BYTES_WORTH_STREAMING = 2**28


def write_image_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    made = attributes["metadata"].get(KEY, {})
    limits = made.get("limits")
    levels = levels_of(data, attributes["multiscale"])
    if limits is None and levels[0].dtype not in (np.uint8, np.uint16):
        limits = attributes["contrast_limits"]
    return _write(Path(path), *_as_stored(levels, attributes), limits, made)


def write_labels_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    levels = levels_of(data, attributes["multiscale"])
    in_png = format_named(Path(path)) == "PNG"
    lowest, highest = int(levels[0].min()), int(levels[0].max())
    # napari takes uint32 for labels when it reads them back.
    dtype: Any = np.min_scalar_type(highest) if in_png else np.uint32
    if lowest < 0 or highest >= 2 ** (16 if in_png else 32):
        if in_png:
            raise DehazeError(f"PNG cannot hold labels {lowest} to {highest}. Write a .tif file.")
        dtype = np.int64
    levels, header = _as_stored([level.astype(dtype) for level in levels], attributes)
    header = replace(header, png_chunks=(LABELS_MARK,))
    return _write(Path(path), levels, header, None, attributes["metadata"].get(KEY, {}))


def _as_stored(levels: list[Any], attributes: dict[str, Any]) -> tuple[list[Any], Header]:
    """The pixels with their axes in the order of the file that they came from, and a header."""
    like, pixels = attributes["metadata"].get(HEADER_KEY), levels[0]
    if like is not None and pixels.ndim > 2:
        moved = [np.moveaxis(level, -3, -1) for level in levels]
        if pixels.shape != like.shape and moved[0].shape == like.shape:
            levels, pixels = moved, moved[0]
    if like is not None and pixels.shape == like.shape:
        is_map = attributes["metadata"].get(KEY, {}).get("is_map")
        return levels, like.for_map(pixels) if is_map else like.describing(pixels)
    if like is not None and pixels.shape == like.layout().map_shape:
        return levels, like.for_map(pixels)

    leading = [label[:1].upper() for label in attributes["axis_labels"][:-2]]
    axes = "".join(a if a in set("TZC") and leading.count(a) == 1 else "Q" for a in leading) + "YX"
    spacing = {
        axis: (float(step), f"{unit:~}")
        for axis, step, unit in zip(axes, attributes["scale"], attributes["units"], strict=True)
        if axis in "ZYX" and str(unit) != "pixel"
    }
    return levels, Header.of(pixels, axes + "S" * bool(attributes.get("rgb")), spacing=spacing)


def _write(
    path: Path, levels: list[Any], header: Header, limits: Any, made: dict[str, Any]
) -> list[str]:
    original = Path(made["path"]) if made.get("path") else None
    if original and original.exists() and path.exists() and path.samefile(original):
        raise DehazeError(f"{path} is the hazy original of this layer. Choose another name.")
    is_large = isinstance(levels[0], da.Array) and levels[0].nbytes > _BYTES_WORTH_STREAMING
    if format_named(path) == "TIFF" and (is_large or len(levels) > 1):
        target, lost = header_for(path, header)
        with atomic.writing(path) as partial:
            write_tiled(partial, [da.asarray(level) for level in levels], target, "auto")
    else:
        header_for(path, header)  # refuses what cannot be written before it is computed
        lost = write_image(path, np.asarray(levels[0]), header, value_range=limits)
    if lost:
        show_warning(f"{path.name} has lost {'; '.join(lost)}.")
    return [str(path)]
