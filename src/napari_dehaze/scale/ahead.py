"""Making the next items of a sequence while the last is in use."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import Any, TypeVar

Item = TypeVar("Item")

_END = object()


@contextmanager
def ahead(items: Iterator[Item], count: int) -> Iterator[Iterator[Item]]:
    """The same items and errors, made up to `count` early on a thread that ends with the block."""
    thread, context = ThreadPoolExecutor(1, thread_name_prefix="dehaze-ahead"), copy_context()

    def order() -> Future[Any]:
        return thread.submit(lambda: context.run(next, items, _END))

    def made() -> Iterator[Item]:
        while (item := ordered.popleft().result()) is not _END:
            ordered.append(order())
            yield item

    try:
        ordered = deque(order() for _ in range(count))
        yield made() if count else items
    finally:
        thread.shutdown(cancel_futures=True)
