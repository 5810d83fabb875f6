"""What a dock has hooked into the viewer, kept so that all of it can be undone."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari.viewer import Viewer

from napari_dehaze.plugin.parts.runner import Runner


class Ties:
    def __init__(self, viewer: Viewer) -> None:
        self.viewer = viewer
        self.runners: list[Runner] = []
        self._undoing: list[Callable[[], object]] = []

    def new_runner(self) -> Runner:
        self.runners.append(Runner())
        return self.runners[-1]

    def listen(self, emitter: Any, callback: Callable[..., Any]) -> None:
        emitter.connect(callback)
        # First, so that no callback hears of the tidying up.
        self._undoing.insert(0, partial(emitter.disconnect, callback))

    def on_layers_changed(self, callback: Callable[..., Any]) -> None:
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            self.listen(emitter, callback)

    def on_release(self, *actions: Callable[[], object]) -> None:
        self._undoing += actions

    def branch(self) -> "Ties":
        """Ties, as to one layer, that end with these but may also be released sooner."""
        branch = Ties(self.viewer)
        self.on_release(branch.release)
        return branch

    def abandon_work(self) -> None:
        for runner in self.runners:
            runner.abandon()

    def release(self) -> None:
        self.abandon_work()
        while self._undoing:
            self._undoing.pop(0)()
