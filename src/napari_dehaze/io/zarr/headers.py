"""Carrying an image's metadata between a store and a `Header`, and naming what does not fit."""

from collections.abc import Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.conversion import METADATA_NAMES, NODATA_MARK
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff import ome, tiled
from napari_dehaze.io.zarr import conventions, ome_xml
from napari_dehaze.io.zarr.descriptions import describe
from napari_dehaze.io.zarr.losses import left_behind, listed
from napari_dehaze.io.zarr.reader import ZarrPyramid
from napari_dehaze.io.zarr.stock import Node, joined
from napari_dehaze.io.zarr.writer import write_levels, write_zarr

Shown = tuple[Pyramid, Header, tuple[float, float]]  # With the values of black and white.

_RGB = ("FF0000", "00FF00", "0000FF")
_RGB_NAMES = ((), ("r", "g", "b"), ("red", "green", "blue"))
# These say how a file stores its pixels, and nothing about the picture.
_OF_STORAGE = {"format", "alpha", "lossy", "misread", "orientation", "converted", "mask_file"}
_OF_STORAGE |= {"tiff_resolution", "wants_ome", "premultiplied", "multiband", "compressed"}
_OF_STORAGE |= {"heif_options", "heif_bytes_per_pixel", "ome_image"}
# The header's `dropped` and `native` have names for what these hold.
_NAMED_BY_HEADER = {"dropped", "native", "further_images", "overviews", "jpeg_segments"}
_NAMED_BY_HEADER |= {"png_chunks", "tiff_tags", "shaped", "imagej"}
_NAMES = METADATA_NAMES | {
    "nodata": NODATA_MARK,
    "bits": "the stated bit depth",
    "cicp": "the colour space",
    "iptc": "IPTC",
    "photoshop": "Photoshop's resources",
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
    alpha, scaling = header.alpha and not has_bands(stored), conventions.scaling_of(stored.array)
    samples = header.shape[-1] - alpha if header.axes.endswith("S") else 1
    return image, replace(
        header,
        alpha=alpha,
        channel_names=names,
        channel_colours=colours,
        nodata=conventions.nodata_of(stored.array),
        scaling=(scaling,) * samples if scaling else (),
    )


def has_bands(stored: ZarrPyramid) -> bool:
    """Whether none of its channels can be alpha, as is so in OME-Zarr."""
    return stored.is_ome or conventions.names_bands(stored.array)


def lost_in_tiff(stored: ZarrPyramid, header: Header) -> list[str]:
    is_rgb = header.axes.endswith("S") and header.shape[-1] == 3
    is_ome = bool(header.spacing or header.channel_names)
    carried = {
        "omero/channels/label": header.channel_names or (is_rgb and stored.per_channel("label")),
        "omero/channels/color": (is_ome and header.channel_colours) or is_rgb,
        **dict.fromkeys(conventions.NODATA_KEYS, header.nodata is not None),
        **dict.fromkeys(conventions.SCALING_KEYS, header.scaling),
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
    array = stored.array
    kept = {key: value for key, value in array.attributes.items() if key != "_ARRAY_DIMENSIONS"}
    image = replace(stored, levels=levels)
    write_zarr(path, image, workers, (), array.metadata.get("fill_value"), kept)
    return [*left_behind(stored, kept), *_unnamed(stored)]


def write_images(path: Path, images: Iterable[Shown], count: int, workers: int | str) -> list[str]:
    """Write a file's images as OME-Zarr, several in bioformats2raw's layout. Gives what is lost."""
    nodes: dict[str, Node] = {}
    lost, xml, numbers = list[str](), None, list[int]()
    for number, (image, header, limits) in enumerate(images):
        name = str(number) if count > 1 else ""
        channels, fill_value = _channels(image, header, limits), _fill_value(header)
        is_uniform = len(set(header.scaling)) == 1
        scaling = (
            zip(conventions.SCALING_KEYS, header.scaling[0], strict=True) if is_uniform else ()
        )
        written = write_levels(path / name, image, workers, channels, fill_value, dict(scaling))
        nodes |= {joined(name, inner): node for inner, node in written.items()}
        if header.ome_xml:
            xml, numbers = header.ome_xml, [*numbers, header.ome_image]
        carried = {
            **dict.fromkeys(("spacing", "ome_xml", "channel_colours"), True),
            "channel_names": channels or header.ome_xml,
            "dpi": header.spacing,  # It is the pixel size again.
            "nodata": fill_value,
            "scaling": is_uniform,
        }
        lost += _held_by(header, {field for field, is_kept in carried.items() if is_kept})
    if xml:
        ome_xml.write_xml(path, ome_xml.for_zarr(xml, numbers))
        nodes["OME"] = Node.group(2)
    if count > 1:
        nodes[""] = Node.group(2, {"bioformats2raw.layout": 3})
        nodes["OME"] = Node.group(2, {"series": list(map(str, range(count)))})
    describe(path, nodes)
    return list(dict.fromkeys(lost))


def _channels(image: Pyramid, header: Header, limits: tuple[float, float]) -> list[dict[str, Any]]:
    """The entries of "omero", each of which must have a colour and a window."""
    count = 1 if image.channel_axis is None else image.levels[0].shape[image.channel_axis]
    if len(header.channel_names) != count:
        return []
    colours = header.channel_colours
    if header.ome_xml:
        colours = ome.channel_colours_of(ome_xml.for_zarr(header.ome_xml, [header.ome_image]))
    colours = colours if len(colours) == count else ("FFFFFF",) * count
    low, high = map(float, limits)
    window = {"min": low, "max": high, "start": low, "end": high}
    return [
        {"label": name, "color": colour, "active": True, "window": window}
        for name, colour in zip(header.channel_names, colours, strict=True)
    ]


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
    names = stored.axes if stored.is_ome else stored.array.dimension_names
    others = [name for name in names if name and name.lower() not in tuple("tczyx")]
    return [listed("axis name", others)] if others else []


def _fill_value(header: Header) -> Any:
    """The no-data mark, if the pixels' type can hold it."""
    with np.errstate(all="ignore"):
        value = np.array(header.nodata or 0).astype(header.dtype)
    return value.item() if header.dtype.kind == "f" or value == header.nodata else 0


def _held_by(header: Header, carried: set[str]) -> list[str]:
    """Every field that says something, so that one which is added later is named too."""
    unsaid, skipped = Header(header.shape, header.dtype, header.axes), _OF_STORAGE | carried
    names = (each.name for each in fields(header) if each.name not in skipped | _NAMED_BY_HEADER)
    held = (name for name in names if getattr(header, name) != getattr(unsaid, name))
    described = (_NAMES.get(name, f"the {name.replace('_', ' ')}") for name in held)
    return [*header.dropped, *header.native, *described]
