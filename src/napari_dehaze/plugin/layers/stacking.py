"""Keeping in view the picture that is being worked on."""

from napari.layers import Image, Labels, Layer
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.channels import split_channels
from napari_dehaze.plugin.layers.metadata import by_id, record
from napari_dehaze.review.source import Source

_COVERING = ("opaque", "translucent", "translucent_no_depth")


def made_from(viewer: Viewer, source_id: str) -> list[Layer]:
    return [layer for layer in viewer.layers if (record(layer) or {}).get("source") == source_id]


def source_of(viewer: Viewer, layer: Layer | None) -> Layer | None:
    made = None if layer is None else record(layer)
    return by_id(viewer, made["source"]) if made else None


def shines_through(source: Source) -> bool:
    """Whether what lies under a result of this image can be seen in it."""
    return source.is_split or source.appearances[0].options["blending"] not in _COVERING


def clear_ground(viewer: Viewer, source: Source, outputs: list[Layer]) -> None:
    """Hide what would add to these outputs, and show the originals again under masks or rings."""
    if shines_through(source):
        is_bare = not any(isinstance(layer, Image) for layer in outputs)
        originals = [x for x in viewer.layers if str(x.unique_id) in source.layer_ids]
        if not is_bare or not any(layer.visible for layer in originals):
            for layer in originals:
                layer.visible = is_bare
        for layer in () if is_bare else viewer.layers:
            is_related = set((record(layer) or {}).get("parts", ())) & set(source.layer_ids)
            if is_related and isinstance(layer, Image) and layer not in outputs:
                layer.visible = False


def bring_into_view(viewer: Viewer, image: Image, results: list[Layer]) -> None:
    """Lift an image and its outputs above other pictures, and take the brush off theirs."""
    layers = viewer.layers
    originals = split_channels(viewer, image) or [image]
    own = {*originals, *made_from(viewer, str(image.unique_id))}
    places = [place for place, layer in enumerate(layers) if layer in own]
    covering = [place for place, x in enumerate(layers) if x not in own and _may_cover(x)]
    if below := [place for place in places if place < max(covering, default=0)]:
        active = layers.selection.active
        layers.move_multiple(below, max(covering) + 1)
        layers.selection.active = active
    if not any(layer.visible for layer in own if isinstance(layer, Image)):
        for layer in results or originals:
            layer.visible = True
    active = layers.selection.active
    if active not in own and source_of(viewer, active) is not None:
        if isinstance(active, Labels):
            active.mode = "pan_zoom"
        layers.selection.active = results[-1] if results else image


def _may_cover(layer: Layer) -> bool:
    """The user's own annotations stay on top."""

    return record(layer) is not None or (isinstance(layer, Image) and layer.visible)
