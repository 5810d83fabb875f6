"""Keeping an image's stage layers up to date with the settings and the corrections."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QObject, Signal

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.reviews import MASKS
from napari_dehaze.plugin.dock.pipeline import Delivery, deliveries
from napari_dehaze.plugin.dock.session import Session, session_of
from napari_dehaze.plugin.dock.staleness import Inputs, Same, has_edits, inputs_of
from napari_dehaze.plugin.layers.outputs import Output, show
from napari_dehaze.plugin.layers.sources import Source
from napari_dehaze.plugin.layers.stamps import find
from napari_dehaze.plugin.parts.controls import one_shot
from napari_dehaze.plugin.parts.panel import Dock
from napari_dehaze.plugin.parts.runner import notifying
from napari_dehaze.plugin.stages.compute import Run
from napari_dehaze.settings import Settings

OWNER = "Dehaze"
# From the bottom up. The result is lowest, so that any map can be seen by opening its eye.
STAGES = ("image", "dark_channel", *MASKS, "airlight", "coarse", "transmission", "veil", "depth")

_PATIENCE_MS = 150  # for a result that is under way, so that a dragged slider shows some


class Live(QObject):
    """Runs the dock's image through the stages, and tells the dock's sections what happens."""

    edited = Signal()  # the corrections have changed, or another image was chosen
    updated = Signal()  # there is a new estimate, with its masks and rows

    def __init__(self, dock: Dock, settings: Callable[[], Settings]) -> None:
        super().__init__(dock)
        self._dock, self._settings = dock, settings
        self.follows_changes = True
        self._is_wanted = self._is_fresh = self._is_showing = False
        self._patience = one_shot(self, _PATIENCE_MS, self._catch_up)

    @property
    def session(self) -> Session:
        layer = self._dock.picker.layer
        return Session() if layer is None else session_of(layer)

    def shown(self) -> Run:
        """The run on show, for whatever needs a result to work on."""
        session = self.session
        if session.run is None or len(session.masks) < len(MASKS):
            raise DehazeError("There is no result yet. Choose an image and press Run.")
        return session.run

    def layer(self, stage: str) -> Any:
        """The layer that is kept up to date for a stage of the chosen image, or None."""
        image = self._dock.picker.layer
        if image is None:
            return None
        return find(self._dock.viewer, str(image.unique_id), stage, OWNER)

    def run(self) -> None:
        """Compute every stage afresh, and bring back any layer that was deleted."""
        self.session.made_of.clear()
        self._is_fresh = True
        self._start()

    def refresh(self, even_if_off: bool = False) -> None:
        """Follow a change, if the image has been run."""
        if (self.follows_changes or even_if_off) and (self.session.run or self._dock.runner.busy):
            self._is_wanted = True
            if not self._patience.isActive():
                self._catch_up()

    def edit(self, change: Callable[[Session], object]) -> None:
        """Change the corrections. The layers always follow, or a stroke would paint on the past."""
        self.take_painting()
        change(self.session)
        self.edited.emit()
        self.refresh(even_if_off=True)

    def take_painting(self) -> bool:
        """Enter into the review whatever has been painted, filled, erased or undone."""
        session, any_painted = self.session, False
        for name, mask in () if self._is_showing else session.masks.items():
            layer = self.layer(name)
            if layer is not None and layer.data is not mask.data:
                mask.follow(layer.data)
                with self._showing():
                    layer.data = mask.data
            if changes := mask.take_changes():
                inputs = session.made_of.get(name, {})
                was_current = has_edits(inputs, name, session.review.now)
                session.review.paint(name, changes)
                if was_current:  # the layer shows the stroke already
                    inputs[name] = Same(getattr(session.review.now, name))
                any_painted = True
        if any_painted:
            self.edited.emit()
        return any_painted

    def stop(self) -> None:
        self._patience.stop()
        self._is_wanted = self._is_fresh = False
        self._dock.runner.cancel()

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
        if self._is_wanted:
            self._start()

    def _start(self) -> None:
        self._is_wanted = False
        with notifying():
            source, settings = self._dock.picker.read(), self._settings()
            self.take_painting()
            session, layers = self.session, {stage: self.layer(stage) for stage in STAGES}
            corrections = session.review.now
            wanted = {
                stage: inputs_of(stage, source, settings, corrections)
                for stage in STAGES
                if self._is_fresh or layers[stage] is not None or stage in ("image", *MASKS)
            }
            stale = [name for name in wanted if wanted[name] != session.made_of.get(name)]
            urgent = [name for name, layer in layers.items() if layer is not None and layer.visible]
            urgent = [name for name in urgent if name not in MASKS] + [
                name
                for name in MASKS
                if name in session.made_of
                and not has_edits(session.made_of[name], name, corrections)
            ]
            previous = session.run if session.made_of else None

            def work() -> Iterator[Delivery | None]:
                yield from deliveries(source, settings, corrections, previous, stale, urgent)
                yield None

            self._dock.runner.start(work, partial(self._receive, session, wanted))
            self._patience.start()

    def _receive(
        self,
        session: Session,
        wanted: dict[str, Inputs],
        delivery: Delivery | None,
    ) -> None:
        if delivery is None:
            self._is_fresh = False
            return
        session.run = run = delivery.run
        for output in delivery.outputs:
            stage = output.stage
            if stage in MASKS and self._is_overtaken(session, stage, wanted[stage]):
                continue
            if stage not in MASKS or not self._shows_already(session, output):
                with self._showing():
                    self._show(run.source, output)
                session.masks |= {stage: delivery.masks[stage]} if stage in MASKS else {}
            session.made_of[stage] = {} if delivery.is_preview else wanted[stage]
        if delivery.rows is not None:
            session.rows = delivery.rows
            airlight = ", ".join(f"{value:.2f}" for value in run.estimate.airlight[:4])
            self._dock.runner.say(f"Airlight {airlight}; {run.estimate.sky.mean():.0%} sky")
            self.updated.emit()
        self._catch_up()

    def _is_overtaken(self, session: Session, stage: str, inputs: Inputs) -> bool:
        """A mask that was edited since its run began, or is being painted, must be left alone."""
        is_being_painted = stage in session.masks and bool(session.masks[stage].changes())
        return is_being_painted or not has_edits(inputs, stage, session.review.now)

    def _shows_already(self, session: Session, output: Output) -> bool:
        """Setting the same pixels again would lose the layer's own undo history."""
        layer, mask = self.layer(output.stage), session.masks.get(output.stage)
        if layer is None or mask is None or not isinstance(output.data, np.ndarray):
            return False
        return (
            layer.data is mask.data
            and np.array_equal(mask.data, output.data)
            and not self._is_fresh
        )

    def _show(self, source: Source, output: Output) -> None:
        layers, stage = self._dock.viewer.layers, output.stage
        before: Layer | None = self.layer(stage)
        if before is None and not self._is_fresh and stage != "image":
            return
        active = layers.selection.active
        layer = show(
            self._dock.viewer, source, output, OWNER, visible=stage == "image", force=stage in MASKS
        )
        if before is None:
            below = (self.layer(other) for other in reversed(STAGES[: STAGES.index(stage)]))
            if (neighbour := next((each for each in below if each is not None), None)) is not None:
                layers.move(layers.index(layer), layers.index(neighbour) + 1)
            layers.selection.active = layer if stage == "image" else active
