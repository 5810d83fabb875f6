"""Reading what is to be dehazed from an Image layer, or from several that are its channels."""

from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.header import stated_geometry
from napari_dehaze.plugin.layers.channels import colour_of, split_channels
from napari_dehaze.plugin.layers.geometry import Geometry, calibration_of
from napari_dehaze.plugin.layers.metadata import header_of, path_of
from napari_dehaze.review.source import Appearance, Channels, Source

_CHANNEL_LABELS = {"c", "ch", "channel", "channels", "band", "bands", "s"}
_MOST_CHANNELS_OFFERED = 512


def read_source(viewer: Viewer, layer: Image | None, channels: Channels | None = None) -> Source:
    """Take the snapshot. Without `channels`, the likeliest reading is used."""
    if layer is None:
        raise DehazeError("There is no image to work on. Open one, or try File > Open Sample.")
    likeliest = channel_choices(viewer, layer)[0][1]
    channels = likeliest if channels is None else channels
    layers = split_channels(viewer, layer) if channels == "layers" else [layer]
    if not layers:
        raise DehazeError(f"The other channels of {layer.name!r} have gone. Choose it again.")
    layer = layers[0]  # whichever channel is chosen, it is the same image
    header = header_of(layer, len(layers)) if channels == likeliest else None
    shape = tuple(layer.data.shape)
    geometry = Geometry.of(layer)
    position = np.rint(layer.world_to_data(viewer.dims.point)).astype(int)
    axes = [axis for axis in range(len(shape)) if axis != channels]
    frame = tuple(int(np.clip(position[axis], 0, shape[axis] - 1)) for axis in axes[:-2])
    calibration = _stated_by(geometry.take(axes))

    rgb, channel_axis = False, channels if isinstance(channels, int) else None
    if channels == "layers" or channels == len(shape) - 1:
        count = len(layers) if channels == "layers" else shape[-1]
        is_rgba = count == 4 and header is not None and header.alpha
        rgb = channels != "layers" and (layer.rgb or count == 3 or is_rgba)
        channel_axis = len(axes) if rgb else 0
        geometry = geometry.take(axes) if rgb else geometry.take(axes).with_channels_first(count)
    return Source(
        id=str(layer.unique_id),
        name=_name_of(layers),
        parts=tuple(levels_of(part.data, part.multiscale) for part in layers),
        channels=channels,
        multiscale=layer.multiscale,
        shape=geometry.shape,
        geometry=geometry,
        frame=frame,
        rgb=rgb,
        channel_axis=channel_axis,
        path=path_of(layer),
        header=header,
        appearances=tuple(_appearance(viewer, part) for part in layers),
        calibration=calibration,
    )


def _name_of(layers: list[Image]) -> str:
    """What belongs to all the channels must not seem to be one's own."""
    if len(layers) > 1 and (path := path_of(layers[0])):
        return Path(path).stem.removesuffix(".ome")
    return " + ".join(layer.name for layer in layers) if len(layers) < 3 else "channels"


def _stated_by(geometry: Geometry) -> dict[str, Any]:
    """The settings that follow from the labels, scale and units of all axes but the channels'."""
    if len(geometry.shape) < 2:
        return {}
    axes, spacing = calibration_of(geometry.axis_labels, geometry.physical.scale, geometry.units)
    in_time = {"stack_axes": "t"} if "T" in axes else {}
    return in_time | stated_geometry(axes, spacing)


def _appearance(viewer: Viewer, layer: Image) -> Appearance:
    names = ("blending",) if layer.rgb else ("blending", "colormap", "gamma")
    low, high = layer.contrast_limits
    return Appearance(
        id=str(layer.unique_id),
        name=layer.name,
        place=viewer.layers.index(layer) if layer in viewer.layers else 0,
        options={name: getattr(layer, name) for name in names},
        contrast=(float(low), float(high)),
        colour=colour_of(layer.colormap.colors),
        geometry=Geometry.of(layer),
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
        return [(" + ".join(part.name for part in group), "layers"), *choices]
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
