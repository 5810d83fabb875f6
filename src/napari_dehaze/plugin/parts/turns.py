"""Sharing the GUI thread: work for it waits its turn, and the window answers in between."""

import gc
import inspect
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from threading import Lock

from qtpy.QtCore import QObject, Qt, QTimer, Signal

Steps = Iterator[None]  # work that yields wherever the window is to have a turn

_SECONDS_OF_A_TURN = 0.02
_PAUSE_MS = 5
_CALM_MS = 250
_NEVER = 2**30
_SWITCH_SECONDS = 0.0002


def one_shot(parent: QObject, milliseconds: int, action: Callable[[], None]) -> QTimer:
    """A timer, not yet started, that cannot outlive its parent."""
    timer = QTimer(parent)
    timer.setSingleShot(True)
    timer.setInterval(milliseconds)
    timer.timeout.connect(action)
    return timer


class Turns(QObject):
    """Does jobs on the GUI thread, in the order of their coming."""

    _posted = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._waiting: deque[Steps] = deque()
        self._is_working = False
        self._thresholds: tuple[int, ...] = ()
        # Not from the timer itself: Qt would go on to paint before it looked at any input.
        self._pause = one_shot(self, _PAUSE_MS, self._posted.emit)
        self._calm = one_shot(self, _CALM_MS, self._resume_collecting)
        self._posted.connect(self._work, Qt.ConnectionType.QueuedConnection)

    def add(self, job: Callable[[], object]) -> None:
        """From any thread. If the job gives `Steps`, they are all done before the next job."""
        self._waiting.append(steps_of(job))
        self._posted.emit()

    def add_next(self, job: Callable[[], object]) -> None:
        """From the GUI thread: in the next turn, which the job has to itself."""

        def apart() -> Steps:
            job()
            yield

        self._waiting.appendleft(apart())
        self._give_way()

    def _work(self) -> None:
        if self._is_working:
            return
        self._is_working, end = True, time.monotonic() + _SECONDS_OF_A_TURN
        try:
            while self._waiting and not self._pause.isActive():
                steps = self._waiting[0]
                if next(steps, StopIteration) is None:
                    self._give_way()
                    return
                self._waiting.remove(steps)
                if time.monotonic() > end:
                    self._pause.start()
        finally:
            self._is_working = False
            if self._waiting:
                self._pause.start()

    def _give_way(self) -> None:
        """A full garbage collection takes as long as a step, so it too must wait its turn."""
        if not self._thresholds:
            self._thresholds = gc.get_threshold()
            gc.set_threshold(*self._thresholds[:2], _NEVER)
        self._pause.start()
        self._calm.start()

    def _resume_collecting(self) -> None:
        if self._waiting:
            self._calm.start()
            return
        thresholds, self._thresholds = self._thresholds, ()
        gc.set_threshold(*thresholds)
        _ = [set[None]() for _ in range(2 * thresholds[0])]  # has Python see whether one is due


# One for the process, so that no worker can outlive it. First call it on the GUI thread.
turns = cache(Turns)


def steps_of(job: Callable[..., object], *arguments: object) -> Steps:
    """Those of a job that has any; any other is done in one go."""
    if inspect.isgenerator(steps := job(*arguments)):
        yield from steps


_lock = Lock()
_intervals: list[float] = []  # the first is the one to go back to


@contextmanager
def in_background() -> Iterator[None]:
    """For a worker. Qt needs the GIL for every event, and would wait 5 ms for it each time."""
    with _lock:
        _intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_intervals.pop())
