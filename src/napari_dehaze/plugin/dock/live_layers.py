"""The chosen image's layers in napari, as the controller and the sections need them."""

from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer

from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.plugin.layers.metadata import find, record
from napari_dehaze.plugin.layers.outputs import show
from napari_dehaze.plugin.parts.picker import SourcePicker
from napari_dehaze.review.live import STAGES
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source

_OWNER = "Dehaze"


def is_live(layer: Layer) -> bool:
    """Whether the dock keeps this layer up to date."""
    made = record(layer) or {}
    return (made.get("owner"), made.get("id")) == (_OWNER, str(layer.unique_id))


class LiveLayers:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self.viewer, self.picker, self.read = viewer, picker, picker.read

    def get(self, stage: str) -> Any:
        """The layer that is kept up to date for a stage, or None."""
        return find(self.viewer, self.picker.source_id, stage, _OWNER)

    def put(self, source: Source, output: Output) -> None:
        stage = output.stage
        if self.get(stage) is not None:
            show(self.viewer, source, output, _OWNER, force=stage in PAINTED)
            return
        below = filter(None, map(self.get, reversed(STAGES[: STAGES.index(stage)])))
        layer = self.add(source, output, _OWNER, next(below, None), visible=stage == "image")
        if stage == "image":
            self.viewer.layers.selection.active = layer

    def add(
        self, source: Source, output: Output, owner: str, above: Layer | None, **options: bool
    ) -> Layer:
        """`show` an output, just `above` a layer if one is given, and keep the selection."""
        layers, active = self.viewer.layers, self.viewer.layers.selection.active
        layer = show(self.viewer, source, output, owner, **options)
        if above is not None:
            layers.move(layers.index(layer), layers.index(above) + 1)
        layers.selection.active = active
        return layer

    def discard(self, layer: Layer | None) -> None:
        """Remove a layer that served one of the dock's tools, unless the user already has."""
        if layer is not None and layer in self.viewer.layers:
            self.viewer.layers.remove(layer)
