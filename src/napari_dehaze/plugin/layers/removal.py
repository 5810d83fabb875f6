"""A way round a crash of napari's when layers are removed after a brush was drawn."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from napari.viewer import Viewer


def guard_removal(viewer: Viewer, listen: Callable[[Any, Callable[..., None]], None]) -> None:
    """napari 0.9 frees a removed layer's buffers in whichever OpenGL context is current.

    That may be the window's and not the canvas's, and Mesa then crashes in a later draw.
    """

    def enter_canvas(*_: Any) -> None:
        with suppress(AttributeError, RuntimeError):  # private, or already deleted
            viewer.window._qt_viewer.canvas.native.makeCurrent()

    # One layer is freed as it goes, and several together after the last has gone.
    for emitter in (viewer.layers.events.removing, viewer.layers.events.removed):
        listen(emitter, enter_canvas)
