"""Paint to correct: the brushes, the airlight picker, and one undo history for all edits."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from napari.utils.key_bindings import KeyCode, KeyMod
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.plugin.dock.airlight_picker import AirlightPicker
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import Section, button, checkbox, paragraph, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.plugin.parts.turns import one_shot
from napari_dehaze.review.live import Live
from napari_dehaze.review.state import Review
from napari_dehaze.stages import marks

_UNDO = KeyMod.CtrlCmd | KeyCode.KeyZ
_REDO = KeyMod.CtrlCmd | KeyMod.Shift | KeyCode.KeyZ
_BRUSHES_PER_SIDE, _MARKS_PER_SIDE = 12, 60
_OPACITY = 0.3  # low enough to judge the result through a mask
_POLL_MS = 400
_STROKE_POLL_MS = 50
_ADVICE = "Click what is wrong. Use Near on pale things close by that come out too dark."


class PaintSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties, picker: AirlightPicker) -> None:
        super().__init__("Paint to correct", "Correct the sky, the regions and the airlight.")
        self._live, self._layers, self._mask_ties = live, layers, ties.branch()
        self._undo = lambda *_: self._step(Review.undo)
        self._redo = lambda *_: self._step(Review.redo)
        self._watched: list[Any] = []
        self._prepared: dict[Any, tuple[int, float]] = {}  # a side, and the brush's share of it
        self._kind: int | None = None  # of the brush in hand
        self._lay_out(picker)
        # Not at once: napari may announce a stroke before it has written the pixels.
        self._soon = one_shot(self, 0, self._look)
        # A hidden layer emits nothing when a stroke is undone.
        self._poll = QTimer(self)
        self._poll.timeout.connect(self._look_at_hidden)
        ties.on_layers_changed(self._watch)
        ties.listen(live.updated, self._watch)
        ties.listen(live.edited, self._watch)
        ties.listen(ties.viewer.layers.selection.events.active, self._show_brush)
        # napari's own history would know nothing of the table's edits.
        for key, action in ((_UNDO, self._undo), (_REDO, self._redo)):
            self._bind(ties, ties.viewer, key, action)
        ties.on_release(self._poll.stop, self._soon.stop)
        self._watch()

    def _lay_out(self, picker: AirlightPicker) -> None:
        self.sky = button("Sky", "Mark sky that was missed.", partial(self.take_brush, marks.SKY))
        self.ground = button(
            "Not sky", "Mark what is not sky.", partial(self.take_brush, marks.NOT_SKY)
        )
        self.near = button(
            "Near",
            "Put things into the clearest region. For another, select its row under Regions.",
            partial(self.take_brush, marks.NEAR),
        )
        self._brushes = {marks.SKY: self.sky, marks.NOT_SKY: self.ground, marks.NEAR: self.near}
        for each in self._brushes.values():
            each.native.setCheckable(True)
            each.clicked.connect(self._show_brush)
        self.done = button("Done", "Put the brush down and hide the masks.", self.put_down)
        self.spreads = checkbox(
            "Spread to edges",
            "A click or stroke is a mark, which flows to the edges of the thing under it. "
            "If off, the brush changes exactly what it touches.",
            value=True,
        )
        self.spreads.changed.connect(self._change_brush)
        self.remove = button("Remove a mark", "Then click the mark.", self._take_remover)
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
        self.add(row(self.spreads, self.remove))
        self.add(row(self.pick, self.automatic), row(self.undo, self.redo, self.reset))
        self.add(self.apply_to_all)

    def _step(self, change: Callable[[Review], None]) -> None:
        """The keys must not take back what the chosen method does not show."""
        if not self.isHidden():
            self._live.edit(change)

    def bring_forward(self, name: str, over: str | None = None) -> Any:
        """Show and select one Labels layer, `over` another if one is named, and hide the rest."""
        self._live.paintable()
        layer, under = self._live.layer(name), over and self._live.layer(over)
        if layer is None:
            raise DehazeError("That mask's layer was deleted. Press Run to bring it back.")
        for each in self._watched:
            each.visible = each in (layer, under)
        self._layers.viewer.layers.selection.active = layer
        return layer

    def take_brush(self, kind: int) -> None:
        """`kind` is that of a mark, whether or not the brush then spreads."""
        run, is_sky = self._live.paintable(), kind < marks.NEAR
        mask = "sky_mask" if is_sky else "regions"
        label = run.estimate.nearest_region if kind == marks.NEAR else kind - marks.REGION
        if not self.spreads.value:
            layer = self.bring_forward(mask)
            layer.selected_label = 1 if is_sky else label
            layer.mode = "erase" if kind == marks.NOT_SKY else "paint"
        else:
            layer, value = self.bring_forward("marks", mask), marks.mark(kind, spreads=True)
            if not 0 < value <= np.iinfo(layer.dtype).max:
                raise DehazeError(f"Region {label} cannot be marked. Untick Spread to edges.")
            layer.selected_label, layer.mode = value, "paint"
        if not is_sky and (regions := self._live.layer(mask)) is not None:
            regions.selected_label, regions.show_selected_label = label, True
        self._kind = kind
        self._show_brush()

    def _change_brush(self) -> None:
        if self._kind is not None and self._live.has_result:
            with notifying():
                self.take_brush(self._kind)

    def _take_remover(self) -> None:
        layer = self.bring_forward(
            "marks", "regions" if (self._kind or 0) >= marks.NEAR else "sky_mask"
        )
        layer.selected_label, layer.mode, self._kind = 0, "fill", None
        self._show_brush()

    def put_down(self) -> None:
        self._kind = None
        for layer in self._watched:
            layer.mode, layer.visible, layer.show_selected_label = "pan_zoom", False, False
        if (result := self._live.layer("image")) is not None:
            self._layers.viewer.layers.selection.active = result

    def _prepare(self, layer: Any) -> None:
        """The user's own choices stay, and a brush keeps its share of another picture."""
        side, is_marks = max(layer.data.shape[-2:]), layer is self._live.layer("marks")
        usual = 1 / (_MARKS_PER_SIDE if is_marks else _BRUSHES_PER_SIDE)
        if layer.unique_id not in self._prepared and not is_marks:
            layer.opacity = _OPACITY
        old_side, share = self._prepared.get(layer.unique_id, (0, usual))
        if old_side and layer.brush_size != max(int(share * old_side), 1):
            share = (layer.brush_size + 0.5) / old_side
        if side != old_side:
            layer.brush_size = max(int(share * side), 1)
        self._prepared[layer.unique_id] = side, share

    def _show_brush(self, *_: Any) -> None:
        viewer = self._layers.viewer
        active = viewer.layers.selection.active
        for kind, each in self._brushes.items():
            each.native.setChecked(kind == self._kind and active in self._watched)
        if active in self._watched:  # napari draws the brush of whichever layer changed last
            viewer.cursor.size = active.cursor_size

    def _set_airlight(self, colour: Any) -> None:
        self._live.load(self._live.settings().replace(airlight=colour))

    def _spread(self) -> None:
        self._live.edit(Review.apply_to_all, self._layers.read().frame)

    def _watch(self, *_: Any) -> None:
        layers = [layer for name in PAINTED if (layer := self._live.layer(name)) is not None]
        if layers != self._watched:
            self._follow(layers)
        for layer in layers:
            self._prepare(layer)
        self._show_brush()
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
            for key, action in ((_UNDO, self._undo), (_REDO, self._redo)):
                self._bind(self._mask_ties, layer, key, action)
            self._poll.start(_POLL_MS)

    @staticmethod
    def _bind(ties: Ties, owner: Any, key: Any, action: Any) -> None:
        owner.bind_key(key, action, overwrite=True)
        ties.on_release(partial(owner.bind_key, key, None, overwrite=True))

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
