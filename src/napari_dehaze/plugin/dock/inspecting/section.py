"""Inspect: other views, before and after, the values under the cursor, and the dark channel."""

from functools import partial

import numpy as np
from magicgui.widgets import ComboBox
from napari.layers import Image, Layer
from qtpy.QtWidgets import QTableWidgetItem

from napari_dehaze.plugin.dock.inspecting.histogram import Histogram
from napari_dehaze.plugin.dock.inspecting.readout import Readout
from napari_dehaze.plugin.dock.inspecting.views import Views
from napari_dehaze.plugin.dock.inspecting.wipe import Wipe
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.dock.tables import Table
from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.plugin.layers.sources import read_source
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import Section, checkbox, form, paragraph, tooltip
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review import inspection
from napari_dehaze.review.inspection import Prior, Scores, depth_surface, preview_of
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source

RESULT, STAGES, METHODS, SURFACE = "result", "all stages", "all methods", "depth in 3-D"
_METRICS = {
    "psnr": ("PSNR", "Against the reference, in dB. Higher is closer."),
    "ssim": ("SSIM", "Structural similarity to the reference. 1 is equal."),
    "ciede2000": ("ΔE", "CIEDE2000 colour difference from the reference. Lower is closer."),
    "average_gradient": ("Grad.", "Average gradient. It rises with detail, and with noise."),
    "entropy": ("Entr.", "Entropy of the grey levels, in bits."),
}


class InspectSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__("Inspect", "Compare before and after, stages and methods; read values.")
        self._live, self._layers = live, layers
        self.runner, self.measurer = ties.new_runner(), ties.new_runner()
        self._views = Views(layers)
        ties.on_release(self._views.leave, lambda: layers.discard(self._overlay))
        self.wipe, self.readout = Wipe(live, layers, ties), Readout(live, layers, ties)
        self._overlay: Layer | None = None
        self._lay_out()
        self.view.changed.connect(self._on_view)
        self.reference.changed.connect(self._on_result)
        self.clipped.changed.connect(self._measure)
        self.toggled.connect(self._measure)
        ties.listen(live.updated, self._on_result)
        ties.on_layers_changed(self.reference.reset_choices)

    def _lay_out(self) -> None:
        self.view = ComboBox(
            choices=(RESULT, STAGES, METHODS, SURFACE),
            label="View",
            tooltip=tooltip("What the canvas shows. 'result' brings back your own arrangement."),
        )
        self.reference = Choice(
            self._references,
            label="Reference",
            tooltip=tooltip("A haze-free picture of the same scene, to score the methods against."),
        )
        self.scores = Table()
        self.scores.setToolTip(tooltip("Of the frame in view; of a preview if it is large."))
        self.clipped = checkbox(
            "Mark clipped pixels",
            "Red where dehazing burns a channel out, blue where it crushes one.",
        )
        self.histogram, self.verdict = Histogram(), paragraph()
        self.forms = form(self.view, self.reference), form(self.wipe.against, self.wipe.position)
        self.add(self.forms[0], self.runner.bar, self.scores, self.forms[1], self.wipe.whole)
        self.add(self.clipped, self.readout, self.histogram, self.verdict)
        self._show_controls()

    def reset(self) -> None:
        """Back to the plain result."""
        self.view.value, self.clipped.value = RESULT, False
        self.wipe.end()

    def _show_controls(self) -> None:
        self.reference.visible = self.view.value == METHODS
        self.scores.hide()
        self.runner.bar.setVisible(self.view.value in (METHODS, SURFACE))

    def _on_view(self) -> None:
        self.runner.cancel()
        self._views.leave()
        self._show_controls()
        if self.view.value != RESULT:
            if not self._live.has_result:
                self.view.value = RESULT
            with notifying():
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
            show = partial(self._views.surface, run.source)
            self.runner.start(lambda: depth_surface(run.estimate, preview_of(run)), show)
        else:
            truth = None if reference is None else read_source(self._layers.viewer, reference)
            compare = partial(inspection.compare_methods, run, truth)
            self.runner.start(compare, partial(self._show_methods, run.source))

    def _show_methods(self, source: Source, made: list[Output] | Scores) -> None:
        if isinstance(made, list):
            self._views.methods(source, made, self.reference.value)
        else:
            self._show_scores(made)

    def _show_scores(self, scores: Scores) -> None:
        self.scores.set_headings({"": ""} | dict(_METRICS[name] for name in scores["hazy"]))
        self.scores.set_length(len(scores))
        for row, (method, values) in enumerate(scores.items()):
            texts = [method, *(f"{value:.{1 + (abs(value) < 10)}f}" for value in values.values())]
            for column, text in enumerate(texts):
                self.scores.setItem(row, column, QTableWidgetItem(text))
        self.scores.show()
        self.scores.claim_width()

    def _measure(self) -> None:
        run, with_overlay = self._live.session.run, self.clipped.value
        self.measurer.cancel()
        if not with_overlay:
            overlay, self._overlay = self._overlay, None
            self._layers.discard(overlay)
        if run is None:
            self.histogram.set_prior(None)
            self.verdict.clear()
        elif self.is_open or with_overlay:

            def work() -> tuple[Prior, Output | None]:
                overlay = inspection.clipped_overlay(run) if with_overlay else None
                return inspection.prior_of(run.estimate), overlay

            self.measurer.start(work, partial(self._show_measures, run.source))

    def _show_measures(self, source: Source, measured: tuple[Prior, Output | None]) -> None:
        prior, overlay = measured
        self.histogram.set_prior(prior)
        text = (
            f"Dark ground: {prior.dark_before:.0%} before, {prior.dark_after:.0%} after. "
            "The prior expects about 90% in clear air."
        )
        if overlay is not None:
            self._overlay = self._layers.add(source, overlay, "Inspect", None, force=True)
            text += f" Clipped: {np.count_nonzero(overlay.data) / overlay.data.size:.1%}."
        self.verdict.setText(text)

    def _references(self) -> list[tuple[str, Layer | None]]:
        images = [layer for layer in self._layers.viewer.layers if isinstance(layer, Image)]
        others = [x for x in images if x is not self._layers.picker.layer and record(x) is None]
        return [("none", None), *((layer.name, layer) for layer in others)]
