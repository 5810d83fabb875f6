"""Work off the GUI thread, with progress, Cancel and one notification per error."""

import inspect
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from threading import Event
from typing import Any

from qtpy.QtCore import QObject, Qt, Signal
from qtpy.QtWidgets import QGridLayout, QProgressBar, QPushButton, QWidget

from napari_dehaze.plugin.notifications import notify
from napari_dehaze.plugin.parts.controls import paragraph
from napari_dehaze.progress import Cancelled, reporting

_SECONDS_BETWEEN_REPORTS = 0.05


class _Relay(QObject):
    """Carries calls to the GUI thread."""

    posted = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.posted.connect(self._call, Qt.ConnectionType.QueuedConnection)

    def _call(self, function: Callable[[], None]) -> None:
        function()


# One for the process, so that no worker can outlive the object it reports to.
_relay = cache(_Relay)


class ProgressBar(QWidget):
    """A bar and a Cancel button while work runs, and a line of text."""

    def __init__(self) -> None:
        super().__init__()
        self.progress = QProgressBar()
        self.progress.setTextVisible(False)
        self.cancel = QPushButton("Cancel")
        self.cancel.setToolTip("Stop the work. The layers stay as they are.")
        self.message = paragraph()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.progress, 0, 0)
        grid.addWidget(self.cancel, 0, 1)
        grid.addWidget(self.message, 1, 0, 1, 2)
        self.rest("")

    def advance(self, step: str, fraction: float | None) -> None:
        self.progress.setRange(0, 0 if fraction is None else 100)
        self.progress.setValue(round(100 * (fraction or 0)))
        self._show(step[:1].upper() + step[1:], running=True)

    def rest(self, message: str) -> None:
        self._show(message, running=False)

    def _show(self, message: str, running: bool) -> None:
        self.message.setText(message)
        self.message.setVisible(bool(message))
        self.progress.setVisible(running)
        self.cancel.setVisible(running)


class Runner:
    """Runs one job at a time. A new job cancels the last, whose results are then dropped."""

    def __init__(self) -> None:
        self.bar = ProgressBar()
        self.bar.cancel.clicked.connect(lambda: self._end("Cancelled."))
        self._post = _relay().posted.emit
        self._pool = ThreadPoolExecutor(1, "dehaze-widget")
        self._stop: Event | None = None
        self._message = ""

    @property
    def busy(self) -> bool:
        return self._stop is not None

    def start(self, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        """Call `work` in the background, then `done(result)` on the GUI thread.

        If `work` is a generator function, `done` gets each thing that it yields.
        """
        self.abandon()
        self._stop = Event()
        self._message = ""
        self.bar.advance("Working", None)
        self._pool.submit(self._run, self._stop, work, done)

    def say(self, message: str) -> None:
        """Set the text that stays once the job has ended."""
        self._message = message
        if not self.busy:
            self.bar.rest(message)

    def cancel(self) -> None:
        if self.busy:
            self._end("")

    def abandon(self) -> None:
        """Cancel without touching the bar, which Qt may already have deleted."""
        if self._stop is not None:
            self._stop.set()
        self._stop = None

    def _end(self, message: str | None = None) -> None:
        self.abandon()
        self.bar.rest(self._message if message is None else message)

    def _fail(self, error: Exception) -> None:
        self._end(str(error))
        notify(error)

    def _deliver(self, stop: Event, function: Callable[..., None], *arguments: Any) -> None:
        if stop.is_set():
            return
        try:
            function(*arguments)
        except Exception as error:
            self._fail(error)

    def _run(self, stop: Event, work: Callable[[], Any], done: Callable[[Any], None]) -> None:
        last_step, last_time = "", 0.0

        def send(function: Callable[..., None], *arguments: Any) -> None:
            self._post(partial(self._deliver, stop, function, *arguments))

        def check() -> None:
            if stop.is_set():
                raise Cancelled

        def listen(step: str, fraction: float | None) -> None:
            nonlocal last_step, last_time
            check()
            if step != last_step or time.monotonic() - last_time > _SECONDS_BETWEEN_REPORTS:
                last_step, last_time = step, time.monotonic()
                send(self.bar.advance, step, fraction)

        try:
            with reporting(listen):
                check()
                result = work()
                for item in result if inspect.isgenerator(result) else [result]:
                    send(done, item)
                    check()
            send(self._end)
        except Cancelled:
            pass
        except Exception as error:
            send(self._fail, error)
