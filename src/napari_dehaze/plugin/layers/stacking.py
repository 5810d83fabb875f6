"""Keeping in view the picture that is being worked on."""

from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.metadata import by_id, record
from napari_dehaze.plugin.layers.sources import split_channels


def made_from(viewer: Viewer, source_id: str) -> list[Layer]:
    return [layer for layer in viewer.layers if (record(layer) or {}).get("source") == source_id]


def source_of(viewer: Viewer, layer: Layer | None) -> Layer | None:
    made = None if layer is None else record(layer)
    return by_id(viewer, made["source"]) if made else None


def bring_into_view(viewer: Viewer, image: Image, result: Layer | None) -> None:
    """Lift an image and its outputs above other pictures, and take the brush off theirs."""
    layers = viewer.layers
    own = {image, *split_channels(viewer, image), *made_from(viewer, str(image.unique_id))}
    places = [place for place, layer in enumerate(layers) if layer in own]
    covering = [place for place, x in enumerate(layers) if x not in own and _may_cover(x)]
    if below := [place for place in places if place < max(covering, default=0)]:
        active = layers.selection.active
        layers.move_multiple(below, max(covering) + 1)
        layers.selection.active = active
    if not any(layer.visible for layer in own if isinstance(layer, Image)):
        (result or image).visible = True
    active = layers.selection.active
    if active not in own and source_of(viewer, active) is not None:
        if isinstance(active, Labels):
            active.mode = "pan_zoom"
        layers.selection.active = result or image


def _may_cover(layer: Layer) -> bool:
    """The user's own annotations stay on top."""

    return record(layer) is not None or (isinstance(layer, Image) and layer.visible)
