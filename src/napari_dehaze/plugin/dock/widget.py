"""The dock itself: image, method, strength and Run, with the rest folded away."""

from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractSpinBox, QSlider

from napari_dehaze.plugin.dock.airlight_picker import AirlightPicker
from napari_dehaze.plugin.dock.inspect_section import InspectSection
from napari_dehaze.plugin.dock.live import Live
from napari_dehaze.plugin.dock.paint_section import PaintSection
from napari_dehaze.plugin.dock.region_section import RegionSection
from napari_dehaze.plugin.dock.reproduce_section import ReproduceSection
from napari_dehaze.plugin.dock.settings_section import SettingsSection
from napari_dehaze.plugin.parts.controls import WheelGuard, button, form, one_shot
from napari_dehaze.plugin.parts.panel import Dock
from napari_dehaze.plugin.parts.settings_form import SettingsForm, method_control
from napari_dehaze.settings import Settings

_IMAGE_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine")
_FRAME_REST_MS = 150
_LEAST_WIDTH = 305  # so that opening a section does not resize the canvas


class DehazeWidget(Dock):
    """Dehaze an image with any method, see every stage as a layer, and correct the result."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.live = Live(self, self.settings)
        self.airlight_picker = AirlightPicker(self)
        self.method = method_control()
        self.strength = SettingsForm(["strength"])
        self.button = button("Run", "Dehaze the image, with a layer for every stage.", self.run)
        self.more = SettingsSection(self)
        self.painting = PaintSection(self)
        self.regions = RegionSection(self)
        self.inspection = InspectSection(self)
        self.reproduce = ReproduceSection(self)
        self._image: Any = None
        self._frame_rest = one_shot(self, _FRAME_REST_MS, self._on_frame)
        # Not at once, since napari may be in the midst of removing layers.
        self._leaving = one_shot(self, 0, self._leave_image)
        self._lay_out()

        self.method.changed.connect(self._on_method)
        for settings in (self.strength, self.more.form):
            settings.changed.connect(self._on_setting)
        self.picker.image.changed.connect(self._on_image)
        self.picker.channels.changed.connect(self._on_pixels)
        self.listen(self.viewer.dims.events.point, self._on_point)
        self._on_image()

    def settings(self) -> Settings:
        return Settings(self.method.value, **self.strength.values(), **self.more.form.values())

    def load(self, settings: Settings) -> None:
        """Show these settings, and follow them."""
        self._show_settings(settings)
        self.live.refresh()

    def run(self) -> None:
        self.live.run()

    def discard(self, layer: Layer | None) -> None:
        """Remove a layer that served one of the dock's tools, unless the user already has."""
        if layer is not None and layer in self.viewer.layers:
            self.viewer.layers.remove(layer)

    def on_close(self) -> None:
        self._frame_rest.stop()
        self.live.stop()
        self.airlight_picker.end()
        self.painting.close_down()
        self.regions.close_down()
        self.inspection.close_down()

    def _lay_out(self) -> None:
        self._method_form = form(self.method)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.button.min_width = _LEAST_WIDTH
        bar = self.runner.bar
        # A bar that came and went would shift the controls under the mouse.
        for part in (bar.progress, bar.cancel):
            policy = part.sizePolicy()
            policy.setRetainSizeWhenHidden(True)
            part.setSizePolicy(policy)
        self.add(self.picker, self._method_form, self.strength, self.button, bar)
        self.add(self.more, self.painting, self.regions, self.inspection, self.reproduce)
        WheelGuard(self)
        for slider in self.findChildren(QSlider):  # its number would take most of the row
            for number in (slider.parentWidget() or slider).findChildren(QAbstractSpinBox):
                number.setFixedWidth(self.fontMetrics().horizontalAdvance("0.00") * 2)
        self.align(self.picker, self._method_form, self.strength)

    def _show_settings(self, settings: Settings) -> None:
        with self.method.changed.blocked():
            self.method.value = settings.method
        self.strength.load(settings)
        self.more.form.load(settings)

    def _on_method(self) -> None:
        self.more.form.set_method(self.method.value)
        self.live.refresh()

    def _on_setting(self) -> None:
        self.live.refresh()

    def _on_image(self) -> None:
        self.live.stop()
        self.runner.say("")
        if self._image is not None:
            self._leaving.start()
            for name in _IMAGE_EVENTS:
                self.unlisten(getattr(self._image.events, name), self._on_pixels)
        self._image = self.picker.layer
        for name in () if self._image is None else _IMAGE_EVENTS:
            self.listen(getattr(self._image.events, name), self._on_pixels)
        if (run := self.live.session.run) is not None:
            self._show_settings(run.asked)
        self.live.edited.emit()
        self.live.updated.emit()

    def _leave_image(self) -> None:
        self.airlight_picker.end()
        self.inspection.reset()

    def _on_pixels(self, *_: Any) -> None:
        self.live.session.made_of.clear()
        self.live.refresh()

    def _on_point(self, *_: Any) -> None:
        if self.picker.has_frames:
            self._frame_rest.start()

    def _on_frame(self) -> None:
        run = self.live.session.run
        if self.runner.busy or (run is not None and run.source.frame != self.picker.read().frame):
            self.live.refresh()
