"""Paint to correct: the brushes, the airlight picker, and one undo history for all edits."""

from functools import partial
from typing import Any

from napari.utils.key_bindings import KeyCode, KeyMod
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.reviews import MASKS
from napari_dehaze.plugin.dock.airlight_picker import AirlightPicker
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import Section, button, one_shot, paragraph, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.state import Review

_UNDO = KeyMod.CtrlCmd | KeyCode.KeyZ
_REDO = KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ
_BRUSHES_PER_SIDE = 12
_OPACITY = 0.25  # low enough to judge the result through a mask
_POLL_MS = 400
_STROKE_POLL_MS = 50
_ADVICE = "Use Near on pale things close by that come out too dark."


class PaintSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties, picker: AirlightPicker) -> None:
        super().__init__("Paint to correct", "Correct the sky, the regions and the airlight.")
        self._live, self._layers, self._mask_ties = live, layers, ties.branch()
        self._undo = lambda *_: live.edit(Review.undo)
        self._redo = lambda *_: live.edit(Review.redo)
        self._watched: list[Any] = []
        self._prepared: set[Any] = set()
        self._lay_out(picker)
        # Not at once: napari may announce a stroke before it has written the pixels.
        self._soon = one_shot(self, 0, self._look)
        # A hidden layer emits nothing when a stroke is undone.
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look_at_hidden)
        ties.on_layers_changed(self._watch)
        ties.listen(live.updated, self._watch)
        ties.listen(live.edited, self._watch)
        ties.on_release(self._poll.stop, self._soon.stop)
        self._watch()

    def _lay_out(self, picker: AirlightPicker) -> None:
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
            lambda: picker.begin(self._set_airlight),
        )
        self.automatic = button(
            "Find airlight", "Let the method find the airlight.", lambda: self._set_airlight("auto")
        )
        self.undo = button("Undo", "Take back the last stroke or change to a region.", self._undo)
        self.redo = button("Redo", "Do again what was undone.", self._redo)
        self.reset = button(
            "Reset",
            "Drop all painting and all regions' own settings. This can be undone.",
            partial(self._live.edit, Review.reset),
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
        self._layers.viewer.layers.selection.active = layer
        return layer

    def _take_brush(self, name: str, mode: str, label: int = 1) -> None:
        layer = self.bring_forward(name)
        layer.selected_label, layer.mode = label, mode

    def _take_near_brush(self) -> None:
        self._live.shown()
        rows = self._live.session.rows
        nearest = max(rows, key=lambda row: (not row.is_sky, row.scene_transmission), default=None)
        self._take_brush("regions", "paint", nearest.label if nearest else 1)
        self._live.layer("regions").show_selected_label = True

    def put_down(self) -> None:
        for layer in self._watched:
            layer.mode, layer.visible, layer.show_selected_label = "pan_zoom", False, False
        if (result := self._live.layer("image")) is not None:
            self._layers.viewer.layers.selection.active = result

    def _set_airlight(self, colour: Any) -> None:
        self._live.load(self._live.settings().replace(airlight=colour))

    def _spread(self) -> None:
        self._live.edit(Review.apply_to_all, self._layers.read().frame)

    def _watch(self, *_: Any) -> None:
        layers = [layer for name in MASKS if (layer := self._live.layer(name)) is not None]
        if layers != self._watched:
            self._follow(layers)
        review = self._live.session.review
        self.undo.enabled, self.redo.enabled = review.can_undo, review.can_redo
        self.reset.enabled = bool(review.now)
        self.apply_to_all.visible = self._layers.picker.has_frames

    def _follow(self, layers: list[Any]) -> None:
        self._mask_ties.release()
        self._watched = layers
        for layer in layers:
            for emitter in (layer.events.paint, layer.events.set_data, layer.events.data):
                self._mask_ties.listen(emitter, self._on_pixels)
            # napari's own history would know nothing of the table's edits.
            for key, action in ((_UNDO, self._undo), (_REDO, self._redo)):
                layer.bind_key(key, action, overwrite=True)
                self._mask_ties.on_release(partial(layer.bind_key, key, None, overwrite=True))
            self._poll.start(_POLL_MS)

    def _on_pixels(self, *_: Any) -> None:
        self._soon.start(0)

    def _look(self) -> None:
        if QApplication.mouseButtons() != Qt.MouseButton.NoButton:
            self._soon.start(_STROKE_POLL_MS)  # a stroke is one step of undo, so wait for its end
            return
        with notifying():
            self._live.follow_painting()

    def _look_at_hidden(self) -> None:
        if self._live.session.review.can_undo and not all(each.visible for each in self._watched):
            self._soon.start(0)
