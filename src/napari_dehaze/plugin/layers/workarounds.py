"""Ways round faults of napari's. They use its private names, and do nothing if those go."""

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

from napari.layers import Layer
from napari.viewer import Viewer

from napari_dehaze.plugin.parts.turns import turns

_FROZEN_BY_PYTHON = 10_000  # objects, at most; any more are somebody's choice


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


@contextmanager
def arranging_once(viewer: Viewer, later: bool = False) -> Iterator[None]:
    """napari arranges its canvas anew whenever a layer is added, moved, shown or hidden.

    Have that done once, at the end or `later` in a turn of its own. Remove no layer meanwhile.
    """
    canvas = _canvas_of(viewer)
    if getattr(canvas, "_pause_scene_graph", True):
        yield
        return

    def arrange() -> None:
        if _canvas_of(viewer) is None or not viewer.layers:  # it has been closed meanwhile
            return
        # All captions would be placed anew for each layer. The next draw places them.
        canvas._get_ordered_visible_canvas_overlays = tuple
        try:
            canvas._update_scenegraph()
        finally:
            del canvas._get_ordered_visible_canvas_overlays
            canvas._needs_overlay_position_update = True

    canvas._pause_scene_graph = True
    try:
        yield
    finally:
        canvas._pause_scene_graph = False
        if later:
            turns().add_next(arrange)
        else:
            arrange()


def make_cells(viewer: Viewer) -> None:
    """Make the grid's cells if they are new, and leave drawing them to a turn of its own."""
    canvas = _canvas_of(viewer)

    def draw_again() -> None:
        with suppress(RuntimeError):  # the viewer has been closed
            canvas.native.setUpdatesEnabled(True)

    if hasattr(canvas, "_init_or_update_grid"):
        canvas.native.setUpdatesEnabled(False)
        turns().add_next(draw_again)
        canvas._init_or_update_grid()


def insert_unselected(viewer: Viewer, position: int, layer: Layer) -> None:
    """Changing the selection, there and back, takes a quarter of the time of adding a layer."""
    layers = viewer.layers
    before, layers._activate_on_insert = getattr(layers, "_activate_on_insert", True), False
    try:
        layers.insert(position, layer)
    finally:
        layers._activate_on_insert = before


def slice_hidden(layer: Layer) -> None:
    """napari adds a hidden layer with no thumbnail, and with no slice for a script to paint on."""
    layer.set_view_slice()
    getattr(layer, "_update_thumbnail", lambda: None)()


def prepare_labels() -> None:
    """For a worker: the slow things that the first Labels layer would do on the GUI thread."""
    with suppress(ImportError, AttributeError, RuntimeError):  # the last if Python is quitting
        import_module("pandas")
        import_module("vispy.visuals.line.dash_atlas").DashAtlas()


def spare_from_collection(ties: Any) -> None:
    """A full garbage collection stops the window, mostly to go through the loaded libraries.

    So all that exists now is left out, until the dock closes or one of the present layers goes.
    """
    if gc.get_freeze_count() > _FROZEN_BY_PYTHON:
        return
    present, ties = {layer.unique_id for layer in ties.viewer.layers}, ties.branch()

    def on_removing(event: Any) -> None:
        if event.source[event.index].unique_id in present:
            ties.release()

    ties.listen(ties.viewer.layers.events.removing, on_removing)
    ties.on_release(gc.unfreeze)
    gc.freeze()


def _canvas_of(viewer: Viewer) -> Any:
    with suppress(AttributeError, RuntimeError):  # private, or already deleted
        return viewer.window._qt_viewer.canvas
