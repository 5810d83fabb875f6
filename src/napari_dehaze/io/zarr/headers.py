"""Carrying an image's metadata between a store and a `Header`, and naming what does not fit."""

from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.conversion import METADATA_NAMES
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff import ome, tiled
from napari_dehaze.io.zarr import conventions, ome_xml
from napari_dehaze.io.zarr.descriptions import describe
from napari_dehaze.io.zarr.losses import left_behind, listed
from napari_dehaze.io.zarr.reader import ZarrPyramid
from napari_dehaze.io.zarr.stock import Node
from napari_dehaze.io.zarr.writer import write_levels, write_zarr

_RGB = ("FF0000", "00FF00", "0000FF")
_RGB_NAMES = ((), ("r", "g", "b"), ("red", "green", "blue"))
# These say how a file stores its pixels, and nothing about the picture.
_OF_STORAGE = {"format", "alpha", "lossy", "dropped", "misread", "tiff_resolution", "wants_ome"}
_OF_STORAGE |= {"premultiplied", "multiband", "compressed"}
_IMAGEJ_OWN = {"ImageJ", "images", "channels", "slices", "frames", "hyperstack", "mode", "loop"}
_IMAGEJ_OWN |= {"unit", "yunit", "zunit", "tunit", "spacing", "finterval"}
_NAMES = METADATA_NAMES | {
    "nodata": "the no-data mark",
    "bits": "the stated bit depth",
    "tiff_tags": "the TIFF tags",
    "png_chunks": "PNG's text and other chunks",
    "shaped": "the TIFF's description",
    "imagej": "ImageJ's metadata",
}


def described(stored: ZarrPyramid, for_tiff: bool) -> tuple[Pyramid, Header]:
    """The image with its header, and `for_tiff` with its axes in the order that a TIFF has."""
    names, colours = _names_of(stored), _colours_of(stored)
    image: Pyramid = stored
    if for_tiff and (axis := stored.channel_axis) is not None:
        *leading, rows, columns = stored.map_axes
        is_photograph = tuple(map(str.lower, names)) in _RGB_NAMES and colours in ((), _RGB)
        if is_photograph and stored.levels[0].shape[axis] == 3:
            image, names, colours = stored.transposed([*leading, rows, columns, axis]), (), ()
        elif axis > rows and (names or axis < columns):  # A pixel's samples have no names.
            image = stored.transposed([*leading, axis, rows, columns])
    header = tiled.header_of(image)
    nodata = stored.stated.get("nodata")
    return image, replace(header, channel_names=names, channel_colours=colours, nodata=nodata)


def lost_in_tiff(stored: ZarrPyramid, header: Header) -> list[str]:
    is_rgb = header.axes.endswith("S") and header.shape[-1] == 3
    is_ome = bool(header.spacing or header.channel_names)
    carried = {
        "omero/channels/label": header.channel_names or (is_rgb and stored.per_channel("label")),
        "omero/channels/color": (is_ome and header.channel_colours) or is_rgb,
        **dict.fromkeys(conventions.NODATA_KEYS, header.nodata is not None),
    }
    steps = zip(stored.scale, stored.units, stored.axes, strict=True)
    unscaled = [
        name
        for step, unit, name in steps
        if (step != 1 or unit) and (step, unit) not in header.spacing.values()
    ]
    return [
        *left_behind(stored, [key for key, is_kept in carried.items() if is_kept]),
        *_unnamed(stored),
        *["the OME-XML of the store around it"] * bool(ome_xml.xml_around(stored.stock.root)),
        *[f"the scale of {', '.join(unscaled)}"] * bool(unscaled),
        *["the position of its origin"] * any(stored.translate),
    ]


def write_as_ome(
    path: Path, stored: ZarrPyramid, levels: list[Any], workers: int | str
) -> list[str]:
    """Write new pixels of a plain array as OME-Zarr. Gives what is lost."""
    array = stored.stock.nodes[stored.place.node]
    kept = {key: value for key, value in array.attributes.items() if key != "_ARRAY_DIMENSIONS"}
    image = replace(stored, levels=levels)
    write_zarr(path, image, workers, (), array.metadata.get("fill_value"), kept)
    return [*left_behind(stored, kept), *_unnamed(stored)]


def write_with_header(
    path: Path, image: Pyramid, header: Header, limits: tuple[float, float], workers: int | str
) -> list[str]:
    """Write a file's image as OME-Zarr, to be shown between these `limits`. Gives what is lost."""
    count = 1 if image.channel_axis is None else image.levels[0].shape[image.channel_axis]
    names = header.channel_names if len(header.channel_names) == count else ()
    colours = ome.channel_colours_of(header.ome_xml) if header.ome_xml else header.channel_colours
    colours = colours if len(colours) == count else ("FFFFFF",) * count
    low, high = map(float, limits)
    window = {"min": low, "max": high, "start": low, "end": high}
    channels = [
        {"label": name, "color": colour, "active": True, "window": window}
        for name, colour in zip(names, colours, strict=False)
    ]
    fill_value = _fill_value(header)
    nodes = write_levels(path, image, workers, channels, fill_value)
    if header.ome_xml:
        ome_xml.write_xml(path, ome_xml.for_zarr(header.ome_xml, [0]))
        nodes["OME"] = Node.group(2)
    describe(path, nodes)
    carried = {"spacing", "ome_xml", "channel_colours"}
    carried |= {"channel_names"} if names or header.ome_xml else set()
    carried |= {"nodata"} if fill_value else set()
    return [*header.dropped, *_held_by(header, carried)]


def _names_of(stored: ZarrPyramid) -> tuple[str, ...]:
    if names := stored.per_channel("label"):
        return names
    xml = ome_xml.xml_of(stored.stock.root / stored.place.node) if stored.is_ome else None
    names = ome.channel_names_of(xml) if xml else ()
    axis = stored.channel_axis
    return names if len(names) == (1 if axis is None else stored.levels[0].shape[axis]) else ()


def _colours_of(stored: ZarrPyramid) -> tuple[str, ...]:
    colours = tuple(colour.upper().lstrip("#") for colour in stored.per_channel("color"))
    are_valid = all(len(x) == 6 and not x.strip("0123456789ABCDEF") for x in colours)
    return colours if are_valid else ()


def _unnamed(stored: ZarrPyramid) -> list[str]:
    """TIFF and OME-Zarr have only t, c, z, y and x."""
    array = stored.stock.nodes[stored.arrays[0]]
    names = stored.axes if stored.is_ome else array.dimension_names
    others = [name for name in names if name and name.lower() not in tuple("tczyx")]
    return [listed("axis name", others)] if others else []


def _fill_value(header: Header) -> Any:
    """The no-data mark, if the pixels' type can hold it."""
    with np.errstate(all="ignore"):
        value = np.array(header.nodata or 0).astype(header.dtype)
    return value.item() if header.dtype.kind == "f" or value == header.nodata else 0


def _held_by(header: Header, carried: set[str]) -> list[str]:
    """Every field that says something, so that one which is added later is named too."""
    values = {each.name: getattr(header, each.name) for each in fields(header)}
    values["imagej"] = {k: v for k, v in (header.imagej or {}).items() if k not in _IMAGEJ_OWN}
    values["dpi"] = None if header.spacing else header.dpi
    unsaid: dict[str, Any] = vars(Header(header.shape, header.dtype, header.axes)) | {"imagej": {}}
    skipped = {*_OF_STORAGE, *carried}
    held = [name for name, value in values.items() if name not in skipped and value != unsaid[name]]
    return list(dict.fromkeys(_NAMES.get(name, f"the {name.replace('_', ' ')}") for name in held))
