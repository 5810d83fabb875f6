"""What an array's dimension names and CF attributes, as xarray and GDAL write them, say of it."""

import base64
import math
import struct
from contextlib import suppress
from typing import Any

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.io.zarr.stock import Node

NODATA_KEYS = ("_FillValue", "missing_value", "nodata")
SCALING_KEYS = ("scale_factor", "add_offset")
_NAMES = {
    "c": "c ch channel channels band bands s sample samples rgb rgba color colour wavelength",
    "t": "t time frame frames",
    "z": "z",
    "y": "y row rows lat latitude",
    "x": "x col column columns lon longitude",
}
_LETTERS = {name: letter for letter, names in _NAMES.items() for name in names.split()}


def letters_of(array: Node) -> list[str]:
    """For each dimension one of c, t, z, y and x, or as in tifffile q if its meaning is unknown."""
    names = array.dimension_names or [""] * len(array.metadata["shape"])
    return [_LETTERS.get(name.lower(), "q") for name in names]


def channel_axis_of(array: Node) -> ChannelAxis:
    letters = letters_of(array)
    if "c" in letters and len(letters) > 2:
        return letters.index("c")
    return None if letters[-1:] in (["x"], ["y"]) else "auto"


def nodata_of(array: Node) -> float | None:
    """A `fill_value` of 0 is what Zarr writes unasked, and so marks nothing."""
    marks = (_number(array.attributes.get(key)) for key in NODATA_KEYS)
    unwritten = _number(array.metadata.get("fill_value")) or None
    return next((mark for mark in marks if mark is not None), unwritten)


def scaling_of(array: Node) -> tuple[float, float] | None:
    """The scale and offset that turn a stored value into a measurement."""
    scale, offset = (_number(array.attributes.get(key)) for key in SCALING_KEYS)
    return None if scale == 0 or scale is offset is None else (scale or 1.0, offset or 0.0)


def names_bands(array: Node) -> bool:
    """Whether its channels are called bands, so that a fourth is no alpha."""
    return any(name.lower() in ("band", "bands", "wavelength") for name in array.dimension_names)


def _number(value: Any) -> float | None:
    """None unless it is finite; other values count as missing anyway."""
    if isinstance(value, str) and len(value) == 12 and value.endswith("="):
        with suppress(ValueError, struct.error):  # So xarray writes a float in Zarr 3.
            (value,) = struct.unpack("<d", base64.b64decode(value))
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(number := float(value)):
            return number
    return None
