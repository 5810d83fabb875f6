"""Saving Image and Labels layers with the metadata of the file that they came from."""

import re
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
from napari_dehaze.io.tiff.tiled import pyramid_of, write_tiled
from napari_dehaze.plugin.layers.channels import colour_of
from napari_dehaze.plugin.layers.geometry import calibration_of
from napari_dehaze.plugin.layers.metadata import HEADER_KEY, KEY, LABELS_MARK
from napari_dehaze.plugin.layers.sources import levels_of
from napari_dehaze.settings import FOR_MICROSCOPY

_BYTES_WORTH_STREAMING = 2**28
_RESULT_NAME = r"(.+) dehazed(?: \[\d+\])?"  # napari numbers a name that is taken


def write_image_layer(path: str, data: Any, attributes: dict[str, Any]) -> list[str]:
    made = attributes["metadata"].get(KEY, {})
    limits = made.get("limits")
    levels = levels_of(data, attributes["multiscale"])
    if limits is None and levels[0].dtype not in (np.uint8, np.uint16):
        limits = attributes["contrast_limits"]
    return _write(Path(path), *_as_stored(levels, attributes), limits, made)


def write_channel_layers(path: str, layers: list[tuple[Any, dict[str, Any], str]]) -> list[str]:
    """Several layers as the channels of one OME-TIFF or OME-Zarr."""
    target, described = Path(path), [attributes for _, attributes, _ in layers]
    pyramids = [levels_of(data, attributes["multiscale"]) for data, attributes, _ in layers]
    _check_alike(pyramids, described)
    for attributes in described:
        _spare_original(target, attributes["metadata"].get(KEY, {}))
    header = _header_of_channels(pyramids[0][0], described)
    header = replace(header, dtype=np.result_type(*(each[0].dtype for each in pyramids)))
    header = _as_original(header, described[0]) if format_named(target) != "Zarr" else header
    axis = header.axes.index("C")
    levels = [np.stack(level, axis) for level in zip(*pyramids, strict=True)]
    if format_named(target) != "Zarr":
        return _write(target, levels, header, None, {})
    from napari_dehaze.io.zarr.writer import write_zarr

    image = pyramid_of([da.asarray(level) for level in levels], header)
    image = replace(image, translate=tuple(np.insert(described[0]["translate"], axis, 0).tolist()))
    channels = [
        {"label": name, "color": colour, "active": True, "window": _window(attributes)}
        for name, colour, attributes in zip(
            header.channel_names, header.channel_colours, described, strict=True
        )
    ]
    with atomic.writing(target) as partial:
        partial.mkdir()
        write_zarr(partial.absolute(), image, "auto", channels=channels)
    return [path]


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
        has_bands = attributes["metadata"].get(KEY, {}).get("has_bands", True)
        return levels, like.describing(pixels) if has_bands else like.for_map(pixels)
    if like is not None and pixels.shape == like.layout().map_shape:
        return levels, like.for_map(pixels)

    axes, spacing = calibration_of(*(attributes[x] for x in ("axis_labels", "scale", "units")))
    made = attributes["metadata"].get(KEY, {})
    is_measured = made.get("channel") or made.get("method") in FOR_MICROSCOPY
    if not is_measured and all(str(unit) == "pixel" for unit in attributes["units"]):
        spacing = {}  # a photograph's scale is no length
    return levels, Header.of(pixels, axes + "S" * bool(attributes.get("rgb")), spacing=spacing)


def _check_alike(pyramids: list[list[Any]], described: list[dict[str, Any]]) -> None:
    shapes = [[level.shape for level in levels] for levels in pyramids]
    for own, attributes in zip(shapes, described, strict=True):
        is_alike = own == shapes[0] and np.array_equal(attributes["scale"], described[0]["scale"])
        if attributes["rgb"] or not is_alike:
            raise DehazeError(
                f"{attributes['name']!r} cannot be a channel of this file: channels are grey "
                "layers of one shape and scale. Save it by itself."
            )


def _header_of_channels(first: Any, described: list[dict[str, Any]]) -> Header:
    """As TCZYX, which is the order of OME-Zarr and the usual one of OME-TIFF."""
    labels, scale, units = (described[0][key] for key in ("axis_labels", "scale", "units"))
    axes, spacing = calibration_of(labels, scale, units)
    if "C" in axes or first.ndim > 4:
        raise DehazeError("OME has room for one channel axis, z and time. Save each layer alone.")
    if "Z" not in axes and axes[:-2].endswith("Q"):  # OME has no axes without a meaning
        axes, spacing = calibration_of([*labels[:-3], "z", *labels[-2:]], scale, units)
    axis = int(axes[0] in "TQ")
    names = [attributes["name"] for attributes in described]
    results = [re.fullmatch(_RESULT_NAME, name) for name in names]
    return Header(
        (*first.shape[:axis], len(described), *first.shape[axis:]),
        first.dtype,
        f"{axes[:axis]}C{axes[axis:]}".replace("Q", "T" if "T" not in axes else "Z"),
        spacing=spacing,
        channel_names=tuple(x[1] for x in results if x) if all(results) else tuple(names),
        channel_colours=tuple(colour_of(x["colormap"]["colors"]) for x in described),
    )


def _as_original(header: Header, attributes: dict[str, Any]) -> Header:
    """The file's OME-XML tells of objective and wavelengths too, and is kept if it still holds."""
    like = attributes["metadata"].get(HEADER_KEY)
    if like is None or not like.ome_xml:
        return header
    facts = [
        (x.layout().map_shape, x.layout().channels, x.axes.replace("C", ""), x.dtype)
        for x in (like, header)
    ]
    # A step that the file lacks is 1 in the layer.
    steps = {axis: x for axis, x in header.spacing.items() if axis in like.spacing or x[0] != 1}
    is_scaled_alike = steps == {axis: x for axis, x in like.spacing.items() if axis in like.axes}
    if facts[0] == facts[1] and is_scaled_alike and like.channel_names == header.channel_names:
        return like
    lost = ("the original's OME metadata, but for channel names and pixel size",)
    return replace(header, dropped=lost)


def _window(attributes: dict[str, Any]) -> dict[str, float]:
    start, end = map(float, attributes["contrast_limits"])
    low, high = attributes["metadata"].get(KEY, {}).get("limits") or (start, end)
    return {"start": start, "end": end, "min": min(low, start), "max": max(high, end)}


def _spare_original(path: Path, made: dict[str, Any]) -> None:
    original = Path(made["path"]) if made.get("path") else None
    if original and original.exists() and path.exists() and path.samefile(original):
        raise DehazeError(f"{path} is the hazy original of this layer. Choose another name.")


def _write(
    path: Path, levels: list[Any], header: Header, limits: Any, made: dict[str, Any]
) -> list[str]:
    _spare_original(path, made)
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
