"""Inspect: views, values under the cursor and along a line, before and after, the histogram."""

from functools import partial
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from qtpy.QtWidgets import QTableWidgetItem

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.dock.inspecting.histogram import Histogram
from napari_dehaze.plugin.dock.inspecting.profiler import Profiler
from napari_dehaze.plugin.dock.inspecting.readout import Readout
from napari_dehaze.plugin.dock.inspecting.stepper import (
    METHODS,
    OVERVIEWS,
    OWN,
    STAGES,
    STEPS,
    SURFACE,
    Stepper,
)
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
from napari_dehaze.plugin.parts.turns import Steps, one_shot
from napari_dehaze.review import inspection
from napari_dehaze.review.inspection import Prior, Scores, depth_surface, preview_of
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source

_METRICS = {
    "psnr": ("PSNR", "Against the reference, in dB. Higher is closer."),
    "ssim": ("SSIM", "Structural similarity to the reference. 1 is equal."),
    "ciede2000": ("ΔE", "CIEDE2000 colour difference from the reference. Lower is closer."),
    "average_gradient": ("Grad.", "Average gradient. It rises with detail, and with noise."),
    "entropy": ("Entr.", "Entropy of the grey levels, in bits."),
}


class InspectSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__("Inspect", "Step through the stages, read values and plot a profile.")
        self._live, self._layers, self._session = live, layers, live.session
        self.runner, self.measurer = ties.new_runner(), ties.new_runner()
        self._views, self.stepper = Views(layers), Stepper(live, self._on_view)
        self.view, self._was_step = self.stepper.menu, False
        # Not at once: a brush is set up, and a layer replaced, in several moves.
        self._soon = one_shot(self, 0, self._follow_layers)
        ties.on_release(self._views.leave, lambda: layers.discard(self._overlay), self._soon.stop)
        self.wipe, self.readout = Wipe(live, layers, ties), Readout(live, layers, ties)
        self.profiler = Profiler(live, layers, ties, self.readout, self._leave_overview)
        self._overlay: Layer | None = None
        self._is_outdated = False
        self._lay_out()
        self.reference.changed.connect(self._on_result)
        self.clipped.changed.connect(self._measure)
        self.toggled.connect(self._measure)
        self.toggled.connect(self.readout.read_again)
        # First, so that whatever shows the next picture finds the layers as the user had them.
        for action in (self.runner.cancel, self._views.let_go):
            layers.picker.image.changed.connect(action, priority=2)
        ties.listen(live.updated, self._on_result)
        ties.listen(ties.viewer.layers.selection.events.active, self._on_layers)
        ties.on_layers_changed(self._on_layers)
        ties.on_layers_changed(self.reference.reset_choices)

    def _lay_out(self) -> None:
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
        self.histogram, self.verdict, self.meaning = Histogram(), paragraph(), paragraph()
        views, wipe = form(self.stepper.row, self.reference), self.wipe
        self.forms = views, form(wipe.against, wipe.position)
        self.add(views, self.meaning, self.runner.bar, self.scores, self.readout, self.profiler)
        self.add(self.forms[1], wipe.whole, self.clipped, self.histogram, self.verdict)
        self._show_controls()

    def reset(self) -> None:
        """Back to the plain result."""
        self.view.value, self.clipped.value = OWN, False
        self.wipe.end()
        self.profiler.line.clear()
        overlay, self._overlay = self._overlay, None
        self._layers.discard(overlay)
        if self._layers.picker.layer is None:
            self.profiler.line.discard()

    def _show_controls(self) -> None:
        view = self.view.value
        self.reference.visible = view == METHODS
        self.scores.hide()
        self.runner.bar.setVisible(view in (METHODS, SURFACE))
        self.meaning.setText(STEPS[view][1] if view in STEPS else "")
        self.meaning.setVisible(view in STEPS)

    def _on_view(self) -> None:
        self.runner.cancel()
        was_step, self._was_step = self._was_step, self.view.value in STEPS
        if not (was_step and self._was_step):
            self._views.leave()
        self._show_controls()
        self._show_view()

    def _leave_overview(self) -> None:
        if self.view.value in OVERVIEWS:
            self.view.value = OWN

    def _on_layers(self, event: Any) -> None:
        if self._views.shown:
            is_ours = event.type == "inserted" and record(event.value) is not None
            self._is_outdated |= is_ours or event.type == "removed"
            self._soon.start()

    def _follow_layers(self) -> None:
        is_outdated, self._is_outdated = self._is_outdated, False
        view = self.view.value
        if self._views.is_overruled(is_outdated):
            self._views.leave(keep_masks=True)
            self.view.value = OWN
        elif view == STAGES and (is_outdated or not self._views.shown) and self._live.has_result:
            self._show_view()
        elif view in STEPS and (is_outdated or not self._views.shown):
            if (stage := STEPS[view][0]) and self._live.layer(stage) is None:
                self.view.value = OWN
            elif self._live.has_result:
                self._show_view()

    def _on_result(self) -> None:
        session = self._live.session
        if session is not self._session:
            self._session = session
            self.runner.cancel()
            self.scores.hide()
            self._forget_measures()
        if session.run is not None:
            self.stepper.offer(session.run.stages)
            self.histogram.setHidden(not session.run.is_paintable)
        self._measure()
        view = self.view.value
        if view in (METHODS, SURFACE) and self._live.has_result:
            self._show_view()
        elif view != OWN:  # a folder's next picture may have come in a new layer
            self._soon.start()

    def _show_view(self) -> None:
        with notifying():
            try:
                if self.view.value != OWN:
                    self._start_view(self.view.value)
            except DehazeError:
                if self.view.value != METHODS or not self._live.has_result:
                    self.view.value = OWN
                raise
            if self.view.value not in OVERVIEWS:  # these tools serve with every stage
                self.wipe.lie_over(self._views.shown[-1:])
                self.profiler.line.show()
                if self._overlay is not None:
                    self._overlay.visible = self.clipped.value

    def _start_view(self, view: str) -> None:
        run, reference = self._live.shown(), self.reference.value
        if view in STEPS:
            stage = STEPS[view][0]
            if stage and self._live.layer(stage) is None:
                raise DehazeError(f"There is no {view} layer. Press Run to bring it back.")
            self._views.alone(self._layers.all(stage))
        elif view == STAGES:
            self.runner.start(lambda: None, lambda _: self._views.stages())
        elif view == SURFACE:
            if "depth" not in run.stages:
                raise DehazeError(f"The method {run.settings.method!r} finds no depth.")
            show = partial(self._views.surface, run.source)
            self.runner.start(lambda: depth_surface(run.estimate, preview_of(run)), show)
        else:
            truth = None if reference is None else read_source(self._layers.viewer, reference)
            compare = partial(inspection.compare_methods, run, truth)
            self.runner.start(compare, partial(self._show_methods, run.source))

    def _show_methods(self, source: Source, made: list[Output] | Scores) -> Steps:
        if isinstance(made, list):
            yield from self._views.methods(source, made, self.reference.value)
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
        if not with_overlay and self._overlay is not None:
            self._overlay.visible = False  # removing layers after painting can crash napari
        if run is None:
            self._forget_measures()
        elif self.is_open or with_overlay:

            def work() -> tuple[Prior | None, Output | None]:
                overlay = inspection.clipped_overlay(run) if with_overlay else None
                return inspection.prior_of(run.estimate) if run.is_paintable else None, overlay

            self.measurer.start(work, partial(self._show_measures, run.source))

    def _forget_measures(self) -> None:
        self.histogram.set_prior(None)
        self.verdict.clear()
        if self._overlay is not None:
            self._overlay.visible = False

    def _show_measures(self, source: Source, measured: tuple[Prior | None, Output | None]) -> None:
        prior, overlay = measured
        self.histogram.set_prior(prior)
        text = ""
        if prior is not None:
            text = (
                f"Dark ground: {prior.dark_before:.0%} before, {prior.dark_after:.0%} after. "
                "The prior expects about 90% in clear air."
            )
        if overlay is not None:
            (self._overlay,) = self._layers.add(source, overlay, "Inspect", None, force=True)
            self._overlay.name = f"{source.name} {overlay.style.title}"
            self._overlay.visible = self.view.value not in OVERVIEWS
            text += f" Clipped: {np.count_nonzero(overlay.data) / overlay.data.size:.1%}."
        self.verdict.setText(text.strip())

    def _references(self) -> list[tuple[str, Layer | None]]:
        images = [layer for layer in self._layers.viewer.layers if isinstance(layer, Image)]
        others = [x for x in images if x not in self._layers.picker.parts and record(x) is None]
        return [("none", None), *((layer.name, layer) for layer in others)]
