"""The threads on which serial kernels run side by side."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from queue import SimpleQueue
from threading import Lock, Thread
from typing import Any, Generic, TypeVar

import numpy as np

Outcome = TypeVar("Outcome")

# Below this many values, waking a thread costs more than it saves.
_VALUES_PER_SPAN = 280_000
_SPANS_PER_THREAD = 3
# A large job gets more spans, or the other threads would wait long for the last.
_MOST_VALUES_PER_SPAN = 2_000_000
_LEAST_VALUES_PER_TURN = 60_000
_PAGE = 4096

_workers: ContextVar[int | str] = ContextVar("workers", default="auto")


def cores() -> int:
    """The number of cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class using_workers:
    """Limit the kernels that this thread starts to `count` threads; "auto" changes nothing."""

    def __init__(self, count: int | str) -> None:
        self._count = count

    def __enter__(self) -> None:
        self._token = _workers.set(_workers.get() if self._count == "auto" else self._count)

    def __exit__(self, *_: object) -> None:
        _workers.reset(self._token)


class _Offer(Generic[Outcome]):
    """Work for a spare thread. A `Future` would add a twentieth to the time of a video frame."""

    def __init__(self, work: Callable[[], Outcome]) -> None:
        self._work, self._taken = work, Lock()
        self._outcomes: list[Outcome] = []
        self._error: BaseException | None = None
        _offers(os.getpid()).put(self)

    def take(self) -> None:
        if self._taken.acquire(blocking=False):
            try:
                self._outcomes.append(self._work())
            except BaseException as error:
                self._error = error
            self._taken.release()

    def close(self) -> list[Outcome]:
        """Wait for the outcome. There is none if no thread has begun, and then none will."""
        self._taken.acquire()
        if self._error:
            raise self._error
        return self._outcomes


@cache
def _offers(process: int) -> SimpleQueue[_Offer[Any]]:
    """One pool per process id, because threads do not survive a fork."""
    offers: SimpleQueue[_Offer[Any]] = SimpleQueue()

    def serve() -> None:
        while True:
            offers.get().take()

    for number in range(cores()):
        Thread(target=serve, name=f"dehaze-{process}_{number}", daemon=True).start()
    return offers


def in_spans(task: Callable[[int, int], Outcome], count: int, values: int) -> list[Outcome]:
    """Run `task(start, stop)` over spans that cover range(count); outcomes come in any order.

    `values` is the size of the whole job. A task's output must not depend on where spans end.
    Threads take spans as they come free, so a core that is busy elsewhere holds nothing up.
    """
    if values < 2 * _VALUES_PER_SPAN:
        return [task(0, count)]
    threads = _threads()
    most = max(_SPANS_PER_THREAD * threads, values // _MOST_VALUES_PER_SPAN)
    spans = min(count, values // _VALUES_PER_SPAN, most)
    if min(spans, threads) < 2:
        return [task(0, count)]
    spans -= spans % threads if spans > threads else 0
    waiting = iter([(count * i // spans, count * (i + 1) // spans) for i in range(spans)])

    def work() -> list[Outcome]:
        return [task(*span) for span in waiting]

    return [each for outcomes in _together(work, min(spans, threads)) for each in outcomes]


def in_turns(task: Callable[[np.ndarray], Outcome], count: int, values: int) -> list[Outcome]:
    """As `in_spans`, but each thread runs `task(turns)` once, and its kernel calls `next_span`.

    No Python runs between spans, so the last can be short, and threads end together.
    """
    threads = min(_threads(), values // _VALUES_PER_SPAN) if values >= 2 * _VALUES_PER_SPAN else 1
    turns = _turns(count, values, threads).copy()
    return _together(lambda: task(turns), threads)


@lru_cache(maxsize=64)
def _turns(count: int, values: int, threads: int) -> np.ndarray:
    """The next span's place here, then the spans' ends, then an empty span for each thread."""
    ends = [0]
    while threads > 1 and (left := count - ends[-1]):
        share = min(values * left // count // (2 * threads), _MOST_VALUES_PER_SPAN)
        ends.append(ends[-1] + min(max(share, _LEAST_VALUES_PER_TURN) * count // values + 1, left))
    return np.array([1, *ends, *[count] * (threads + 1)], np.int64)


@contextmanager
def paging_in(array: np.ndarray) -> Iterator[None]:
    """Meanwhile, a spare thread writes to each page of a new `array`, so that the OS maps it."""
    pages = array.reshape(-1)[:: _PAGE // array.itemsize]
    offer = _Offer(lambda: np.copyto(pages, 0)) if _threads() > 1 else None
    yield
    if offer:
        offer.close()


def _threads() -> int:
    wanted = _workers.get()
    return wanted if isinstance(wanted, int) else cores()


def _together(work: Callable[[], Outcome], threads: int) -> list[Outcome]:
    """The outcome on this thread, and on each other that began before this one had ended."""
    offers = [_Offer(work) for _ in range(threads - 1)]
    return [work(), *(outcome for offer in offers for outcome in offer.close())]
