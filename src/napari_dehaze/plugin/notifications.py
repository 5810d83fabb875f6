"""One notification for each error."""

from collections.abc import Iterator
from contextlib import contextmanager

from napari.utils.notifications import notification_manager, show_error

from napari_dehaze.errors import DehazeError


def notify(error: Exception) -> None:
    """Show one notification: the message alone, or a traceback too if the fault is ours."""
    if isinstance(error, DehazeError | OSError):
        show_error(str(error))
    elif isinstance(error, MemoryError):
        show_error("There is not enough memory. Lower the working size, or close some layers.")
    else:
        notification_manager.receive_error(type(error), error, error.__traceback__)


@contextmanager
def notifying() -> Iterator[None]:
    """Turn an error in a handler on the GUI thread into a notification."""
    try:
        yield
    except Exception as error:
        notify(error)
