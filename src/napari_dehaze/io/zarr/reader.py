"""Reading OME-Zarr images and plain Zarr arrays."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.chunks import Pyramid, in_blocks

UNIT_SYMBOLS = {
    "nanometer": "nm",
    "micrometer": "µm",
    "millimeter": "mm",
    "centimeter": "cm",
    "meter": "m",
    "kilometer": "km",
    "millisecond": "ms",
    "second": "s",
    "minute": "min",
    "hour": "h",
}


@dataclass(frozen=True)
class ZarrPyramid(Pyramid):
    """With what it takes to write the same kind of store again."""

    zarr_format: Any
    attributes: dict[str, Any]
    paths: tuple[str, ...]  # Of the levels. A plain array has none.

    def per_channel(self, key: str) -> tuple[str, ...]:
        """Each channel's "label" or "color". Nothing, unless every channel has one."""
        try:
            channels = self.attributes.get("ome", self.attributes)["omero"]["channels"]
            values = tuple(channel[key] for channel in channels)
        except (LookupError, TypeError):
            return ()
        count = 1 if self.channel_axis is None else self.levels[0].shape[self.channel_axis]
        is_whole = len(values) == count and all(x and isinstance(x, str) for x in values)
        return values if is_whole else ()


def open_zarr(path: str | Path, channel_axis: Any = "auto") -> ZarrPyramid:
    """Open a store lazily. `channel_axis` is for a plain array, which does not state its own."""
    path = Path(path).absolute()
    with _naming_damage(path):
        node = zarr.open(store=path, mode="r")
        if isinstance(node, zarr.Group) and not multiscales_of(node.attrs.asdict()):
            node = _only_image_in(node, path)
        if isinstance(node, zarr.Array):
            return _plain(node, path, channel_axis)
        return _ome(node, path)


def multiscales_of(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    """OME-Zarr's description of the images; version 0.5 moved it under "ome"."""
    return attributes.get("ome", attributes).get("multiscales", [])


def _only_image_in(group: zarr.Group, path: Path) -> Any:
    images = {
        name: member
        for name, member in group.members()
        if isinstance(member, zarr.Array) or multiscales_of(member.attrs.asdict())
    }
    if len(images) == 1:
        return images.popitem()[1]
    remedy = f"Name one, such as {path / min(images)}." if images else "It may be unfinished."
    raise DehazeError(f"{path} holds {len(images)} images where one is needed. {remedy}")


def _plain(array: Any, path: Path, channel_axis: Any) -> ZarrPyramid:
    channel_axis = Layout.of(array.shape, channel_axis).channel_axis
    leading = array.ndim - 2 - (channel_axis is not None)
    axes = [*"q" * leading, "y", "x"]  # As in tifffile, q is an axis of unknown meaning.
    if channel_axis is not None:
        axes.insert(channel_axis, "c")
    return ZarrPyramid(
        [in_blocks(array, str(path), axes.index("y"), channel_axis)],
        channel_axis,
        tuple(axes),
        scale=(1.0,) * array.ndim,
        translate=(0.0,) * array.ndim,
        units=(None,) * array.ndim,
        zarr_format=array.metadata.zarr_format,
        attributes=array.attrs.asdict(),
        paths=(),
    )


def _ome(group: zarr.Group, path: Path) -> ZarrPyramid:
    attributes = group.attrs.asdict()
    image = multiscales_of(attributes)[0]
    paths = tuple(dataset["path"] for dataset in image["datasets"])
    arrays: list[Any] = [group[level] for level in paths]
    # Before version 0.4 an axis was a bare name, and before 0.3 there were always five.
    axes = [{"name": a} if isinstance(a, str) else a for a in image.get("axes", "tczyx")]
    if len(axes) != arrays[0].ndim:
        raise ValueError(f"{len(axes)} axes are named for {arrays[0].ndim} dimensions")
    channel_axis = next(
        (i for i, axis in enumerate(axes) if axis.get("type", axis["name"]) in ("channel", "c")),
        None,
    )
    row_axis = [i for i in range(len(axes)) if i != channel_axis][-2]
    scale, translate = np.ones(len(axes)), np.zeros(len(axes))
    for holder in (image["datasets"][0], image):
        for step in holder.get("coordinateTransformations", ()):
            scale *= step.get("scale", 1)
            translate = translate * step.get("scale", 1) + step.get("translation", 0)
    return ZarrPyramid(
        [in_blocks(array, str(path / array.path), row_axis, channel_axis) for array in arrays],
        channel_axis,
        tuple(axis["name"] for axis in axes),
        tuple(scale.tolist()),
        tuple(translate.tolist()),
        tuple(UNIT_SYMBOLS.get(axis.get("unit", ""), axis.get("unit")) for axis in axes),
        group.metadata.zarr_format,
        attributes,
        paths,
    )


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except DehazeError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
        raise DehazeError(
            f"{path} is not a whole Zarr image ({type(error).__name__}: {error}). "
            "Copy or export it again."
        ) from error
