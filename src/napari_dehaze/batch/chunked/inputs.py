"""Opening an image of any format as blocks."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import dask.array as da

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.io import memory
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.computing import check_workers_see
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_further, read_image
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
    stated = header.stated
    stated.pop("alpha", None)  # A plain array does not say what a fourth channel is.
    if headers.has_bands(stored):
        stated["alpha"] = False
    return Source(image, header, stated, stored=stored)


def from_file(
    path: Path, described: list[Header], is_tiled: bool, index: int, channel_axis: ChannelAxis
) -> Source:
    """One of the images that `tiled.headers_of` has described."""
    header = described[index]
    if is_tiled and (levels := tiled.open_levels(path, described, index)):
        check_workers_see(path)
        image = tiled.pyramid_of(levels, header, channel_axis)
        return Source(image, tiled.with_levels(header, levels), header.stated)
    if len(described) > 1 and not header.mask_file:
        memory.refuse_oversized(header)
        pixels = read_further(path, index)
    else:
        pixels = read_image(path).pixels
        header = replace(header, shape=pixels.shape, dtype=pixels.dtype)
    layout = header.layout(channel_axis)
    blocks = (*(1 for _ in layout.leading), 2048, 2048, -1)
    level = layout.from_frames(da.from_array(layout.to_frames(pixels), blocks, name=False))
    return Source(tiled.pyramid_of([level], header, channel_axis), header, header.stated, False)
