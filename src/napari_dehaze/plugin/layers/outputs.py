"""Making output layers and updating them in place, without ever overwriting a user's painting."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer
from napari.viewer import Viewer
from psygnal import SignalInstance

from napari_dehaze import __version__
from napari_dehaze.plugin.layers.headers import HEADER_KEY
from napari_dehaze.plugin.layers.looks import LOOKS, Look
from napari_dehaze.plugin.layers.sources import Source
from napari_dehaze.plugin.layers.stamps import KEY, find, fingerprint, is_edited, record, release
from napari_dehaze.settings import Settings

if TYPE_CHECKING:
    from napari_dehaze.haze.edits import Edits

EDITS_KEY = "napari-dehaze edits"
_LABEL_TYPES = (np.uint8, np.int16, np.int32)

shown = SignalInstance((object,))  # a layer has been added or updated


@dataclass(eq=False)
class Output:
    """One stage, ready to be shown. Make it in the worker, as that reads all its pixels.

    `data` is an array of any resolution, a list of them for a pyramid, or rows of
    coordinates for points. It may lack leading axes, and then shows in every frame.
    """

    stage: str
    data: Any
    settings: Settings
    edits: "Edits | None" = None
    value_range: tuple[float, float] | None = None  # 0 to 1, or 255 for bytes, unless given
    look: Look | None = None
    properties: Mapping[str, Any] = field(default_factory=dict)  # set at every update

    def __post_init__(self) -> None:
        if self.style.kind == "labels" and isinstance(self.data, np.ndarray):
            # Always a copy, which painting may change. For labels of more than 16 bits napari
            # compiles code on the GUI thread. Half of each type's range is left for new labels.
            low, high = int(self.data.min()), 2 * int(self.data.max())
            fitting = (t for t in _LABEL_TYPES if np.iinfo(t).min <= low <= high <= np.iinfo(t).max)
            self.data = self.data.astype(next(fitting, self.data.dtype))
        is_points = self.style.kind == "points"
        self.fingerprint = self.data.tolist() if is_points else fingerprint(self.data)

    @property
    def style(self) -> Look:
        return self.look or LOOKS[self.stage]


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
    # Limits that the user has narrowed stay for as long as the true ones do.
    if output.style.kind == "image" and _limits(output) != (record(layer) or {})["limits"]:
        layer.contrast_limits_range = layer.contrast_limits = _limits(output)
    if output.style.kind == "labels":
        # Forgets the undo history, which belongs to the old pixels.
        mode, layer.editable = layer.mode, False
        layer.editable, layer.mode = True, mode


def _stamp(layer: Layer, source: Source, output: Output, owner: str) -> None:
    layer.metadata[KEY] = {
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
    layer.metadata[EDITS_KEY] = output.edits
    layer.metadata[HEADER_KEY] = source.header
