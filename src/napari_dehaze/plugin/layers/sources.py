"""Reading what is to be dehazed from an Image layer, or from several that are its channels."""

from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import Layout
from napari_dehaze.plugin.layers.geometry import Geometry
from napari_dehaze.plugin.layers.metadata import header_of, path_of, record
from napari_dehaze.review.source import Channels, Source

_RGB_NAMES = ["red", "green", "blue"]
_CHANNEL_LABELS = {"c", "ch", "channel", "channels", "band", "bands", "s"}
_MOST_CHANNELS_OFFERED = 512


def read_source(viewer: Viewer, layer: Image | None, channels: Channels | None = None) -> Source:
    """Take the snapshot. Without `channels`, the likeliest reading is used."""
    if layer is None:
        raise DehazeError("There is no image to work on. Open one, or try File > Open Sample.")
    likeliest = channel_choices(viewer, layer)[0][1]
    channels = likeliest if channels is None else channels
    layers = split_channels(viewer, layer) if channels == "layers" else [layer]
    shape = tuple(layer.data.shape)
    geometry = Geometry.of(layer)
    position = np.rint(layer.world_to_data(viewer.dims.point)).astype(int)
    axes = [axis for axis in range(len(shape)) if axis != channels]
    frame = tuple(int(np.clip(position[axis], 0, shape[axis] - 1)) for axis in axes[:-2])

    rgb, channel_axis = False, channels if isinstance(channels, int) else None
    if channels == "layers" or channels == len(shape) - 1:
        count = len(layers) if channels == "layers" else shape[-1]
        rgb = count == 3 or (count == 4 and channels != "layers")
        channel_axis = len(axes) if rgb else 0
        geometry = geometry.take(axes) if rgb else geometry.take(axes).with_channels_first(count)
    return Source(
        id=str(layer.unique_id),
        name=layer.name,
        parts=tuple(levels_of(part.data, part.multiscale) for part in layers),
        channels=channels,
        multiscale=layer.multiscale,
        shape=geometry.shape,
        geometry=geometry,
        frame=frame,
        rgb=rgb,
        channel_axis=channel_axis,
        path=path_of(layer),
        header=header_of(layer) if channels == likeliest else None,
    )


def levels_of(data: Any, multiscale: bool) -> list[Any]:
    """A layer's data as NumPy or dask arrays, finest first."""
    return [_numpy_or_dask(level) for level in (data if multiscale else [data])]


def _numpy_or_dask(data: Any) -> Any:
    """Wrap Zarr, xarray and the like, which NumPy functions would read whole."""
    if isinstance(data, np.ndarray | da.Array):
        return data
    if isinstance(getattr(data, "data", None), np.ndarray | da.Array):
        return data.data
    chunks = getattr(data, "chunks", None) or "auto"
    return da.from_array(data, chunks, name=False, meta=np.empty((0,) * data.ndim, data.dtype))


def split_channels(viewer: Viewer, layer: Image) -> list[Image]:
    """The layers that one image was split into, red first; or nothing if it was not split."""
    alike = [
        other
        for other in viewer.layers
        if isinstance(other, Image)
        and not other.rgb
        and record(other) is None
        and other.colormap.name != "gray"
        and (other.level_shapes.tolist(), other.dtype) == (layer.level_shapes.tolist(), layer.dtype)
        and other.source.path == layer.source.path
    ]
    # napari blends each channel but the first additively, so any other blending starts an image.
    groups: list[list[Image]] = []
    for other in alike:
        repeated = groups and other.colormap.name in [part.colormap.name for part in groups[-1]]
        if not groups or repeated or other.blending != "additive":
            groups.append([])
        groups[-1].append(other)
    if sorted(other.colormap.name for other in alike) == sorted(_RGB_NAMES):
        groups = [alike]  # however they have been reordered
    group = next((group for group in groups if layer in group), [])
    if {part.colormap.name for part in group} == set(_RGB_NAMES):
        group.sort(key=lambda part: _RGB_NAMES.index(part.colormap.name))
    return group if len(group) > 1 else []


def channel_choices(viewer: Viewer, layer: Image) -> list[tuple[str, Channels]]:
    """The ways to read a layer's colours, the likeliest first."""
    shape = tuple(layer.data.shape)
    last = len(shape) - 1
    if layer.rgb:
        return [("RGB", last)]
    choices: list[tuple[str, Channels]] = [("none (grey)", "grey")]
    if len(shape) > 2:
        axes = [axis for axis in (*range(last - 1), last) if shape[axis] <= _MOST_CHANNELS_OFFERED]
        choices += [(f"along axis {axis} ({shape[axis]})", axis) for axis in axes]
    if group := split_channels(viewer, layer):
        return [(f"{len(group)} split layers", "layers"), *choices]
    likeliest = _guess_channel_axis(layer)
    return sorted(choices, key=lambda choice: choice[1] != likeliest)


def _guess_channel_axis(layer: Image) -> int | None:
    shape, labels, header = tuple(layer.data.shape), layer.axis_labels, header_of(layer)
    if header is not None and header.shape == shape:
        return header.layout().channel_axis
    labelled = [axis for axis, label in enumerate(labels) if label.lower() in _CHANNEL_LABELS]
    if labelled:
        return labelled[0]
    if len(shape) < 3 or labels[-3].lower() in {"t", "z", "time", "frame"}:
        return None
    if 0 not in shape and (axis := Layout.of(shape).channel_axis) is not None:
        return axis
    return len(shape) - 3 if shape[-3] == 3 else None
