"""Which files open as a layer for each channel, and the names and colours of those layers."""

import re
from collections.abc import Callable
from typing import Any

from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff.ome import channel_colours_of

_USUAL = ("magenta", "green", "cyan", "yellow", "red", "blue", "gray", "orange")
_NAMED = {
    "FF0000": "red",
    "00FF00": "green",
    "0000FF": "blue",
    "00FFFF": "cyan",
    "FF00FF": "magenta",
    "FFFF00": "yellow",
    "FFFFFF": "gray",
}


def channels_of(image: Pyramid, header: Header | None) -> list[tuple[str, str]]:
    """Each channel's name, which may be empty, and colour map; nothing if they stay together.

    They do in a photograph, and if there are more than can be told apart by colour.
    """
    count = 0 if image.channel_axis is None else image.levels[0].shape[image.channel_axis]
    if not 2 <= count <= len(_USUAL):
        return []
    if header is not None:
        names, xml = header.channel_names, header.ome_xml
        colours = channel_colours_of(xml) if xml else ()
        is_microscopy = bool(xml or header.imagej) and "C" in header.axes and "S" not in header.axes
    else:
        per_channel: Callable[[str], Any] = getattr(image, "per_channel", lambda _: ())
        names, colours = per_channel("label"), per_channel("color")
        # A photograph in OME-Zarr has three channels too, but no names for them.
        is_microscopy = bool(getattr(image, "paths", ()) and (names or count != 3))
    if not is_microscopy:
        return []
    valid = [x.upper() for x in colours if re.fullmatch("[0-9A-Fa-f]{6}", x) and x != "000000"]
    is_coloured = len(valid) == count and len(set(valid)) > 1
    colormaps = [_NAMED.get(x, f"#{x}") for x in valid] if is_coloured else _USUAL[:count]
    return list(zip(names if len(names) == count else [""] * count, colormaps, strict=True))
