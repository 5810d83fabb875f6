"""Before and after: the original, or a kept result, drawn over part of the live one."""

from typing import Any

from magicgui.widgets import Slider
from napari.layers import Image, Layer

from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.plugin.layers.sources import levels_of
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import checkbox, tooltip
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import Look, Output
from napari_dehaze.review.source import Source

KEY = "H"  # for "hazy"; napari has no use for it
_LOOK = Look("before", is_picture=True)


def _identity(source: Source) -> tuple[Any, ...]:
    return [id(part[0]) for part in source.parts], source.channels


class Wipe:
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        self._live, self._layers = live, layers
        self.layer: Any = None
        self._levels: list[Any] = []
        self._over: list[Layer] = []
        self._source: Source | None = None
        self.against = Choice(
            self._befores,
            label="Before",
            tooltip=tooltip("What the result is compared with: the original, or a kept result."),
        )
        self.position = Slider(
            max=100,
            readout=False,
            label="Wipe",
            tooltip="How much of the width, from the left, shows Before.",
        )
        self.whole = checkbox(f"Show Before alone (key {KEY})", "Switch between before and after.")
        for control in (self.position, self.whole):
            control.changed.connect(self.update)
        self.against.changed.connect(self.rebuild)
        ties.on_layers_changed(self.against.reset_choices)
        ties.listen(live.updated, self._on_result)
        ties.on_release(self._remove_layer)
        if not any(str(key) == KEY for key in ties.viewer.keymap):
            ties.viewer.bind_key(KEY, self._on_key)
            ties.on_release(lambda: ties.viewer.bind_key(KEY, None, overwrite=True))

    def update(self) -> None:
        share = 1 if self.whole.value else self.position.value / 100
        if not share:
            if self.layer is not None:
                self.layer.visible = False
            return
        with notifying():
            if not self._levels or self.layer not in self._layers.viewer.layers:
                self._add_layer()
            axis = -2 if self.layer.rgb else -1
            ends = (max(round(level.shape[axis] * share), 1) for level in self._levels)
            parts = [
                level[..., :end, :] if self.layer.rgb else level[..., :end]
                for level, end in zip(self._levels, ends, strict=True)
            ]
            self.layer.data = parts if self.layer.multiscale else parts[0]
            self.layer.visible = True
            self._place()

    def rebuild(self) -> None:
        self._levels = []
        self.update()

    def lie_over(self, layers: list[Layer]) -> None:
        """Cover these layers as well as the result."""
        self._over = layers
        if self._levels and self.layer in self._layers.viewer.layers:
            self._place()
            self.update()

    def end(self) -> None:
        self.position.value, self.whole.value = 0, False
        self._remove_layer()

    def _on_result(self) -> None:
        """The image's layer may hold other pixels by now, such as the next picture of a folder."""
        run, shown = self._live.session.run, self._source
        if self.layer is None or shown is None:
            return
        owner = (record(self.layer) or {}).get("source")
        if run is None or not self._live.has_result or run.source.id != owner:
            self._levels, self.layer.visible = [], False
        elif not self._levels or _identity(run.source) != _identity(shown):
            self.rebuild()

    def _place(self) -> None:
        layers = self._layers.viewer.layers
        below = [layers.index(x) for x in (self._live.layer("image"), *self._over) if x in layers]
        if below and layers.index(self.layer) != max(below) + 1:
            selected = set(layers.selection)
            layers.move(layers.index(self.layer), max(below) + 1)
            layers.selection = selected

    def _on_key(self, *_: Any) -> None:
        if self._live.session.run is not None:
            self.whole.value = not self.whole.value

    def _add_layer(self) -> None:
        run, kept = self._live.shown(), self.against.value
        self._levels = run.source.levels if kept is None else levels_of(kept.data, kept.multiscale)
        data = self._levels if run.source.multiscale else self._levels[0]
        output = Output("before", data, run.settings, None, run.value_range, _LOOK)
        self.layer = self._layers.add(run.source, output, "Wipe", None)
        self._source, self.layer.name = run.source, f"{run.source.name} {_LOOK.title}"
        self.layer.name_overlay.visible = True

    def _remove_layer(self) -> None:
        layer, self.layer, self._source, self._levels = self.layer, None, None, []
        self._layers.discard(layer)

    def _befores(self) -> list[tuple[str, Layer | None]]:
        image = self._layers.picker.layer
        wanted = {"stage": "image", "source": self._layers.picker.source_id, "owner": None}
        kept = [
            (layer.name.removeprefix(f"{image.name} "), layer)
            for layer in self._layers.viewer.layers
            if image is not None and isinstance(layer, Image)
            if wanted.items() <= (record(layer) or {}).items()
        ]
        return [("original", None), *kept]
