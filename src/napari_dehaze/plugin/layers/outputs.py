"""Making output layers and updating them in place, without ever overwriting a user's painting."""

from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.viewer import Viewer
from psygnal import SignalInstance

from napari_dehaze import __version__
from napari_dehaze.plugin.layers import metadata
from napari_dehaze.plugin.layers.metadata import by_id, find, is_edited, record, release
from napari_dehaze.plugin.layers.slicing import slice_in_background
from napari_dehaze.plugin.layers.workarounds import (
    arranging_once,
    forget_extent,
    insert_unselected,
    slice_hidden,
)
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Appearance, Source
from napari_dehaze.settings import FOR_MICROSCOPY

shown = SignalInstance((object,))  # a layer has been added or updated

COVERING = "translucent_no_depth"  # a blending through which nothing below shines
_MOST_GAIN = 4  # over the original's, since the plane in view may be empty or out of focus


@dataclass(frozen=True)
class _Part:
    """What one layer shows: a whole output, or one of its channels."""

    source: Source
    output: Output
    like: Appearance | None  # the layer whose colours it has
    channel: str | None = None  # the id of that layer, if it is one of several


def show(
    viewer: Viewer,
    source: Source,
    output: Output,
    owner: str,
    *,
    visible: bool = True,
    force: bool = False,
    above: Layer | None = None,
) -> list[Layer]:
    """Update or add `owner`'s layer for this stage, or its layer for each of the split channels.

    A layer that the user has edited is set aside and a new one added, unless `force` asks to
    overwrite it. `visible` and `above` are for new layers, which are not selected.
    """
    layers, old = viewer.layers, find(viewer, source.id, output.stage, owner)
    if old and output.style.kind != "image" and not force and is_edited(old[-1]):
        release(old.pop())
    parts = _parts(source, output)
    by_channel = {layer.metadata[metadata.KEY]["channel"]: layer for layer in old}
    is_seen = any(layer.visible for layer in old) if old else visible
    top = len(layers) if above is None else layers.index(above) + 1
    position, made = layers.index(old[0]) if old else top, []
    for channel in by_channel.keys() - {part.channel for part in parts}:
        if channel is None or by_id(viewer, channel) is not None:
            layers.remove(by_channel[channel])
        else:  # its original was deleted, so it cannot be made again
            release(by_channel[channel])
    for part in parts:
        layer = by_channel.get(part.channel)
        fixed, changing = _properties(part)
        if layer is not None and all(getattr(layer, key) == fixed[key] for key in fixed):
            _update(layer, part, changing)
            _stamp(layer, part, owner)
        else:
            replaced, layer = layer, _create(part, fixed | changing, visible)
            _stamp(layer, part, owner)
            if replaced is not None:  # a layer cannot change between grey and RGB, or in its axes
                position, layer.name = layers.index(replaced), replaced.name
                layers.remove(replaced)
            _insert(viewer, position, layer, is_seen)
        position = layers.index(layer) + 1
        made.append(layer)
    for layer in made:
        shown.emit(layer)
    return made


def rename(layers: list[Layer], source: Source, output: Output) -> None:
    """For layers that `show` has just given, which may have shown another picture before."""
    names = {each.id: each.name for each in source.appearances}
    for layer in layers:
        original = names.get(layer.metadata[metadata.KEY]["channel"], source.name)
        layer.name = f"{original} {output.style.title}"


def _parts(source: Source, output: Output) -> list[_Part]:
    look, originals = output.style, source.appearances
    if look.has_bands and source.is_split:
        bands = sorted(range(len(originals)), key=lambda band: originals[band].place)
        return [_Part(source, output.channel(n), originals[n], originals[n].id) for n in bands]
    return [_Part(source, output, originals[0] if look.has_units and originals else None)]


def _create(part: _Part, properties: dict[str, Any], visible: bool) -> Layer:
    look, like = part.output.style, part.like
    name = f"{like.name if like else part.source.name} {look.title}"
    options = {**deepcopy(look.options), **(like.options if like else {}), **properties}
    del options["ndim"]
    # napari gives a visible layer a thumbnail as it makes it, for which it computes a lazy one.
    options["visible"] = isinstance(part.output.data, np.ndarray)
    if like and not visible:  # opening its eye is to show it, and not its sum with the result
        options["blending"] = COVERING
    if look.kind == "image":
        options["contrast_limits"] = _limits(part.output)
    layer: Any = Layer.create(part.output.data, options | {"name": name}, look.kind)
    if look.kind == "image" and _contrast(part) != _limits(part.output):
        _set_contrast(layer, part)
    return layer


def _insert(viewer: Viewer, position: int, layer: Layer, is_seen: bool) -> None:
    layer.visible = False
    slice_in_background(viewer, layer)
    with arranging_once(viewer, later=True):
        insert_unselected(viewer, position, layer)
        if is_seen:
            layer.visible = True
        elif isinstance(layer.data, np.ndarray):
            slice_hidden(layer)


def _properties(part: _Part) -> tuple[dict[str, Any], dict[str, Any]]:
    """What a layer is made with for good, and what an update may change."""
    source, output = part.source, part.output
    look, fixed = output.style, dict[str, Any]()
    if look.kind == "points":
        shape = (*source.map_leading, *source.layout.size)[-output.data.shape[1] :]
    else:
        fixed["multiscale"] = isinstance(output.data, list)
        shape = (output.data[0] if fixed["multiscale"] else output.data).shape
    if look.kind == "image":
        fixed["rgb"] = look.has_bands and source.rgb
        shape = shape[:-1] if fixed["rgb"] else shape
    fixed["ndim"] = len(shape)
    geometry = part.like.geometry if part.like and part.channel else source.geometry
    return fixed, {**geometry.cover(shape), **output.properties}


def _contrast(part: _Part) -> tuple[float, float]:
    """True black and white; but a channel of a microscope, which fills little of that, its own."""
    output, like = part.output, part.like
    black, white = _limits(output)
    is_measured = part.channel or output.settings.method in FOR_MICROSCOPY
    if like is None or not output.style.has_units or not is_measured:
        return black, white
    low, high = like.contrast
    if output.peaks is not None:
        span = high - low
        high = black + float(np.clip(output.peaks.max() - black, span / _MOST_GAIN, span))
    return black, high if high > black else white


def _contrast_key(part: _Part) -> tuple[Any, ...]:
    """Limits stay while this does, so that a setting's effect on brightness can be seen."""
    if part.output.peaks is None or part.like is None:
        return _contrast(part)
    return _limits(part.output), part.like.contrast, part.source.path


def _set_contrast(layer: Any, part: _Part) -> None:
    (black, white), contrast = _limits(part.output), _contrast(part)
    layer.contrast_limits_range = black, max(white, contrast[1])
    layer.contrast_limits = contrast


def _limits(output: Output) -> tuple[float, float]:
    finest = output.data[0] if isinstance(output.data, list) else output.data
    low, high = output.value_range or (0, 255 if finest.dtype == np.uint8 else 1)
    return float(low), float(high)


def _update(layer: Any, part: _Part, properties: dict[str, Any]) -> None:
    output = part.output
    layer.data = output.data
    for key, value in properties.items():
        current = layer.affine.affine_matrix if key == "affine" else getattr(layer, key)
        if key == "features" or not np.array_equal(current, value):  # each one set costs a redraw
            setattr(layer, key, value)
    if not layer.visible:
        forget_extent(layer)
    # Limits that the user has narrowed stay for as long as ours do.
    if output.style.kind == "image" and _contrast_key(part) != (record(layer) or {})["contrast"]:
        _set_contrast(layer, part)
    if output.style.kind == "labels":
        # Forgets the undo history, which belongs to the old pixels.
        mode, layer.editable = layer.mode, False
        layer.editable, layer.mode = True, mode


def _stamp(layer: Layer, part: _Part, owner: str) -> None:
    source, output = part.source, part.output
    layer.metadata[metadata.KEY] = {
        "stage": output.stage,
        "method": output.settings.method,
        "settings": dict(output.settings),
        "version": __version__,
        "source": source.id,
        "source_name": source.name,
        "channels": source.channels,
        "parts": source.layer_ids,
        "channel": part.channel,
        "stated": source.stated,
        "path": source.path,
        "owner": owner,
        "id": str(layer.unique_id),
        "fingerprint": output.fingerprint,
        "limits": _limits(output) if output.style.kind == "image" else None,
        "contrast": _contrast_key(part) if output.style.kind == "image" else None,
        "is_map": not output.style.is_picture,
        "has_bands": output.style.has_bands,
    }
    layer.metadata[metadata.EDITS_KEY] = output.edits
    layer.metadata[metadata.HEADER_KEY] = source.header
