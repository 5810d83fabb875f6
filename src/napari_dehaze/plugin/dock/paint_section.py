"""Paint to correct: the brushes, the airlight picker, and one undo history for all edits."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from napari.utils.key_bindings import KeyCode, KeyMod
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.reviews import MASKS
from napari_dehaze.plugin.parts.controls import Section, button, one_shot, paragraph, row
from napari_dehaze.plugin.parts.runner import notifying

if TYPE_CHECKING:
    from napari_dehaze.plugin.dock.widget import DehazeWidget

_UNDO = KeyMod.CtrlCmd | KeyCode.KeyZ
_REDO = KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ
_BRUSHES_PER_SIDE = 12
_OPACITY = 0.25  # low enough to judge the result through a mask
_POLL_MS = 400
_STROKE_POLL_MS = 50
_ADVICE = "Use Near on pale things close by that come out too dark."


class PaintSection(Section):
    def __init__(self, dock: "DehazeWidget") -> None:
        super().__init__("Paint to correct", "Correct the sky, the regions and the airlight.")
        self._dock, self._live = dock, dock.live
        self._watched: list[Any] = []
        self._prepared: set[Any] = set()
        self._lay_out()
        # Not at once: napari may announce a stroke before it has written the pixels.
        self._soon = one_shot(self, 0, self._look)
        # A hidden layer emits nothing when a stroke is undone.
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look_at_hidden)
        dock.on_layers_changed(self._watch)
        self._live.updated.connect(self._watch)
        self._live.edited.connect(self._watch)
        self._watch()

    def _lay_out(self) -> None:
        self.sky = button(
            "Sky", "Paint sky that was missed.", partial(self._take_brush, "sky_mask", "paint")
        )
        self.ground = button(
            "Not sky", "Erase what is not sky.", partial(self._take_brush, "sky_mask", "erase")
        )
        self.near = button(
            "Near",
            "Paint things into the clearest region. For another, select its row under Regions.",
            self._take_near_brush,
        )
        self.done = button("Done", "Put the brush down and hide the masks.", self.put_down)
        self.pick = button(
            "Pick airlight",
            "Click the thickest haze, or drag a box over it.",
            lambda: self._dock.airlight_picker.begin(self._set_airlight),
        )
        self.automatic = button(
            "Find airlight", "Let the method find the airlight.", lambda: self._set_airlight("auto")
        )
        self.undo = button("Undo", "Take back the last stroke or change to a region.", self._undo)
        self.redo = button("Redo", "Do again what was undone.", self._redo)
        self.reset = button(
            "Reset",
            "Drop all painting and all regions' own settings. This can be undone.",
            lambda: self._live.edit(lambda session: session.review.reset()),
        )
        self.apply_to_all = button(
            "Apply to all frames", "Use this frame's edited masks for every frame.", self._spread
        )
        self.add(paragraph(_ADVICE), row(self.sky, self.ground, self.near, self.done))
        self.add(row(self.pick, self.automatic), row(self.undo, self.redo, self.reset))
        self.add(self.apply_to_all)

    def bring_forward(self, name: str) -> Any:
        """Show and select one mask's layer, and hide the other."""
        self._live.shown()
        layer = self._live.layer(name)
        if layer is None:
            raise DehazeError("That mask's layer was deleted. Press Run to bring it back.")
        if layer.unique_id not in self._prepared:  # once, so that the user's own choices stay
            self._prepared.add(layer.unique_id)
            layer.brush_size = max(max(layer.data.shape[-2:]) // _BRUSHES_PER_SIDE, 1)
            layer.opacity = _OPACITY
        for other in self._watched:
            other.visible = other is layer
        self._dock.viewer.layers.selection.active = layer
        return layer

    def _take_brush(self, name: str, mode: str, label: int = 1) -> None:
        layer = self.bring_forward(name)
        layer.selected_label, layer.mode = label, mode

    def _take_near_brush(self) -> None:
        self._live.shown()
        rows = self._live.session.rows
        nearest = max(rows, key=lambda row: (not row.is_sky, row.transmission), default=None)
        self._take_brush("regions", "paint", nearest.label if nearest else 1)
        self._live.layer("regions").show_selected_label = True

    def close_down(self) -> None:
        self._poll.stop()
        self._soon.stop()
        self._follow([])

    def put_down(self) -> None:
        for layer in self._watched:
            layer.mode, layer.visible, layer.show_selected_label = "pan_zoom", False, False
        if (result := self._live.layer("image")) is not None:
            self._dock.viewer.layers.selection.active = result

    def _set_airlight(self, colour: Any) -> None:
        self._dock.load(self._dock.settings().replace(airlight=colour))

    def _undo(self, *_: Any) -> None:
        self._live.edit(lambda session: session.review.undo())

    def _redo(self, *_: Any) -> None:
        self._live.edit(lambda session: session.review.redo())

    def _spread(self) -> None:
        frame = self._dock.picker.read().frame
        self._live.edit(lambda session: session.review.apply_to_all(frame))

    def _watch(self, *_: Any) -> None:
        layers = [layer for name in MASKS if (layer := self._live.layer(name)) is not None]
        if layers != self._watched:
            self._follow(layers)
        review = self._live.session.review
        self.undo.enabled, self.redo.enabled = review.can_undo, review.can_redo
        self.reset.enabled = bool(review.now)
        self.apply_to_all.visible = self._dock.picker.has_frames

    def _follow(self, layers: list[Any]) -> None:
        for layer in self._watched:
            self._hook(layer, self._dock.unlisten, None, None)
        self._watched = layers
        for layer in layers:
            # napari's own history would know nothing of the table's edits.
            self._hook(layer, self._dock.listen, self._undo, self._redo)
            self._poll.start(_POLL_MS)

    def _hook(self, layer: Any, connect: Callable[..., None], undo: Any, redo: Any) -> None:
        for emitter in (layer.events.paint, layer.events.set_data, layer.events.data):
            connect(emitter, self._on_pixels)
        layer.bind_key(_UNDO, undo, overwrite=True)
        layer.bind_key(_REDO, redo, overwrite=True)

    def _on_pixels(self, *_: Any) -> None:
        self._soon.start(0)

    def _look(self) -> None:
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            self._soon.start(_STROKE_POLL_MS)  # a stroke is one step of undo, so wait for its end
            return
        with notifying():
            if self._live.take_painting():
                self._live.refresh()

    def _look_at_hidden(self) -> None:
        if self._live.session.review.can_undo and not all(each.visible for each in self._watched):
            self._soon.start(0)
