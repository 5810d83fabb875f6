"""Before and after: the original, or a kept result, drawn over part of the live one."""

from typing import TYPE_CHECKING, Any

from magicgui.widgets import CheckBox, Slider
from napari.layers import Image, Layer

from napari_dehaze.plugin.layers.looks import Look
from napari_dehaze.plugin.layers.outputs import Output, show
from napari_dehaze.plugin.layers.sources import levels_of
from napari_dehaze.plugin.layers.stamps import record
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.runner import notifying
from napari_dehaze.plugin.parts.settings_form import tooltip

if TYPE_CHECKING:
    from napari_dehaze.plugin.dock.widget import DehazeWidget

KEY = "H"  # for "hazy"; napari has no use for it
_LOOK = Look("before", is_picture=True)


class Wipe:
    def __init__(self, dock: "DehazeWidget") -> None:
        self._dock = dock
        self.layer: Any = None
        self._levels: list[Any] = []
        self.against = Choice(
            self._befores,
            lambda: None,
            label="Before",
            tooltip=tooltip("What the result is compared with: the original, or a kept result."),
        )
        self.position = Slider(
            max=100,
            readout=False,
            label="Wipe",
            tooltip="How much of the width, from the left, shows Before.",
        )
        self.whole = CheckBox(
            text=f"Show Before alone (key {KEY})", tooltip="Switch between before and after."
        )
        for control in (self.position, self.whole):
            control.changed.connect(self.update)
        self.against.changed.connect(self.rebuild)
        dock.on_layers_changed(self.against.reset_choices)
        self._has_key = not any(str(key) == KEY for key in dock.viewer.keymap)
        if self._has_key:
            dock.viewer.bind_key(KEY, self._on_key)

    def update(self) -> None:
        share = 1 if self.whole.value else self.position.value / 100
        if not share:
            if self.layer is not None:
                self.layer.visible = False
            return
        with notifying():
            if self.layer is None or self.layer not in self._dock.viewer.layers:
                self._add_layer()
            axis = -2 if self.layer.rgb else -1
            ends = (max(round(level.shape[axis] * share), 1) for level in self._levels)
            parts = [
                level[..., :end, :] if self.layer.rgb else level[..., :end]
                for level, end in zip(self._levels, ends, strict=True)
            ]
            self.layer.data = parts if self.layer.multiscale else parts[0]
            self.layer.visible = True

    def rebuild(self) -> None:
        self._remove_layer()
        self.update()

    def end(self) -> None:
        self.position.value, self.whole.value = 0, False
        self._remove_layer()

    def close_down(self) -> None:
        self._remove_layer()
        if self._has_key:
            self._has_key = False
            self._dock.viewer.bind_key(KEY, None, overwrite=True)

    def _on_key(self, *_: Any) -> None:
        if self._dock.live.session.run is not None:
            self.whole.value = not self.whole.value

    def _add_layer(self) -> None:
        run, layers, kept = self._dock.live.shown(), self._dock.viewer.layers, self.against.value
        self._levels = run.source.levels if kept is None else list(levels_of(kept))
        encoding, active = run.estimate.scene.encoding, layers.selection.active
        data = self._levels if run.source.multiscale else self._levels[0]
        output = Output("before", data, run.settings, None, (encoding.low, encoding.high), _LOOK)
        self.layer = show(self._dock.viewer, run.source, output, "Wipe")
        self.layer.name_overlay.visible = True
        if (result := self._dock.live.layer("image")) is not None:
            layers.move(layers.index(self.layer), layers.index(result) + 1)
        layers.selection.active = active

    def _remove_layer(self) -> None:
        layer, self.layer = self.layer, None
        self._dock.discard(layer)

    def _befores(self) -> list[tuple[str, Layer | None]]:
        image = self._dock.picker.layer
        wanted = {"stage": "image", "source": image and str(image.unique_id), "owner": None}
        kept = [
            (layer.name.removeprefix(f"{image.name} "), layer)
            for layer in self._dock.viewer.layers
            if image is not None and isinstance(layer, Image)
            if wanted.items() <= (record(layer) or {}).items()
        ]
        return [("original", None), *kept]
