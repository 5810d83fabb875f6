"""Before and after: the original, or a kept result, drawn over part of the live one."""

from typing import Any

from magicgui.widgets import Slider
from napari.layers import Image, Layer

from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.layers.metadata import by_id, record
from napari_dehaze.plugin.layers.outputs import COVERING, rename
from napari_dehaze.plugin.layers.sources import levels_of
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import checkbox, tooltip
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import Look, Output
from napari_dehaze.review.source import Source
from napari_dehaze.settings import FOR_MICROSCOPY

KEY = "H"  # for "hazy"; napari has no use for it
_LOOK = Look.of_picture("before")


def _identity(source: Source) -> tuple[Any, ...]:
    return [id(part[0]) for part in source.parts], source.channels


class Wipe:
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        self._live, self._layers = live, layers
        self.layers: list[Any] = []  # one, or one for each channel
        self._levels: list[list[Any]] = []  # of each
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
        ties.on_release(self._remove_layers)
        if not any(str(key) == KEY for key in ties.viewer.keymap):
            ties.viewer.bind_key(KEY, self._on_key)
            ties.on_release(lambda: ties.viewer.bind_key(KEY, None, overwrite=True))

    def update(self) -> None:
        share = 1 if self.whole.value else self.position.value / 100
        if not share:
            self._hide()
            return
        with notifying():
            if not self._is_ready():
                self._add_layers()
            for layer, levels in zip(self.layers, self._levels, strict=True):
                ends = (max(round(level.shape[-1 - layer.rgb] * share), 1) for level in levels)
                parts = [
                    level[..., :end, :] if layer.rgb else level[..., :end]
                    for level, end in zip(levels, ends, strict=True)
                ]
                layer.data = parts if layer.multiscale else parts[0]
            self._blend()
            self._place()

    def rebuild(self) -> None:
        self._levels = []
        self.update()

    def lie_over(self, layers: list[Layer]) -> None:
        """Cover these layers as well as the result."""
        self._over = layers
        if self._is_ready():
            self._place()
            self.update()

    def end(self) -> None:
        self.position.value, self.whole.value = 0, False
        self._remove_layers()

    def _is_ready(self) -> bool:
        return bool(self._levels) and all(x in self._layers.viewer.layers for x in self.layers)

    def _hide(self) -> None:
        for layer in self.layers:
            layer.visible = False

    def _blend(self) -> None:
        """Show the channels that the result does. The lowest covers it, and the rest add."""
        results = {_channel(layer): layer for layer in self._layers.all("image")}
        seen = [x for x in self.layers if getattr(results.get(_channel(x)), "visible", False)]
        seen = seen or self.layers
        for layer in self.layers:
            own = getattr(results.get(_channel(layer)), "blending", "additive")
            layer.blending = COVERING if layer is seen[0] else own
            layer.visible = layer in seen

    def _on_result(self) -> None:
        """The image's layer may hold other pixels by now, such as the next picture of a folder."""
        run, shown = self._live.session.run, self._source
        if not self.layers or shown is None:
            return
        owner = (record(self.layers[0]) or {}).get("source")
        if run is None or not self._live.has_result or run.source.id != owner:
            self._levels = []
            self._hide()
        elif not self._levels or _identity(run.source) != _identity(shown):
            self.rebuild()

    def _place(self) -> None:
        layers = self._layers.viewer.layers
        under = [x for x in (*self._layers.all("image"), *self._over) if x in layers]
        if not under:
            return
        selected, below = set(layers.selection), max(under, key=layers.index)
        for layer in self.layers:
            if layers.index(layer) != layers.index(below) + 1:
                layers.move(layers.index(layer), layers.index(below) + 1)
                layers.selection = selected
            below = layer

    def _on_key(self, *_: Any) -> None:
        if self._live.session.run is not None:
            self.whole.value = not self.whole.value

    def _add_layers(self) -> None:
        run, viewer = self._live.shown(), self._layers.viewer
        source = run.source
        data = source.levels if source.multiscale else source.data
        output = Output("before", data, run.settings, None, run.value_range, _LOOK)
        self._source, self.layers = source, self._layers.add(source, output, "Wipe", None)
        rename(self.layers, source, output)
        kept, self._levels = {_channel(x): x for x in self._kept_with(self.against.value)}, []
        for layer in self.layers:
            model = kept.get(_channel(layer), layer)
            self._levels.append(levels_of(model.data, model.multiscale))
            if source.is_split or run.settings.method in FOR_MICROSCOPY:  # just as that is shown
                original = by_id(viewer, _channel(layer) or source.id)
                shown_as: Any = original if model is layer else model
                layer.contrast_limits = (shown_as or layer).contrast_limits
            layer.name_overlay.visible = True

    def _remove_layers(self) -> None:
        layers, self.layers, self._source, self._levels = self.layers, [], None, []
        self._layers.discard(*layers)

    def _kept(self) -> list[Image]:
        wanted = {"stage": "image", "source": self._layers.picker.source_id, "owner": None}.items()
        images = (layer for layer in self._layers.viewer.layers if isinstance(layer, Image))
        return [layer for layer in images if wanted <= (record(layer) or {}).items()]

    def _kept_with(self, layer: Layer | None) -> list[Image]:
        """The channels of a kept result."""
        return [x for x in self._kept() if layer is not None and _keeping(x) == _keeping(layer)]

    def _befores(self) -> list[tuple[str, Layer | None]]:
        names = [f"{part.name} " for part in self._layers.picker.parts]
        kept = [x for x in self._kept() if names and self._kept_with(x)[0] is x]
        short = (min((x.name.removeprefix(name) for name in names), key=len) for x in kept)
        return [("original", None), *zip(short, kept, strict=True)]


def _channel(layer: Layer) -> str | None:
    return (record(layer) or {}).get("channel")


def _keeping(layer: Layer) -> str:
    return (record(layer) or {}).get("kept", str(layer.unique_id))
