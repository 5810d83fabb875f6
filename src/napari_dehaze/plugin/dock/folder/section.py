"""Folder: the list of pictures, the keys that go through it, and the export."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from napari.layers import Image
from qtpy.QtWidgets import QFileDialog

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.dock.autosave import Autosave
from napari_dehaze.plugin.dock.folder.listing import Listing
from napari_dehaze.plugin.dock.folder.picture_layer import PictureLayer
from napari_dehaze.plugin.layers.workarounds import measuring_once
from napari_dehaze.plugin.notifications import notify, notifying
from napari_dehaze.plugin.parts.controls import Section, button, checkbox, paragraph, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.plugin.parts.turns import one_shot
from napari_dehaze.review.folder.export import Exported, export
from napari_dehaze.review.folder.queue import ACCEPTED, FLAGGED, Queue
from napari_dehaze.review.folder.walk import Prepared, Walk
from napari_dehaze.review.live import Live
from napari_dehaze.review.session import Session

# napari uses none of these on any layer, and the left hand reaches the first three.
KEYS = {"previous": "Q", "next": "W", "accept": "G", "flag": "U"}
_LINGER_MS = 1500  # before the hidden maps get full resolution, which a quick verdict would waste

# Has the dock turn to the layer that the function gives, with this session.
TurnTo = Callable[[Callable[[], Image], Session], None]


class FolderSection(Section):
    def __init__(self, live: Live, autosave: Autosave, ties: Ties, turn_to: TurnTo) -> None:
        super().__init__("Folder", "Go through a folder's pictures, and export the good ones.")
        self._live, self._autosave, self._turn_to = live, autosave, turn_to
        self._viewer, self._key_ties = ties.viewer, ties.branch()
        self._picture = PictureLayer(ties.viewer)
        self.walk: Walk | None = None
        self.runner, self.preparer, self.exporter = (ties.new_runner() for _ in range(3))
        self._linger = one_shot(self, _LINGER_MS, live.complete)
        self._lay_out()
        self.listing.picked.connect(lambda name: self._act(Walk.go, name))
        self.doubtful.changed.connect(lambda first: self._act(Walk.sort, first))
        ties.on_release(self._linger.stop, self._stop)

    def _lay_out(self) -> None:
        self._actions: dict[str, Callable[[], None]] = {
            "previous": partial(self._act, Walk.step, -1),
            "next": partial(self._act, Walk.step, 1),
            "accept": partial(self._judge, Walk.accept),
            "flag": partial(self._judge, Walk.flag),
        }
        faces = {
            "previous": ("◀", "Show the previous picture."),
            "next": ("▶", "Show the next picture."),
            "accept": ("Accept", "Good: mark it for export, and go to the next undecided one."),
            "flag": ("Flag", "Unsure: flag it and go on, or take its flag away."),
        }
        self.buttons = {
            name: button(f"{text} ({KEYS[name]})", help_text, self._actions[name])
            for name, (text, help_text) in faces.items()
        }
        self.open_button = button("Open folder…", "Review a folder's pictures.", self._ask_open)
        self.export_button = button(
            "Export accepted…",
            "Write the accepted pictures, their masks and a table of regions to a new folder.",
            self._ask_export,
        )
        self.doubtful = checkbox("Doubtful first", "Sort by mean confidence, the lowest first.")
        self.for_rest = button(
            "Settings to the rest",
            "Use the present settings for every picture that is neither edited nor accepted.",
            lambda: self._act(Walk.use, self._live.settings()),
        )
        self.listing, self.tally = Listing(), paragraph()
        moves, options = row(*self.buttons.values()), row(self.doubtful, self.for_rest)
        preparing = self.preparer.bar
        preparing.is_terse = True
        preparing.keep_room()
        self._when_open = self.listing, moves.native, options.native, self.tally, preparing
        self.add(
            self.listing, moves, self.tally, options, row(self.open_button, self.export_button)
        )
        self.add(preparing, self.runner.bar, self.exporter.bar)
        for part in (*self._when_open, self.export_button.native):
            part.hide()

    def open(self, folder: str | Path) -> None:
        self._settle()
        self.runner.start(partial(Queue, folder, self._live.settings()), self._begin)
        self.set_open(True)

    def export(self, within: str | Path) -> None:
        if self.exporter.busy:
            raise DehazeError("The last export is still under way. Wait for it, or cancel it.")
        self.exporter.start(partial(export, self._accepted(), within), self._report)

    def _begin(self, queue: Queue) -> None:
        if self.walk is None:
            self._bind_keys()
        self._stop()
        self.walk = Walk(queue, self.preparer, self._show)
        self.walk.changed.connect(self._update)
        self.walk.failed.connect(notify)
        with self.doubtful.changed.blocked():
            self.doubtful.value = queue.doubtful_first
        for part in (*self._when_open, self.export_button.native):
            part.show()
        if queue.note:
            notify(DehazeError(queue.note))
        self.walk.go(queue.current, 1)

    def _stop(self) -> None:
        if self.walk is not None:
            self.walk.stop()

    def _bind_keys(self) -> None:
        viewer = self._viewer
        for name, key in KEYS.items():
            if not any(str(bound) == key for bound in viewer.keymap):
                viewer.bind_key(key, lambda _, name=name: self._actions[name]())
                self._key_ties.on_release(partial(viewer.bind_key, key, None, overwrite=True))

    def _act(self, action: Callable[..., None], *arguments: Any) -> None:
        if self.walk is not None:
            with notifying():
                self._settle()
                if self.walk.session is not self._live.session:  # deleted, or another is chosen
                    self.walk.forget_view()
                action(self.walk, *arguments)

    def _settle(self) -> None:
        """The last stroke counts towards a verdict or an export."""
        self._live.follow_painting()
        self._autosave.poll()

    def _judge(self, verdict: Callable[[Walk], None]) -> None:
        """A picture that is out of view is first brought back."""
        self._act(lambda walk: verdict(walk) if walk.in_view else walk.go(walk.queue.current))

    def _show(self, prepared: Prepared, session: Session) -> None:
        run, before = prepared.picture.run, self._picture.layer
        shape = before.data.shape if before in self._viewer.layers else None
        with measuring_once(self._viewer):
            self._turn_to(partial(self._picture.put, run), session)
            self._live.present(prepared.deliveries)
        if shape != run.source.data.shape:
            self._viewer.reset_view()
        self._linger.start()
        self._update()
        self.window().repaint()  # before work on the next picture can slow it down

    def _update(self) -> None:
        if self.walk is None:
            return
        queue, counts = self.walk.queue, self.walk.queue.counts()
        self.listing.show_queue(queue)
        text = f"{queue.order.index(queue.current) + 1} of {len(queue.order)}"
        text += f" · {counts[ACCEPTED]} accepted · {counts[FLAGGED]} flagged"
        if self.walk.is_waiting and self.walk.is_stalled:
            text += "\n⚠ Not opened. Mend the settings, then press Settings to the rest."
        elif self.walk.is_waiting:
            text += " · opening…"
        elif queue.undecided() is None:
            text += " · all done"
        if queue.file.error:
            text += f"\n⚠ The list is not saved. {queue.file.error}."
        self.tally.setText(text)

    def _accepted(self) -> list[Path]:
        self._settle()
        queue = self.walk.queue if self.walk else None
        names = [x for x in queue.names if queue.entries[x].status == ACCEPTED] if queue else []
        if not queue or not names:
            raise DehazeError("No picture is accepted yet. Accept those that you want exported.")
        return [queue.folder / name for name in names]

    def _report(self, done: Exported) -> None:
        text = f"Exported {done.count} to {done.folder}"
        self.exporter.say(text + ". See notes.txt there." * bool(done.failures or done.losses))
        if done.failures:
            notify(DehazeError(f"{len(done.failures)} not exported. {done.failures[0]}"))

    def _ask_open(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "Review a folder", self._start()):
            self.open(folder)

    def _ask_export(self) -> None:
        self._accepted()
        title = "Choose where to make the new folder"
        if folder := QFileDialog.getExistingDirectory(self, title, self._start()):
            self.export(folder)

    def _start(self) -> str:
        return str(self.walk.queue.folder.parent) if self.walk else ""
