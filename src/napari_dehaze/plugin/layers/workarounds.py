"""Ways round faults of napari's. They use its private names, and do nothing if those go."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer


def guard_removal(viewer: Viewer, listen: Callable[[Any, Callable[..., None]], None]) -> None:
    """napari 0.9 frees a removed layer's buffers in whichever OpenGL context is current.

    That may be the window's and not the canvas's, and Mesa then crashes in a later draw
    if a brush has been shown.
    """

    def enter_canvas(*_: Any) -> None:
        with suppress(AttributeError, RuntimeError):  # private, or already deleted
            viewer.window._qt_viewer.canvas.native.makeCurrent()

    # One layer is freed as it goes, and several together after the last has gone.
    for emitter in (viewer.layers.events.removing, viewer.layers.events.removed):
        listen(emitter, enter_canvas)


def forget_extent(layer: Layer) -> None:
    """napari keeps a hidden layer's extent when its data changes, and fits the view to that."""
    getattr(layer, "_clear_extent", lambda: None)()


@contextmanager
def measuring_once(viewer: Viewer) -> Iterator[None]:
    """napari measures every layer anew after each change to any, which takes most of the time."""
    measure = getattr(viewer, "_on_layers_change", lambda: None)
    with ExitStack() as stack:
        stack.callback(measure)
        for layer in viewer.layers:
            for emitter in (layer.events.data, layer.events.scale, layer.events.translate):
                stack.enter_context(emitter.blocker(measure))
        yield
