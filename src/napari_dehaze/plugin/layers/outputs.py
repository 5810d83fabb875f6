"""Making output layers and updating them in place, without ever overwriting a user's painting."""

from copy import deepcopy
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.viewer import Viewer
from psygnal import SignalInstance

from napari_dehaze import __version__
from napari_dehaze.plugin.layers import metadata
from napari_dehaze.plugin.layers.metadata import find, is_edited, record, release
from napari_dehaze.plugin.layers.workarounds import forget_extent
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source

shown = SignalInstance((object,))  # a layer has been added or updated


def show(
    viewer: Viewer,
    source: Source,
    output: Output,
    owner: str,
    *,
    visible: bool = True,
    force: bool = False,
) -> Layer:
    """Update `owner`'s layer for this stage, or add one if there is none.

    A layer that the user has edited is set aside and a new one added, unless `force` asks to
    overwrite it. `visible` is for a new layer.
    """
    look = output.style
    layer = find(viewer, source.id, output.stage, owner)
    if layer is not None and look.kind != "image" and not force and is_edited(layer):
        release(layer)
        layer = None

    fixed, changing = _properties(source, output)
    if layer is not None and all(getattr(layer, key) == fixed[key] for key in fixed):
        _update(layer, output, changing)
        _stamp(layer, source, output, owner)
        shown.emit(layer)
        return layer

    del fixed["ndim"]
    name = layer.name if layer is not None else f"{source.name} {look.title}"
    options = {**deepcopy(look.options), **fixed, **changing, "name": name}
    if look.kind == "image":
        options["contrast_limits"] = _limits(output)
    new = Layer.create(output.data, options, look.kind)
    _stamp(new, source, output, owner)
    position = len(viewer.layers)
    if layer is not None:  # a layer cannot change between grey and RGB, or in its axes
        position, visible = viewer.layers.index(layer), layer.visible
        viewer.layers.remove(layer)
    viewer.layers.insert(position, new)
    new.visible = visible
    shown.emit(new)
    return new


def _properties(source: Source, output: Output) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a layer is made with for good, and what an update may change."""
    look, fixed = output.style, dict[str, Any]()
    if look.kind == "points":
        shape = (*source.map_leading, *source.layout.size)[-output.data.shape[1] :]
    else:
        fixed["multiscale"] = isinstance(output.data, list)
        shape = (output.data[0] if fixed["multiscale"] else output.data).shape
    if look.kind == "image":
        # One frame of a stack comes with its colours last, however the source holds them.
        is_frame = len(shape) == 3 and source.layout.channels == shape[-1] and shape[-1] in (3, 4)
        fixed["rgb"] = look.options.get("rgb", look.is_picture and (source.rgb or is_frame))
        shape = shape[:-1] if fixed["rgb"] else shape
    fixed["ndim"] = len(shape)
    return fixed, {**source.geometry.cover(shape), **output.properties}


def _limits(output: Output) -> tuple[float, float]:
    finest = output.data[0] if isinstance(output.data, list) else output.data
    low, high = output.value_range or (0, 255 if finest.dtype == np.uint8 else 1)
    return float(low), float(high)


def _update(layer: Any, output: Output, properties: dict[str, Any]) -> None:
    layer.data = output.data
    for key, value in properties.items():
        current = layer.affine.affine_matrix if key == "affine" else getattr(layer, key)
        if key == "features" or not np.array_equal(current, value):  # each one set costs a redraw
            setattr(layer, key, value)
    if not layer.visible:
        forget_extent(layer)
    # Limits that the user has narrowed stay for as long as the true ones do.
    if output.style.kind == "image" and _limits(output) != (record(layer) or {})["limits"]:
        layer.contrast_limits_range = layer.contrast_limits = _limits(output)
    if output.style.kind == "labels":
        # Forgets the undo history, which belongs to the old pixels.
        mode, layer.editable = layer.mode, False
        layer.editable, layer.mode = True, mode


def _stamp(layer: Layer, source: Source, output: Output, owner: str) -> None:
    layer.metadata[metadata.KEY] = {
        "stage": output.stage,
        "method": output.settings.method,
        "settings": dict(output.settings),
        "version": __version__,
        "source": source.id,
        "channels": source.channels,
        "path": source.path,
        "owner": owner,
        "id": str(layer.unique_id),
        "fingerprint": output.fingerprint,
        "limits": _limits(output) if output.style.kind == "image" else None,
        "is_map": not output.style.is_picture,
    }
    layer.metadata[metadata.EDITS_KEY] = output.edits
    layer.metadata[metadata.HEADER_KEY] = source.header
