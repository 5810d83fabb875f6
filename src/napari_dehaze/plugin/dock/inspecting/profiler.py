"""Keeping the profile along the line up to date, and exporting it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtWidgets import QScrollArea, QVBoxLayout, QWidget

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.dock.inspecting.line import Line
from napari_dehaze.plugin.dock.inspecting.plot import Plot
from napari_dehaze.plugin.dock.inspecting.readout import Readout, frame_in_view
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.parts.controls import ask_to_save, button, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.plugin.parts.turns import one_shot
from napari_dehaze.review.live import Live
from napari_dehaze.review.profile import Profile, profile_of

_FRAME_REST_MS = 150
_ADVICE = "Drag across the picture. Shift keeps the line level or upright."


class Profiler(QWidget):
    def __init__(
        self, live: Live, layers: LiveLayers, ties: Ties, readout: Readout, flat: Callable[[], None]
    ) -> None:
        """`flat` leaves any view in which no line can be drawn."""
        super().__init__()
        self._live, self._layers, self._readout, self._flat = live, layers, readout, flat
        self.runner, self._saver = ties.new_runner(), ties.new_runner()
        self.line, self.plot, self._session = Line(ties, self._measure), Plot(), live.session
        self.draw = button("Draw profile", f"{_ADVICE} Its ends can be moved later.", self._begin)
        self.export = button("Export CSV…", "Save every value along the line.", self._export)
        self.clear = button("Clear", "Take the line away.", self.line.clear)
        self._buttons = row(self.draw, self.export, self.clear)
        self._lay_out()
        self.plot.pointed.connect(self._on_pointed)
        self._frame_rest = one_shot(self, _FRAME_REST_MS, self._measure)
        self._revealing = one_shot(self, 0, self._reveal)
        ties.listen(live.updated, self._on_result)
        ties.listen(ties.viewer.dims.events.point, self._on_point)
        ties.on_release(self._frame_rest.stop)
        self._measure()

    def save_csv(self, path: str) -> None:
        work, said = self._work(), f"Saved the profile as {path}"  # the plot may lag behind
        self._saver.start(lambda: work().save(path), lambda _: self.runner.say(said))

    def _lay_out(self) -> None:
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(4)
        for widget in (self._buttons.native, self.plot, self.plot.legend, self.runner.bar):
            column.addWidget(widget)

    def _begin(self) -> None:
        source = self._live.shown().source
        self._flat()
        if self._layers.viewer.dims.ndisplay != 2:
            raise DehazeError("A line cannot be drawn in 3-D. Switch the viewer to 2-D first.")
        self.line.begin(source)
        self.runner.say(_ADVICE)

    def _export(self) -> None:
        name = self._live.shown().source.name
        ask_to_save(self, "Export the profile", f"{name} profile.csv", self.save_csv)

    def _work(self) -> Callable[[], Profile]:
        run, ends = self._live.shown(), self.line.ends
        if ends is None:
            raise DehazeError("There is no line. Press Draw profile, and drag across the picture.")
        return partial(profile_of, run, frame_in_view(self._layers, run), ends, *self.line.length())

    def _on_result(self) -> None:
        session = self._live.session
        if session is not self._session:
            self._session = session
            self.plot.set_profile(None)
        if session.run is not None:
            self.line.lay_over(session.run.source)
        self._measure()

    def _on_point(self, *_: Any) -> None:
        if self.line.ends is not None and self._layers.picker.has_frames:
            self._frame_rest.start()

    def _measure(self) -> None:
        has_line = self.line.ends is not None
        if has_line and self.plot.isHidden():
            self._revealing.start()
        self.export.enabled = self.clear.enabled = has_line
        self.plot.setVisible(has_line)
        self.plot.legend.setVisible(has_line)
        if has_line and self._live.has_result:
            self.runner.start(self._work(), self.plot.set_profile)
        else:
            self.runner.cancel()
            self.runner.say("")
            self.plot.set_profile(None)

    def _reveal(self) -> None:
        """On a small screen the plot opens below the dock's edge."""
        parent = self.parentWidget()
        while parent is not None and not isinstance(parent, QScrollArea):
            parent = parent.parentWidget()
        if parent is not None:
            parent.ensureWidgetVisible(self.plot.legend, 0, 0)

    def _on_pointed(self, index: int | None) -> None:
        profile = self.plot.profile
        if index is None or profile is None:
            self.line.mark(None)
        else:
            self.line.mark(index / (len(profile.distance) - 1))
            self._readout.show_point(profile, index)
