"""Inspect: other views, before and after, the values under the cursor, and the dark channel."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from magicgui.widgets import CheckBox, ComboBox
from napari.layers import Image, Layer
from qtpy.QtWidgets import QTableWidgetItem

from napari_dehaze.plugin.dock import measuring
from napari_dehaze.plugin.dock.histogram import Histogram
from napari_dehaze.plugin.dock.readout import Readout
from napari_dehaze.plugin.dock.views import Views
from napari_dehaze.plugin.dock.wipe import Wipe
from napari_dehaze.plugin.layers.outputs import Output, show
from napari_dehaze.plugin.layers.sources import Source, read_source
from napari_dehaze.plugin.layers.stamps import record
from napari_dehaze.plugin.parts.controls import Section, Table, form, paragraph
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.runner import notifying
from napari_dehaze.plugin.parts.settings_form import tooltip
from napari_dehaze.review.inspection import Prior, prior_of

if TYPE_CHECKING:
    from napari_dehaze.plugin.dock.widget import DehazeWidget

RESULT, STAGES, METHODS, SURFACE = "result", "all stages", "all methods", "depth in 3-D"
_METRICS = {
    "PSNR": "Against the reference, in dB. Higher is closer.",
    "SSIM": "Structural similarity to the reference. 1 is equal.",
    "ΔE": "CIEDE2000 colour difference from the reference. Lower is closer.",
    "Grad.": "Average gradient. It rises with detail, and with noise.",
    "Entr.": "Entropy of the grey levels, in bits.",
}


class InspectSection(Section):
    def __init__(self, dock: "DehazeWidget") -> None:
        super().__init__("Inspect", "Compare before and after, stages and methods; read values.")
        self._dock, self._live = dock, dock.live
        self.runner, self.measurer = dock.new_runner(), dock.new_runner()
        self._views, self.wipe, self.readout = Views(dock), Wipe(dock), Readout(dock)
        self._overlay: Layer | None = None
        self._lay_out()
        self.view.changed.connect(self._on_view)
        self.reference.changed.connect(self._on_result)
        self.clipped.changed.connect(self._measure)
        self.toggled.connect(self._measure)
        self._live.updated.connect(self._on_result)
        dock.on_layers_changed(self.reference.reset_choices)

    def _lay_out(self) -> None:
        self.view = ComboBox(
            choices=(RESULT, STAGES, METHODS, SURFACE),
            label="View",
            tooltip=tooltip("What the canvas shows. 'result' brings back your own arrangement."),
        )
        self.reference = Choice(
            self._references,
            lambda: None,
            label="Reference",
            tooltip=tooltip("A haze-free picture of the same scene, to score the methods against."),
        )
        self.scores = Table()
        self.scores.setToolTip(tooltip("Of the frame in view; of a preview if it is large."))
        self.clipped = CheckBox(
            text="Mark clipped pixels",
            tooltip=tooltip("Red where dehazing burns a channel out, blue where it crushes one."),
        )
        self.histogram, self.verdict = Histogram(), paragraph()
        choices, wiping = (
            form(self.view, self.reference),
            form(self.wipe.against, self.wipe.position),
        )
        self.add(choices, self.runner.bar, self.scores, wiping, self.wipe.whole, self.clipped)
        self.add(self.readout, self.histogram, self.verdict)
        self._dock.align(choices, wiping)
        self._show_controls()

    def reset(self) -> None:
        """Back to the plain result."""
        self.view.value, self.clipped.value = RESULT, False
        self.wipe.end()

    def close_down(self) -> None:
        self._views.leave()
        self.wipe.close_down()
        self._dock.discard(self._overlay)

    def _show_controls(self) -> None:
        self.reference.visible = self.view.value == METHODS
        self.scores.hide()
        self.runner.bar.setVisible(self.view.value in (METHODS, SURFACE))

    def _on_view(self) -> None:
        self.runner.cancel()
        self._views.leave()
        self._show_controls()
        if self.view.value != RESULT:
            with notifying():
                try:
                    self._live.shown()
                except ValueError:
                    self.view.value = RESULT
                    raise
                self._show_view()

    def _on_result(self) -> None:
        self._measure()
        if self.view.value in (METHODS, SURFACE) and self._live.session.run is not None:
            with notifying():
                self._show_view()

    def _show_view(self) -> None:
        run, reference = self._live.shown(), self.reference.value
        if self.view.value == STAGES:
            self._views.stages()
        elif self.view.value == SURFACE:
            self.runner.start(
                partial(measuring.mesh_of, run), partial(self._views.surface, run.source)
            )
        else:
            truth = None if reference is None else read_source(self._dock.viewer, reference)
            self.runner.start(
                partial(measuring.compare_methods, run, truth),
                partial(self._show_methods, run.source),
            )

    def _show_methods(self, source: Source, made: list[Output] | measuring.Scores) -> None:
        if isinstance(made, list):
            self._views.methods(source, made, self.reference.value)
        else:
            self._show_scores(made)

    def _show_scores(self, scores: measuring.Scores) -> None:
        self.scores.set_headings({"": ""} | {name: _METRICS[name] for name in scores["hazy"]})
        self.scores.set_length(len(scores))
        for row, (method, values) in enumerate(scores.items()):
            texts = [method, *(f"{value:.{1 + (abs(value) < 10)}f}" for value in values.values())]
            for column, text in enumerate(texts):
                self.scores.setItem(row, column, QTableWidgetItem(text))
        self.scores.show()
        self.scores.setMinimumWidth(self.scores.needed_width())

    def _measure(self) -> None:
        run, with_overlay = self._live.session.run, self.clipped.value
        self.measurer.cancel()
        if not with_overlay:
            overlay, self._overlay = self._overlay, None
            self._dock.discard(overlay)
        if run is None:
            self.histogram.set_prior(None)
            self.verdict.clear()
        elif self.is_open or with_overlay:

            def work() -> tuple[Prior, Output | None]:
                overlay = measuring.clipped_overlay(run) if with_overlay else None
                return prior_of(run.estimate), overlay

            self.measurer.start(work, partial(self._show_measures, run.source))

    def _show_measures(self, source: Source, measured: tuple[Prior, Output | None]) -> None:
        prior, overlay = measured
        self.histogram.set_prior(prior)
        text = (
            f"Dark ground: {prior.dark_before:.0%} before, {prior.dark_after:.0%} after. "
            "The prior expects about 90% in clear air."
        )
        if overlay is not None:
            selection = self._dock.viewer.layers.selection
            active = selection.active
            self._overlay = show(self._dock.viewer, source, overlay, "Inspect", force=True)
            selection.active = active
            text += f" Clipped: {np.count_nonzero(overlay.data) / overlay.data.size:.1%}."
        self.verdict.setText(text)

    def _references(self) -> list[tuple[str, Layer | None]]:
        images = [layer for layer in self._dock.viewer.layers if isinstance(layer, Image)]
        others = [x for x in images if x is not self._dock.picker.layer and record(x) is None]
        return [("none", None), *((layer.name, layer) for layer in others)]
