"""Reading OME-Zarr images and plain Zarr arrays."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import zarr

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.io.chunks import Pyramid, in_blocks
from napari_dehaze.io.zarr import conventions
from napari_dehaze.io.zarr.images import Place, levels_of, multiscales_of, only_image_in
from napari_dehaze.io.zarr.stock import Node, Stock

UNIT_SYMBOLS = {
    "picometer": "pm",
    "angstrom": "Å",
    "nanometer": "nm",
    "micrometer": "µm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "kilometer": "km",
    "inch": "in",
    "microsecond": "µs",
    "millisecond": "ms",
    "second": "s",
    "minute": "min",
    "hour": "h",
}


@dataclass(frozen=True)
class ZarrPyramid(Pyramid):
    """With its place in the store that it came from."""

    stock: Stock
    place: Place
    arrays: tuple[str, ...]  # The levels' names within the store.

    @property
    def paths(self) -> tuple[str, ...]:
        """Those of an OME-Zarr image's levels. A plain array has none."""
        return self.arrays if self.is_ome else ()

    @property
    def is_ome(self) -> bool:
        return self.arrays != (self.place.node,)

    @property
    def array(self) -> Node:
        """The first level, whose marks, scale and offset count for all."""
        return cast(Node, self.stock.node(self.arrays[0]))

    @property
    def states_values(self) -> bool:
        marks = conventions.nodata_of(self.array), conventions.scaling_of(self.array)
        return marks != (None, None)

    def per_channel(self, key: str) -> tuple[str, ...]:
        """Each channel's "label" or "color". Nothing, unless every channel has one."""
        group: Any = self.stock.node(self.place.node)
        try:
            values = tuple(channel[key] for channel in group.ome["omero"]["channels"])
        except (LookupError, TypeError):
            return ()
        count = 1 if self.channel_axis is None else self.levels[0].shape[self.channel_axis]
        is_whole = len(values) == count and all(x and isinstance(x, str) for x in values)
        return values if is_whole else ()


def open_zarr(path: str | Path, channel_axis: ChannelAxis = "auto") -> ZarrPyramid:
    """Open a store of one image lazily."""
    stock = Stock(path)
    return open_image(stock, only_image_in(stock), channel_axis)


def open_image(stock: Stock, place: Place, channel_axis: ChannelAxis = "auto") -> ZarrPyramid:
    """`channel_axis` is for a plain array, as OME-Zarr states its own."""
    names = tuple(levels_of(stock, place))
    arrays = [_open_array(stock, name) for name in names]
    if names == (place.node,):
        channel_axis, *geometry = _plain_axes(stock, place, arrays[0].shape, channel_axis)
    else:
        channel_axis, *geometry = _ome_axes(stock, place, arrays)
    row_axis = [axis for axis in range(arrays[0].ndim) if axis != channel_axis][-2]
    levels = [
        in_blocks(array, str(stock.root / name), row_axis, channel_axis)
        for name, array in zip(names, arrays, strict=True)
    ]
    axes, scale, translate, units = geometry
    return ZarrPyramid(levels, channel_axis, axes, scale, translate, units, stock, place, names)


def _open_array(stock: Stock, name: str) -> Any:
    path = stock.root / name
    node: Any = stock.node(name)
    try:
        array = zarr.open_array(path, mode="r", zarr_format=node.zarr_format)
    except Exception as error:  # Zarr has errors of every kind for metadata that it cannot use.
        if missing := [codec for codec in node.codecs if _is_unknown(codec)]:
            raise DehazeError(
                f"{path} is stored with the codec {missing[0]}, which is not installed. Install "
                "the package that has it, or export the image with Zstandard or Blosc."
            ) from error
        raise DehazeError(
            f"{path} is not a whole Zarr image: its description is damaged, or of a kind that "
            "Zarr cannot read. Copy or export it again."
        ) from error
    if array.dtype.kind not in "buif":
        raise DehazeError(f"{path} holds {array.dtype}, not pixels. Name an array of numbers.")
    Layout.of(array.shape, None)
    return array


def _is_unknown(codec: str) -> bool:
    from numcodecs.registry import codec_registry, entries

    try:
        return codec not in {*codec_registry, *entries} and not zarr.registry.get_codec_class(codec)
    except (KeyError, ValueError):  # by Zarr's version
        return True


def _plain_axes(
    stock: Stock, place: Place, shape: tuple[int, ...], channel_axis: ChannelAxis
) -> tuple[Any, ...]:
    node: Any = stock.node(place.node)
    if channel_axis == "auto":
        channel_axis = conventions.channel_axis_of(node)
    channel_axis = Layout.of(shape, channel_axis).channel_axis
    letters = [x for axis, x in enumerate(conventions.letters_of(node)) if axis != channel_axis]
    axes = [*(x if x in "tz" else "q" for x in letters[:-2]), "y", "x"]
    if channel_axis is not None:
        axes.insert(channel_axis, "c")
    return channel_axis, tuple(axes), (1.0,) * len(axes), (0.0,) * len(axes), (None,) * len(axes)


def _ome_axes(stock: Stock, place: Place, arrays: list[Any]) -> tuple[Any, ...]:
    """The channel axis, and each axis's name, step, origin and unit."""
    image, where = multiscales_of(stock, place.node)[place.number], stock.root / place.node
    try:
        # Before version 0.4 an axis was a bare name, and before 0.3 there were always five.
        axes = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
        names = tuple(axis["name"] for axis in axes)
        kinds = [axis.get("type") or axis["name"] for axis in axes]
        units = tuple(UNIT_SYMBOLS.get(axis.get("unit", ""), axis.get("unit")) for axis in axes)
        scale, translate = np.ones(len(axes)), np.zeros(len(axes))
        for holder in (image["datasets"][0], image):
            for step in holder.get("coordinateTransformations") or ():
                scale *= step.get("scale", 1)
                translate = translate * step.get("scale", 1) + step.get("translation", 0)
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DehazeError(
            f"{where} is not a whole Zarr image: its axes or their scales are not as OME-Zarr "
            "0.1 to 0.5 describes them. Export it again."
        ) from error
    channel_axis = next((i for i, kind in enumerate(kinds) if kind in ("channel", "c")), None)
    for array in arrays:
        if array.ndim != len(axes):
            raise DehazeError(
                f"{where} is not a whole Zarr image: {len(axes)} axes are named for {array.ndim} "
                "dimensions. Export it again, or name one of its levels."
            )
    if len({(Layout.of(x.shape, channel_axis).channels, x.dtype) for x in arrays}) > 1:
        raise DehazeError(f"The levels of {where} differ in channels or type. Name one of them.")
    return channel_axis, names, tuple(scale.tolist()), tuple(translate.tolist()), units
