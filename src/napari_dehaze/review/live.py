"""Keeping an image's stage layers up to date with the settings and the corrections."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Protocol

import numpy as np
from psygnal import Signal

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.review.output import LOOKS, Output
from napari_dehaze.review.pipeline import Delivery, deliveries
from napari_dehaze.review.run import Run
from napari_dehaze.review.session import Session
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import stages_of
from napari_dehaze.review.staleness import Inputs, Same, has_edits, inputs_of
from napari_dehaze.review.state import Review
from napari_dehaze.settings import Settings

_PATIENCE_MS = 150  # for a result that is under way, so that a dragged slider shows some


class Layers(Protocol):
    """Where the chosen image comes from, and where its stages are shown."""

    def read(self) -> Source: ...
    def get(self, stage: str) -> Any: ...  # None, or something with `data` and `visible`
    def put(self, source: Source, output: Output) -> None: ...
    def remove(self, stage: str) -> None: ...


class Worker(Protocol):
    """Hands each thing that `work` yields to `done`, until it is cancelled or given other work.

    If `done` gives a generator, that is run to its end, and may be interrupted where it yields.
    """

    @property
    def is_downloading(self) -> bool: ...
    @property
    def busy(self) -> bool: ...
    def start(self, work: Callable[[], Any], done: Callable[[Any], object]) -> None: ...
    def cancel(self) -> None: ...
    def say(self, message: str) -> None: ...


class Live:
    """Runs the chosen image through the stages, and signals what happens."""

    edited = Signal()  # the corrections have changed, or another image was chosen
    updated = Signal()  # there is a new estimate, with its masks and rows
    loaded = Signal(Settings)  # for the controls to show
    failed = Signal(Exception)  # a run could not start

    def __init__(
        self,
        layers: Layers,
        worker: Worker,
        settings: Callable[[], Settings],
        timer: Callable[[int, Callable[[], None]], Any],
    ) -> None:
        """`timer(milliseconds, action)` makes a one-shot timer, with `start` and `stop`."""
        self._layers, self._worker, self.settings = layers, worker, settings
        self.layer, self.say = layers.get, worker.say
        self.session, self.follows_changes = Session(), True
        self._is_wanted = self._is_patient = self._is_fresh = self._is_showing = False
        self._last_offered: set[str] = set()  # of the last run that was presented
        self._finder: str | None = None  # of the run under way
        self._patience = timer(_PATIENCE_MS, self._catch_up)

    def choose(self, session: Session) -> None:
        """Turn to another image, and to the settings with which it was last run."""
        self.stop()
        self.say(session.summary)
        self.session = session
        if session.run is not None:
            self.loaded.emit(session.run.asked)
        self.edited.emit()
        self.updated.emit()

    def present(self, made: list[Delivery]) -> None:
        """Show a run that was made beforehand, from the chosen image and its corrections."""
        run = made[0].run
        run.source = self._layers.read()  # the same pixels, now with a layer
        now = self.session.review.now
        wanted = {x: inputs_of(x, run.source, run.asked, now) for x in run.stages}
        self.session.offered = self._last_offered = set(self._last_offered)  # the same layers
        self.loaded.emit(run.asked)
        if is_first := self.layer("image") is None:  # the other layers then come one by one
            made = [Delivery(run, [x for x in made[0].outputs if x.stage == "image"])]
            self.session.offered.clear()
        for delivery in made:
            list(self._receive(wanted, delivery))
        if is_first:
            self.refresh(even_if_off=True)

    def complete(self) -> None:
        """Finish what was left undone: previews, and strokes that no result has followed."""
        self.take_painting()
        run, made_of, now = self.session.run, self.session.made_of, self.session.review.now
        if run is not None and not self._worker.busy:
            shown = filter(self._is_due, run.stages)
            if any(made_of.get(x) != inputs_of(x, run.source, run.asked, now) for x in shown):
                self.refresh(even_if_off=True)

    def load(self, settings: Settings) -> None:
        """Have these settings shown, and follow them."""
        self.loaded.emit(settings)
        self.refresh()

    @property
    def has_result(self) -> bool:
        run = self.session.run
        return run is not None and (not run.is_paintable or len(self.session.masks) == len(PAINTED))

    def shown(self) -> Run:
        """The run on show, for whatever needs a result to work on."""
        if self.session.run is None or not self.has_result:
            raise DehazeError("There is no result yet. Choose an image and press Run.")
        return self.session.run

    def paintable(self) -> Run:
        """The same, for whatever needs its sky and regions."""
        if not (run := self.shown()).is_paintable:
            raise DehazeError(
                f"The result is by {run.settings.method!r}, which has no sky or regions. "
                "Run another method to correct them."
            )
        return run

    def run(self) -> None:
        """Compute every stage afresh, and bring back any layer that was deleted."""
        self.session.made_of.clear()
        self._is_fresh = True
        self._start()

    def refresh(self, even_if_off: bool = False) -> None:
        """Follow a change, if the image has been run."""
        if (self.follows_changes or even_if_off) and (self.session.run or self._worker.busy):
            self._is_wanted = True
            if not self._is_patient:
                self._catch_up()

    def follow_pixels(self) -> None:
        """The image itself has changed, so no stage still holds."""
        self.session.made_of.clear()
        self.refresh()

    def follow_painting(self) -> None:
        if self.take_painting():
            self.refresh()

    def follow_frame(self) -> None:
        run = self.session.run
        if self._worker.busy or (run is not None and run.source.frame != self._layers.read().frame):
            self.refresh()

    def edit(self, change: Callable[..., None], *arguments: Any, **options: Any) -> None:
        """Call a method of `Review`. Layers always follow, or a stroke would paint on the past."""
        self.take_painting()
        change(self.session.review, *arguments, **options)
        self.edited.emit()
        self.refresh(even_if_off=True)

    def edit_regions(self, change: Callable[..., None], *arguments: Any, **options: Any) -> None:
        """The same for a method that first takes the frame and the regions in view."""
        frame = self.paintable().source.frame
        self.take_painting()
        session, before = self.session, self.session.review.now

        def change_apart(review: Review) -> None:
            change(review, frame, session.mask("regions", frame), *arguments, **options)
            session.keep_marks_apart(frame, before)

        self.edit(change_apart)

    def take_painting(self) -> bool:
        """Enter into the review whatever has been painted, filled, erased or undone."""
        for name, mask in () if self._is_showing else self.session.masks.items():
            layer = self.layer(name)
            if layer is not None and layer.data is not mask.data:
                mask.follow(layer.data)
                with self._showing():
                    layer.data = mask.data
        return self.take_strokes()

    def take_strokes(self) -> bool:
        """The same without asking for the layers, which may by now be another image's."""
        session, any_painted = self.session, False
        for name, mask in () if self._is_showing else session.masks.items():
            if changes := mask.copy_changes():
                inputs, before = session.made_of.get(name, {}), session.review.now
                session.review.paint(name, changes)
                painted = getattr(session.review.now, name)
                for frame in changes:
                    session.keep_marks_apart(frame, before)
                mask.see(changes)
                # The layer shows the stroke already, unless it has become marks.
                inputs[name] = Same(painted) if has_edits(inputs, name, before) else None
                any_painted = True
        if any_painted:
            self.edited.emit()
        return any_painted

    def stop(self) -> None:
        self._patience.stop()
        self._is_wanted = self._is_patient = self._is_fresh = False
        self._worker.cancel()

    @contextmanager
    def _showing(self) -> Iterator[None]:
        """Our own changes to a layer emit the same events as painting does."""
        self._is_showing = True
        try:
            yield
        finally:
            self._is_showing = False

    def _catch_up(self) -> None:
        self._patience.stop()
        self._is_patient = False
        if self._is_wanted and not self._awaits_download():
            self._start()

    def _awaits_download(self) -> bool:
        """A new run would begin it afresh, so a change waits for this run's first result."""
        if self._worker.is_downloading:
            with suppress(DehazeError):
                return self.settings().get("sky_finder") == self._finder
        return False

    def _start(self) -> None:
        self._is_wanted = False
        try:
            source, settings = self._layers.read(), self.settings()
            self.take_painting()
        except Exception as error:
            self.failed.emit(error)
            return
        session, stages = self.session, stages_of(settings.method)
        layers = {stage: self.layer(stage) for stage in stages}
        made_of, corrections = session.made_of, session.review.now
        if session.run is not None and session.run.source.layer_ids != source.layer_ids:
            made_of.clear()  # a channel has come or gone
        wanted = {
            stage: inputs_of(stage, source, settings, corrections)
            for stage in stages
            if self._is_due(stage) or stage in PAINTED
        }
        stale = [name for name in wanted if wanted[name] != made_of.get(name)]
        visible = [name for name, layer in layers.items() if layer is not None and layer.visible]
        edited = [x for x in PAINTED if x in made_of and not has_edits(made_of[x], x, corrections)]
        urgent = visible + edited
        previous = session.run if made_of else None

        def work() -> Iterator[Delivery | None]:
            yield from deliveries(source, settings, corrections, previous, stale, urgent)
            yield None

        self._worker.start(work, partial(self._receive, wanted))
        self._is_patient, self._finder = True, settings.get("sky_finder")
        self._patience.start()

    def _receive(self, wanted: dict[str, Inputs], delivery: Delivery | None) -> Iterator[None]:
        if delivery is None:
            self._is_fresh = False
            return
        session = self.session
        self._drop_all_but(delivery.run.stages)
        session.run = run = delivery.run
        for output in delivery.outputs:
            stage, was_missing = output.stage, self.layer(output.stage) is None
            if stage in PAINTED and self._is_overtaken(stage, wanted[stage]):
                continue
            if stage not in PAINTED or not self._shows_already(output):
                if self._is_due(stage):
                    with self._showing():
                        self._layers.put(run.source, output)
                session.masks |= {stage: delivery.masks[stage]} if stage in PAINTED else {}
            session.offered.add(stage)
            session.made_of[stage] = {} if delivery.is_preview else wanted[stage]
            if was_missing:  # napari is slow to add a layer
                yield
        if delivery.rows is not None:
            session.rows, session.summary = delivery.rows, run.summary
            self.say(session.summary)
            self.updated.emit()
        self._catch_up()

    def _is_due(self, stage: str) -> bool:
        """A map that the user has deleted stays away until the next Run."""
        is_new = self._is_fresh or stage not in self.session.offered
        return is_new or stage == "image" or self.layer(stage) is not None

    def _drop_all_but(self, stages: tuple[str, ...]) -> None:
        """Take away another method's layers. What was painted on them stays in the review."""
        session = self.session
        if session.run is not None and session.run.stages == stages:
            return
        self.take_painting()
        for stage in reversed([x for x in LOOKS if x not in stages]):
            session.masks.pop(stage, None)
            session.made_of.pop(stage, None)
            session.offered.discard(stage)
            self._layers.remove(stage)
        session.rows = []

    def _is_overtaken(self, stage: str, inputs: Inputs) -> bool:
        """A mask that was edited since its run began, or is being painted, must be left alone."""
        mask, now = self.session.masks.get(stage), self.session.review.now
        return bool(mask and mask.changes()) or not has_edits(inputs, stage, now)

    def _shows_already(self, output: Output) -> bool:
        """Setting the same pixels again would lose the layer's own undo history."""
        layer, mask = self.layer(output.stage), self.session.masks.get(output.stage)
        if output.stage not in self.session.made_of:  # the image may have been moved or scaled
            return False
        if self._is_fresh or layer is None or mask is None or layer.data is not mask.data:
            return False
        return isinstance(output.data, np.ndarray) and np.array_equal(mask.data, output.data)
