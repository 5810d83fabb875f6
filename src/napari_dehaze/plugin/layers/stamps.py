"""The note that each output layer carries: what it is, and what made it from what."""

import zlib
from typing import Any

import numpy as np
from napari.layers import Layer, Points
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.mask_stack import MaskStack

KEY = "napari-dehaze"
TRUTH_KEY = "napari-dehaze truth"  # on the layers that a sample was made from
_SLIP = 0.1  # of a ring's width; a click that selects one may well drag it this far


def record(layer: Layer) -> dict[str, Any] | None:
    """The layer's `stage`, `method`, `settings`, `version` and so on, if we made it."""
    found = layer.metadata.get(KEY)
    return found if isinstance(found, dict) and "source" in found else None


def by_id(viewer: Viewer, layer_id: str) -> Layer | None:
    return next((layer for layer in viewer.layers if str(layer.unique_id) == layer_id), None)


def find(viewer: Viewer, source_id: str, stage: str, owner: str) -> Layer | None:
    """The layer that `owner` keeps up to date for this stage of this source."""
    for layer in reversed(viewer.layers):
        made = record(layer) or {}
        # A duplicate has the same metadata, but another identity.
        wanted = {"source": source_id, "stage": stage, "owner": owner, "id": str(layer.unique_id)}
        if all(made.get(key) == value for key, value in wanted.items()):
            return layer
    return None


def release(layer: Layer) -> None:
    """Stop updating a layer. It keeps its pixels and its record."""
    layer.metadata[KEY] = {**layer.metadata[KEY], "owner": None}


def fingerprint(data: Any) -> int | str:
    """Changes when the pixels do. Undo and redo emit no event that would tell."""
    if isinstance(data, MaskStack):
        return len(data.painted())
    if isinstance(data, np.ndarray):
        return zlib.crc32(np.ascontiguousarray(data).data)
    return str(getattr(data, "name", "pyramid"))


def is_edited(layer: Layer) -> bool:
    """Whether the pixels are other than we made them, as is true of any foreign layer."""
    made = record(layer)
    if made is None:
        return True
    if isinstance(layer, Points):
        return _have_moved(layer, made["fingerprint"])
    return made["fingerprint"] != fingerprint(layer.data)


def _have_moved(rings: Points, placed: list[list[float]]) -> bool:
    if len(rings.data) != len(placed):
        return True
    distances = np.linalg.norm(rings.data - np.reshape(placed, rings.data.shape), axis=1)
    return bool((distances > _SLIP * rings.size).any())
