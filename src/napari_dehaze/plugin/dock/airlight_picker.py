"""Choosing an airlight with the mouse: a click, or a box."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Vectors
from qtpy.QtCore import QObject

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.plugin.parts.turns import one_shot
from napari_dehaze.review.inspection import colour_in
from napari_dehaze.review.live import Live

_LINES_PER_SIDE = 250


class AirlightPicker:
    """While it waits, a layer of its own takes the mouse, so that no brush paints."""

    def __init__(self, live: Live, ties: Ties, parent: QObject) -> None:
        self._live, self._viewer = live, ties.viewer
        self.layer: Any = None
        self._before: Any = None
        self._ending = one_shot(parent, 0, self.end)
        ties.on_release(self.end)

    def begin(self, chosen: Callable[[tuple[float, ...]], None]) -> None:
        self.end()
        source, layers = self._live.paintable().source, self._viewer.layers
        size = source.layout.size
        self._before, self._chosen = layers.selection.active, chosen
        self.layer = Vectors(
            np.zeros((4, 2, 2)),  # an empty layer would forget its colour
            name="airlight box",
            edge_color="red",
            edge_width=max(size) / _LINES_PER_SIDE,
            vector_style="line",
            **source.geometry.cover(size),
        )
        self.layer.mouse_drag_callbacks.append(self._drag)
        layers.append(self.layer)
        self.layer.mouse_pan, self.layer.cursor = False, "cross"
        self._live.say("Click or drag a box on the haze.")

    def end(self) -> None:
        layers = self._viewer.layers
        if self.layer is not None and self.layer in layers:
            layers.remove(self.layer)
            if self._before is not None and self._before in layers:
                layers.selection.active = self._before
        self.layer = self._before = None

    def _drag(self, layer: Vectors, event: Any) -> Iterator[None]:
        corners = np.array([layer.world_to_data(event.position)] * 2)
        yield
        while event.type == "mouse_move":
            corners[1] = layer.world_to_data(event.position)
            around = np.stack([corners[[0, 0, 1, 1], 0], corners[[0, 1, 1, 0], 1]], axis=1)
            layer.data = np.stack([around, np.roll(around, -1, axis=0) - around], axis=1)
            yield
        with notifying():
            colour = colour_in(self._live.shown().estimate, corners)
            if colour is None:
                raise DehazeError("There is no picture there. Click or drag on the haze.")
            self._ending.start()  # napari is still going through this layer's callbacks
            self._chosen(colour)
