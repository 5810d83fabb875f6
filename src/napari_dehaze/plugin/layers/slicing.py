"""Lazy layers that fetch their frames off the GUI thread.

napari can do so only for all layers, by a setting that is the user's. This does it for single
layers. It uses napari's private names, and leaves the layer as it was if those go.
"""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any
from weakref import WeakSet

import dask.array as da
import numpy as np
from dask.core import flatten
from napari.layers import Labels, Layer
from napari.viewer import Viewer

from napari_dehaze.plugin.notifications import notify
from napari_dehaze.plugin.parts.turns import Turns, in_background, turns
from napari_dehaze.review.mask_stack import MaskStack

_NEEDED = ("_make_slice_request_internal", "_update_slice_response", "_set_loaded", "_slice")
_FRAMES_KEPT, _MOST_BYTES_KEPT = 32, 2**23

_pool = ThreadPoolExecutor(1, "dehaze-frames")
_recent: dict[str, np.ndarray] = {}  # the pool's alone
_wanted: dict[Layer, Any] = {}  # napari's latest request, for each layer that waits
_fetching: dict[Layer, Any] = {}
_served: WeakSet[Any] = WeakSet()  # layers, and the slicers of their viewers


def _is_lazy(data: Any) -> bool:
    return isinstance(data, da.Array | MaskStack)


def slice_in_background(viewer: Viewer, layer: Any) -> None:
    """A lazy layer then shows its last frame, and napari's spinner, until the next is ready.

    A pyramid, or an array in memory, is left to napari.
    """
    state, slicer = getattr(layer, "_slicing_state", None), getattr(viewer, "_layer_slicer", None)
    if (
        layer in _served
        or not _is_lazy(layer.data)
        or not all(hasattr(state, name) for name in _NEEDED)
    ):
        return
    _served.add(layer)
    layer._slicing_state._set_view_slice = partial(_ask, layer)
    if isinstance(layer, Labels):  # a brush writes to the frame on show as well
        layer.mouse_drag_callbacks.insert(0, lambda *_: _catch_up(layer))
        layer.events.paint.connect(lambda _: _catch_up(layer))
    if slicer not in _served and (wait := getattr(slicer, "wait_until_idle", None)):
        _served.add(slicer)

        def before_screenshot(*arguments: Any, **options: Any) -> None:
            for waiting in [*_wanted, *_fetching]:
                _catch_up(waiting)
            wait(*arguments, **options)

        vars(slicer)["wait_until_idle"] = before_screenshot


def _ask(layer: Any) -> None:
    state = layer._slicing_state
    asked = state._slice_input
    if not _fits(state._slice, asked) or not _is_lazy(layer.data):
        _slice_here(layer)
        return
    request = state._make_slice_request_internal(
        slice_input=asked, data_slice=state.data_slice, dask_indexer=nullcontext
    )
    if isinstance(layer.data, da.Array) and not isinstance(layer, Labels):
        request = replace(request, data_at_data_level=_Frames(layer.data))
    _wanted[layer] = request
    state._set_loaded(False)
    turns().add(_fetch_wanted)  # not at once, so that all layers change frame together


def _fits(frame: Any, asked: Any) -> bool:
    """Whether napari can draw this frame with the axes that are now asked for."""
    return (frame.slice_input.order, frame.slice_input.ndisplay) == (asked.order, asked.ndisplay)


def _slice_here(layer: Any) -> None:
    state = layer._slicing_state
    _wanted.pop(layer, None)
    if layer in _fetching:
        _fetching[layer] = None
    type(state)._set_view_slice(state)
    state._set_loaded(True)


def _catch_up(layer: Any) -> None:
    if layer in _wanted or _fetching.get(layer):
        _slice_here(layer)
        _redraw(layer)


def _redraw(layer: Any) -> None:
    layer._refresh_sync(data_displayed=True, thumbnail=True)


def _fetch_wanted() -> None:
    if _wanted and not _fetching:
        _fetching.update(_wanted)
        _wanted.clear()
        _pool.submit(_fetch, dict(_fetching), turns())


def _fetch(requests: dict[Layer, Any], queue: Turns) -> None:
    answers = {}
    with in_background():
        for layer, request in requests.items():
            try:
                answers[layer] = request()
            except Exception as error:
                answers[layer] = error
    with suppress(RuntimeError):  # napari has quit meanwhile
        queue.add(partial(_show, answers))


def _show(answers: dict[Any, Any]) -> None:
    """A frame that has been overtaken is shown too, or a playing video would stand still."""
    current = {layer: answers[layer] for layer, request in _fetching.items() if request}
    _fetching.clear()
    _fetch_wanted()
    for layer, answer in current.items():
        state = layer._slicing_state
        asked = state._slice_input
        state._set_loaded(layer not in _fetching)
        if not isinstance(answer, Exception) and layer.visible and _fits(answer, asked):
            state._update_slice_response(answer)
            state._slice_input = asked
            _redraw(layer)
    for error in {str(x): x for x in current.values() if isinstance(x, Exception)}.values():
        notify(error)


@dataclass(frozen=True)
class _Frames:
    """A dask array, read without napari's cache, which two threads cannot share."""

    array: da.Array

    def __getattr__(self, name: str) -> Any:
        return getattr(self.array, name)

    def __getitem__(self, key: Any) -> np.ndarray:
        from napari_dehaze.io.computing import compute  # loads the compiler

        part = self.array[key]
        if (pixels := _recent.pop(part.name, None)) is None:
            # dask would first write out the tasks of every frame of the video.
            tasks = dict(part.dask.cull(flatten(part.__dask_keys__())))
            (pixels,) = compute([da.Array(tasks, part.name, part.chunks, meta=part)], "", "auto")
        if pixels.nbytes <= _MOST_BYTES_KEPT:
            _recent[part.name] = pixels
        for name in list(_recent)[:-_FRAMES_KEPT]:
            del _recent[name]
        return pixels
