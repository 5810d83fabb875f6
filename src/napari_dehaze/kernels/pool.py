"""The threads on which serial kernels run side by side."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

Outcome = TypeVar("Outcome")

# Below this many values, waking a thread costs more than it saves.
_WORTH_SHARING = 100_000

_workers: ContextVar[int | str] = ContextVar("workers", default="auto")


def cores() -> int:
    """The number of cores that this process may use."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@contextmanager
def using_workers(count: int | str) -> Iterator[None]:
    """Limit the kernels that this thread starts to `count` threads; "auto" changes nothing."""
    token = _workers.set(_workers.get() if count == "auto" else count)
    try:
        yield
    finally:
        _workers.reset(token)


@cache
def _executor(process: int) -> ThreadPoolExecutor:
    """One pool per process id, because threads do not survive a fork."""
    return ThreadPoolExecutor(cores(), thread_name_prefix=f"dehaze-{process}")


def in_spans(task: Callable[[int, int], Outcome], count: int, values: int) -> list[Outcome]:
    """Run `task(start, stop)` over spans that cover range(count), one span per thread.

    `values` is the size of the whole job. A task's output must not depend on where spans end.
    """
    wanted = _workers.get()
    threads = wanted if isinstance(wanted, int) else cores()
    spans = max(1, min(threads, count, 1 + values // _WORTH_SHARING))
    edges = [count * span // spans for span in range(spans + 1)]
    others = [_executor(os.getpid()).submit(task, *edges[i : i + 2]) for i in range(1, spans)]
    return [task(edges[0], edges[1]), *(other.result() for other in others)]
