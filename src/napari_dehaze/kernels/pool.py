"""The threads on which serial kernels run side by side."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Below this many values, waking a thread costs more than it saves.
_VALUES_PER_SPAN = 280_000
_SPANS_PER_THREAD = 3
# A large job gets more spans, or the other threads would wait long for the last.
_MOST_VALUES_PER_SPAN = 2_000_000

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


@cache
def _executor(process: int) -> ThreadPoolExecutor:
    """One pool per process id, because threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix=f"dehaze-{process}")


def in_spans(task: Callable[[int, int], Outcome], count: int, values: int) -> list[Outcome]:
    """Run `task(start, stop)` over spans that cover range(count); outcomes come in any order.

    `values` is the size of the whole job. A task's output must not depend on where spans end.
    Threads take spans as they come free, so a core that is busy elsewhere holds nothing up.
    """
    if values < 2 * _VALUES_PER_SPAN:
        return [task(0, count)]
    wanted = _workers.get()
    threads = wanted if isinstance(wanted, int) else cores()
    most = max(_SPANS_PER_THREAD * threads, values // _MOST_VALUES_PER_SPAN)
    spans = min(count, values // _VALUES_PER_SPAN, most)
    if min(spans, threads) < 2:
        return [task(0, count)]
    spans -= spans % threads if spans > threads else 0
    waiting = iter([(count * i // spans, count * (i + 1) // spans) for i in range(spans)])

    def work() -> list[Outcome]:
        return [task(*span) for span in waiting]

    helpers = [_executor(os.getpid()).submit(work) for _ in range(min(spans, threads) - 1)]
    outcomes = work()
    return outcomes + [
        each for helper in helpers if not helper.cancel() for each in helper.result()
    ]
