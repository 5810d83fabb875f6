"""Opening an image of any format as blocks."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.computing import check_workers_see
from napari_dehaze.io.header import Header, stated_geometry
from napari_dehaze.io.images import read_header, read_image
from napari_dehaze.io.tiff import tiled
from napari_dehaze.io.zarr import headers
from napari_dehaze.io.zarr.images import Place
from napari_dehaze.io.zarr.reader import ZarrPyramid, open_image
from napari_dehaze.io.zarr.stock import Stock


@dataclass(frozen=True)
class Source:
    """An image, its header as a TIFF, and the settings that follow from its file."""

    image: Pyramid
    header: Header
    stated: dict[str, Any]
    is_streamed: bool = True
    stored: ZarrPyramid | None = None


def from_store(stock: Stock, place: Place, for_tiff: bool, channel_axis: ChannelAxis) -> Source:
    check_workers_see(stock.root)
    stored = open_image(stock, place, channel_axis)
    image, header = headers.described(stored, for_tiff)
    stated = stored.stated | stated_geometry(header.axes, header.spacing)
    if stored.is_ome:  # OME-Zarr's channels are all bands.
        stated["alpha"] = False
    return Source(image, header, stated, stored=stored)


def from_file(path: Path, channel_axis: ChannelAxis) -> Source:
    if is_streamed := tiled.is_tiled(path):
        check_workers_see(path)
        header, levels = read_header(path), tiled.open_tiled(path).levels
        header = replace(header, dropped=tuple(x for x in header.dropped if "pyramid" not in x))
    else:
        pixels, header = read_image(path)
        layout = header.layout(channel_axis)
        blocks = (*(1 for _ in layout.leading), 2048, 2048, -1)
        levels = [layout.from_frames(da.from_array(layout.to_frames(pixels), blocks, name=False))]
    image = tiled.pyramid_of(levels, header, channel_axis)
    return Source(image, header, header.stated, is_streamed)
