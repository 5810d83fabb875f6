"""Progress reports from long stages, and cancellation through them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Cancelled(Exception):
    """Raised by a listener to stop the work that reports to it."""


@contextmanager
def reporting(listener: Listener) -> Iterator[None]:
    """Send this thread's reports to `listener(step, fraction done or None)`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(step: str, fraction: float | None = None) -> None:
    """Tell the listener, if there is one, what is being done. It may raise `Cancelled`."""
    if listener := _listener.get():
        listener(step, fraction)
