"""The dock itself: image, method, strength and Run, with the rest folded away."""

from collections.abc import Callable
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image, Labels, Layer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QSlider

from napari_dehaze.plugin.dock.airlight_picker import AirlightPicker
from napari_dehaze.plugin.dock.autosave import Autosave
from napari_dehaze.plugin.dock.folder.section import FolderSection
from napari_dehaze.plugin.dock.hint import MethodHint
from napari_dehaze.plugin.dock.inspecting.section import InspectSection
from napari_dehaze.plugin.dock.live_layers import LiveLayers, is_live
from napari_dehaze.plugin.dock.paint_section import PaintSection
from napari_dehaze.plugin.dock.region_section import RegionSection
from napari_dehaze.plugin.dock.reproduce_section import ReproduceSection
from napari_dehaze.plugin.dock.settings_section import AT_HAND, SettingsSection
from napari_dehaze.plugin.layers.stacking import bring_into_view, source_of
from napari_dehaze.plugin.layers.workarounds import guard_removal
from napari_dehaze.plugin.notifications import notify
from napari_dehaze.plugin.parts.controls import button, form, row
from napari_dehaze.plugin.parts.panel import Dock
from napari_dehaze.plugin.parts.settings_form import SettingsForm, method_control
from napari_dehaze.plugin.parts.turns import Steps, one_shot
from napari_dehaze.review.live import Live
from napari_dehaze.review.session import Session
from napari_dehaze.review.stages import is_paintable
from napari_dehaze.settings import Settings

_IMAGE_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_FRAME_REST_MS = 150
_LEAST_WIDTH = 305  # so that opening a section does not resize the canvas

# Kept by layer and not by dock, so that closing the dock loses no edits.
_sessions: WeakKeyDictionary[Layer, Session] = WeakKeyDictionary()


def _forget_stages(event: Any) -> None:
    """An image can also change while no dock has it chosen."""
    changed = str(event.source.unique_id)
    for image, session in _sessions.items():
        if image is event.source or (session.run and changed in session.run.source.layer_ids):
            session.made_of.clear()


class DehazeWidget(Dock):
    """Dehaze an image with any method, see every stage as a layer, and correct the result."""

    def _build(self) -> Steps:
        ties, layers = self.ties, LiveLayers(self.viewer, self.picker)
        self.layers = layers
        self.live = live = Live(layers, self.runner, self.settings, partial(one_shot, self))
        self.run, self.load = live.run, live.load
        self.airlight_picker = AirlightPicker(live, ties, self)
        self.method = method_control()
        self.strength = SettingsForm(AT_HAND)
        self.hint = MethodHint(live, ties, self.method)
        self.button = button("Run", "Dehaze the image, with a layer for every stage.", self.run)
        self.autosave = Autosave(live, layers, ties)
        self.folder = FolderSection(live, self.autosave, ties, self._turn_to)
        yield
        self.more = SettingsSection(live, layers, ties, self.method)
        yield
        self.painting = PaintSection(live, layers, ties, self.airlight_picker)
        self.regions = RegionSection(live, ties, self.airlight_picker, self.painting, self.strength)
        yield
        self.inspection = InspectSection(live, layers, ties)
        self.reproduce = ReproduceSection(live, layers, ties)
        yield
        self._image_ties = ties.branch()
        self._frame_rest = one_shot(self, _FRAME_REST_MS, live.follow_frame)
        # Not at once, since napari may be in the midst of removing layers.
        self._arriving = one_shot(self, 0, self._arrive)
        self._selecting = one_shot(self, 0, self._follow_selection)
        self._must_leave = False
        self._image: Image | None = None
        self._lay_out()

        live.loaded.connect(self._show_settings)
        live.failed.connect(notify)
        self.method.changed.connect(self._on_method)
        for settings in (self.strength, self.more.form):
            settings.changed.connect(live.refresh, max_args=0)
        self.picker.image.changed.connect(self._on_image)
        self.picker.regrouped.connect(self._on_channels)
        ties.listen(self.viewer.layers.selection.events.active, self._on_selection)
        guard_removal(self.viewer, ties.listen)
        ties.listen(self.viewer.dims.events.point, self._on_point)
        ties.on_release(self._frame_rest.stop, self._arriving.stop, self._selecting.stop, live.stop)
        self._on_image()

    def settings(self) -> Settings:
        return Settings(self.method.value, **self.strength.values(), **self.more.form.values())

    def _lay_out(self) -> None:
        self._method_form = form(self.method)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._run_row = row(self.button)
        self._run_row.native.layout().addWidget(self.autosave.indicator)
        self._run_row.min_width = _LEAST_WIDTH
        bar = self.runner.bar
        bar.keep_room()
        self.add(self.picker, self.autosave, self._method_form, self.strength, self._run_row, bar)
        self.add(self.hint, self.folder)
        self.add(self.more, self.painting, self.regions, self.inspection, self.reproduce)
        self.guard_wheel()
        for slider in self.findChildren(QSlider):  # its number would take most of the row
            for number in (slider.parentWidget() or slider).findChildren(QAbstractSpinBox):
                number.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00") * 2)
        self.align(self.picker, self._method_form, self.strength)
        self.align(self.more.form)
        self.align(*self.inspection.forms)

    def _show_settings(self, settings: Settings) -> None:
        with self.method.changed.blocked():
            self.method.value = settings.method
        self.strength.load(settings)
        self.more.form.load(settings)
        self._show_sections()

    def _show_sections(self) -> None:
        can_paint = is_paintable(self.method.value)
        if not can_paint and not self.painting.isHidden():
            self.airlight_picker.end()
            self.painting.put_down()
        for section in (self.painting, self.regions):
            section.setHidden(not can_paint)

    def _on_method(self) -> None:
        for settings in (self.strength, self.more.form):
            settings.set_method(self.method.value)
        self._show_sections()
        self.live.refresh()

    def _on_channels(self) -> None:
        if self.picker.layer is not self._image:
            self._on_image()
        self._watch_image()
        self.live.follow_pixels()
        self.autosave.follow_pixels()

    def _on_image(self) -> None:
        self._must_leave |= self.live.session.keeper is not None
        self.autosave.leave()
        self._choose(self.picker.layer)
        self._selecting.stop()
        self._arriving.start()

    def _turn_to(self, put: Callable[[], Image], session: Session) -> None:
        """Let a layer take another picture, without the dock taking that for an edit."""
        self.autosave.leave()
        self._choose(None)
        self.airlight_picker.end()
        before = self.picker.layer
        with self.picker.image.changed.blocked():
            self.picker.image.value = image = put()
        if before is not image and before in self.viewer.layers:  # it was none of the folder's
            self._leave_image()
        self.picker.examine()
        _sessions[image] = session
        self._choose(image)
        bring_into_view(self.viewer, image, self.layers.all("image"))

    def _choose(self, image: Image | None) -> None:
        self._image = image
        self._watch_image()
        self.live.choose(Session() if image is None else _sessions.setdefault(image, Session()))
        if image is not None:
            self.autosave.follow()
        self.reproduce.runner.say("")
        self.viewer.status = ""  # or it keeps the last picture's pixel until the mouse moves

    def _watch_image(self) -> None:
        self._image_ties.release()
        for layer in () if self._image is None else self.picker.parts:
            for name in _IMAGE_EVENTS:
                layer.events[name].connect(_forget_stages)
                self._image_ties.listen(layer.events[name], self.live.follow_pixels)
            self._image_ties.listen(layer.events.data, self.autosave.follow_pixels)

    def _arrive(self) -> None:
        if self._must_leave:
            self._leave_image()
            if (image := self.picker.layer) is not None:
                bring_into_view(self.viewer, image, self.layers.all("image"))
        self.live.complete()

    def _leave_image(self) -> None:
        self._must_leave = False
        self.airlight_picker.end()
        self.inspection.reset()

    def _on_selection(self, *_: Any) -> None:
        self._selecting.start()

    def _follow_selection(self) -> None:
        """To select a picture's mask is to choose that picture, or strokes would go unseen."""
        active = self.viewer.layers.selection.active
        image = source_of(self.viewer, active)
        is_other = image is not self.picker.layer and image in self.picker.image.choices
        if isinstance(active, Labels) and is_live(active) and is_other:
            self.picker.image.value = image

    def _on_point(self, *_: Any) -> None:
        if self.picker.has_frames:
            self._frame_rest.start()
