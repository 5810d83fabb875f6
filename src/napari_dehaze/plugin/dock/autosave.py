"""Saving the chosen image's edits as they are made, and offering back those of another day."""

from contextlib import suppress
from datetime import datetime
from typing import Any

from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QLabel, QVBoxLayout, QWidget

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.notifications import notify
from napari_dehaze.plugin.parts.controls import button, paragraph, row, tooltip
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.autosave.keeper import Keeper, Saved
from napari_dehaze.review.live import Live
from napari_dehaze.review.state import Review
from napari_dehaze.settings import Settings

_POLL_MS = 250
SAVED, UNSAVED, FAILED = "✓ Saved", "● Unsaved", "⚠ Not saved"

# Saves that have not reached the disk. They outlive their layer and the dock.
_pending: dict[Keeper, str] = {}  # with the error that the user was last told of


class Autosave(QWidget):
    """The offer, hidden while there is none, and an `indicator` to place elsewhere."""

    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__()
        self._live, self._layers = live, layers
        self._superseded: Any = None  # a run whose settings a restored review has replaced
        self.indicator, self.text = QLabel(), paragraph()
        self.indicator.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.restore = button("Restore", "Bring back those edits and settings.", self._restore)
        self.dismiss = button("Go on without", "They are kept, whatever you do.", self._dismiss)
        self._buttons = row(self.restore, self.dismiss)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.text)
        column.addWidget(self._buttons.native)
        self.hide()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.poll)
        self._timer.start(_POLL_MS)
        ties.listen(live.edited, self._indicate)
        ties.on_release(self._timer.stop, self.leave)

    def follow(self) -> None:
        """Look for the chosen image's saved edits, unless that has been done."""
        session = self._live.session
        if session.keeper is None and self._layers.picker.layer is not None:
            with suppress(DehazeError):  # Run will say what is wrong with it
                session.keeper = Keeper(self._layers.read(), session.review.now)
        self._offer()
        self._indicate()

    def follow_pixels(self, *_: Any) -> None:
        """Other pixels are another image, whose edits must not replace this one's."""
        self._keep()
        self._live.session.keeper = None
        self.follow()

    def leave(self) -> None:
        """Save now, with even a stroke that is not finished. The layers may have gone."""
        self._live.take_strokes()
        self._keep()

    def poll(self) -> None:
        self._keep()
        for keeper, told in list(_pending.items()):
            if keeper.file.is_saved:
                del _pending[keeper]
            elif keeper.file.error and not told:
                _pending[keeper] = keeper.file.error
                notify(DehazeError(_failure(keeper)))
            keeper.file.retry()
        self._offer()
        self._indicate()

    def _state(self) -> tuple[Settings, Any]:
        """The settings are those of the result in view; the controls may hold anything."""
        session = self._live.session
        is_seen = session.run is not None and session.run is not self._superseded
        seen = session.run.asked if session.run and is_seen else None
        kept = session.keeper.settings if session.keeper else None
        return seen or kept or Settings(), session.review.now

    def _keep(self) -> None:
        if keeper := self._live.session.keeper:
            if run := self._live.session.run:
                keeper.restate(run.source.stated)
            keeper.keep(*self._state())
            if not keeper.file.is_saved:
                _pending.setdefault(keeper, "")

    def _indicate(self, *_: Any) -> None:
        keeper, text, help_text = self._live.session.keeper, "", ""
        if failing := [each for each in _pending if each.file.error]:
            text, help_text = FAILED, _failure(failing[-1])
        elif keeper and (keeper.differs(*self._state()) or not keeper.file.is_saved):
            text, help_text = UNSAVED, "The last changes are being saved."
        elif keeper and keeper.file.path:
            text, help_text = SAVED, f"All edits are in {keeper.file.path}"
        self.indicator.setText(text)
        self.indicator.setToolTip(tooltip(help_text))
        self.indicator.setFixedWidth(self.indicator.fontMetrics().horizontalAdvance(FAILED) + 12)
        self.indicator.setVisible(bool(text))

    def _offer(self) -> None:
        keeper, text = self._live.session.keeper, ""
        if keeper and keeper.should_offer and keeper.found.done():
            error = keeper.found.exception()
            saved = None if error else keeper.found.result()
            if error:
                text = f"⚠ The edits that were saved for this image cannot be used. {error}"
            elif saved and (saved.corrections or saved.settings != Settings()):
                when = datetime.fromtimestamp(saved.stamp[0] / 1e9)
                text = f"This image has edits from {when:%d %b %Y, %H:%M}."
            elif saved:  # it holds nothing
                keeper.file.adopt(saved.path, saved.stamp)
                keeper.should_offer = False
            self.restore.visible = not error
        self.text.setText(text)
        self.setVisible(bool(text))

    def _restore(self) -> None:
        live, keeper = self._live, self._live.session.keeper
        saved: Saved | None = keeper.found.result() if keeper else None
        if keeper and saved:
            self.leave()
            keeper.take_up(saved)
            self._superseded = live.session.run
            live.edit(Review.become, saved.corrections)
            live.load(saved.settings)
            live.run()
        self._dismiss()

    def _dismiss(self) -> None:
        if keeper := self._live.session.keeper:
            keeper.should_offer = False
        self._offer()


def _failure(keeper: Keeper) -> str:
    return (
        f"The edits to {keeper.name} are not saved. {keeper.file.error}. "
        "Make room there, or use Reproduce > Save review."
    )
