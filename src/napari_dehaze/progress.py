"""Progress reports from long stages, and cancellation through them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from napari_dehaze.errors import DehazeError

COMPILING = "Compiling for this machine. Later runs like this will not wait."

Listener = Callable[[str, float | None], None]

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


class Cancelled(Exception):
    """Raised by a listener to stop the work that reports to it."""


class Unavailable(DehazeError):
    """A download or the like has failed, which it would for any other picture too."""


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


def is_download(step: str) -> bool:
    """Such a step is long, is no picture's own, and starts afresh once it is cancelled."""
    return step.startswith("downloading")
