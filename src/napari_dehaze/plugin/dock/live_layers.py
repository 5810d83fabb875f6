"""The chosen image's layers in napari, as the controller and the sections need them."""

from functools import partial
from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer

from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.plugin.layers.metadata import find, is_original, record
from napari_dehaze.plugin.layers.outputs import show
from napari_dehaze.plugin.layers.stacking import clear_ground
from napari_dehaze.plugin.parts.picker import SourcePicker
from napari_dehaze.plugin.parts.turns import turns
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import stages_of

_OWNER = "Dehaze"


def is_live(layer: Layer) -> bool:
    """Whether the dock keeps this layer up to date."""
    return is_original(layer) and (record(layer) or {})["owner"] == _OWNER


class LiveLayers:
    def __init__(self, viewer: Viewer, picker: SourcePicker) -> None:
        self.viewer, self.picker, self.read = viewer, picker, picker.read

    def all(self, stage: str) -> list[Any]:
        """The layers that are kept up to date for a stage: one, or one for each channel."""
        return find(self.viewer, self.picker.source_id, stage, _OWNER)

    def get(self, stage: str) -> Any:
        """The highest of them, or None."""
        return next(reversed(self.all(stage)), None)

    def put(self, source: Source, output: Output) -> None:
        stage, before = output.stage, self.all(output.stage)
        options = {"visible": stage == "image", "force": stage in PAINTED}
        stages = stages_of(output.settings.method)
        below = filter(None, map(self.get, reversed(stages[: stages.index(stage)])))
        made = self.add(source, output, _OWNER, None if before else next(below, None), **options)
        if stage == "image" and made != before:
            clear_ground(self.viewer, source, made)
            if not before:
                turns().add_next(partial(self._select, made[-1]))

    def _select(self, layer: Layer) -> None:
        if layer in self.viewer.layers:
            self.viewer.layers.selection.active = layer

    def remove(self, stage: str) -> None:
        selection = self.viewer.layers.selection
        for layer in self.all(stage):
            if layer in selection:  # or napari would select a neighbour, which may hold a brush
                selection.active = self.get("image")
            self.discard(layer)

    def add(
        self, source: Source, output: Output, owner: str, above: Layer | None, **options: bool
    ) -> list[Layer]:
        """`show` an output, if new then just `above` any layer given, and keep the selection."""
        layers = self.viewer.layers
        selected = set(layers.selection)
        made = show(self.viewer, source, output, owner, above=above, **options)
        if set(layers.selection) != selected:  # a layer that was replaced hands its place on
            kept = selected & set(layers)
            layers.selection = kept if kept or not selected else {made[-1]}
        return made

    def discard(self, *layers: Layer | None) -> None:
        """Remove layers that served one of the dock's tools, unless the user already has."""
        for layer in layers:
            if layer is not None and layer in self.viewer.layers:
                self.viewer.layers.remove(layer)
