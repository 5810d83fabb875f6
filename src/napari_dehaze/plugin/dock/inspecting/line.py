"""A line on the picture, which is drawn and moved with the mouse."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from napari.layers import Vectors

from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.source import Source

# In pixels of the screen.
_WIDTH, _TICK, _GRIP = 2, 14, 10


class Line:
    """One layer serves every line and picture: removing layers after painting can crash napari."""

    def __init__(self, ties: Ties, changed: Callable[[], None]) -> None:
        self._viewer, self._changed = ties.viewer, changed
        self.layer: Any = None
        self.ends: np.ndarray | None = None  # the (row, column) of two pixels
        self._size = 0, 0
        self._before: Any = None
        self._marked: float | None = None
        self._viewer.mouse_drag_callbacks.append(self._drag)
        ties.on_release(lambda: self._viewer.mouse_drag_callbacks.remove(self._drag), self.discard)
        ties.listen(self._viewer.scene.camera.events.zoom, self._draw)
        ties.listen(self._viewer.layers.events.removed, self._on_removed)

    def begin(self, source: Source) -> None:
        """Select the layer, so that the next drag draws and no brush paints."""
        layers = self._viewer.layers
        if layers.selection.active is not self.layer:
            self._before = layers.selection.active
        if self.layer is None:
            self.layer = Vectors(
                np.zeros((4, 2, 2)),  # an empty layer would forget its colour
                name="profile line",
                edge_color="red",
                opacity=1,
                vector_style="line",
                **source.geometry.cover(source.layout.size),
            )
            layers.append(self.layer)
        self.lay_over(source)
        layers.move(layers.index(self.layer), len(layers))
        self.layer.visible, layers.selection.active = True, self.layer
        self.layer.mouse_pan, self.layer.cursor = False, "cross"

    def lay_over(self, source: Source) -> None:
        """The line stays for another picture of the same size."""
        if self.layer is not None:
            if source.layout.size != self._size:
                self._size, self.ends = source.layout.size, None
                self.show()
            for key, value in source.geometry.cover(self._size).items():
                now = (
                    self.layer.affine.affine_matrix if key == "affine" else getattr(self.layer, key)
                )
                if not np.array_equal(now, value):
                    setattr(self.layer, key, value)
            self._draw()

    def length(self) -> tuple[float, str]:
        """In the layer's units, or in pixels if its axes' units cannot be compared."""
        assert self.ends is not None
        down, across = self.layer.units
        if not down.is_compatible_with(across):
            return float(np.hypot(*np.subtract(*self.ends))), "px"
        rise, run = np.subtract(*map(self.layer.data_to_world, self.ends))
        length = float(np.hypot((rise * down).m_as(across), run))
        return length, "px" if str(across) == "pixel" else f"{across:~}"

    def mark(self, share: float | None) -> None:
        """Put a tick this far along the line."""
        self._marked = share
        self._draw()

    def show(self) -> None:
        if self.layer is not None:
            is_wanted = self._viewer.layers.selection.active is self.layer
            self.layer.visible = is_wanted or self.ends is not None

    def clear(self) -> None:
        self.ends = None
        self._hand_back()
        self._draw()
        if self.layer is not None:
            self._viewer.layers.selection.discard(self.layer)
        self.show()
        self._changed()

    def discard(self) -> None:
        layer, self.layer, self.ends = self.layer, None, None
        if layer is not None and layer in self._viewer.layers:
            self._viewer.layers.remove(layer)

    def _on_removed(self, event: Any) -> None:
        if event.value is self.layer:
            self.layer = self.ends = None
            self._changed()

    def _hand_back(self) -> None:
        layers, before, self._before = self._viewer.layers, self._before, None
        if layers.selection.active is self.layer and before is not None and before in layers:
            layers.selection.active = before

    def _pixels_per_dot(self) -> float:
        return float(1 / (self._viewer.scene.camera.zoom * np.abs(self.layer.scale).mean()))

    def _draw(self, *_: Any) -> None:
        if self.layer is None:
            return
        vectors, dot = np.zeros((4, 2, 2)), self._pixels_per_dot()
        if self.ends is not None:
            start, along = self.ends[0], self.ends[1] - self.ends[0]
            tick = along[::-1] * (1, -1) * _TICK * dot / (np.hypot(*along) or 1)
            vectors[0] = start, along
            for place, share in enumerate((0, 1, self._marked or 0), 1):
                vectors[place] = start + share * along - tick / 2, tick
        if not np.array_equal(vectors, self.layer.data):
            self.layer.data, self.layer.edge_width = vectors, _WIDTH * dot

    def _drag(self, viewer: Any, event: Any) -> Iterator[None]:
        layer = self.layer
        if layer is None or not layer.visible or event.button != 1 or viewer.dims.ndisplay != 2:
            return
        is_drawing, at = (
            viewer.layers.selection.active is layer,
            layer.world_to_data(event.position),
        )
        if is_drawing:
            ends, moved = np.array([self._pixel(at)] * 2), 1
        elif self.ends is not None and viewer.scene.camera.mouse_pan:  # no brush is in hand
            gaps = np.hypot(*(self.ends - at).T)
            if gaps.min() > _GRIP * self._pixels_per_dot():
                return
            ends, moved = self.ends.copy(), int(gaps.argmin())
        else:
            return
        event.handled = True  # or the picture would pan
        yield
        while event.type == "mouse_move" and self.layer is layer:
            event.handled = True
            ends[moved] = self._pixel(layer.world_to_data(event.position))
            if "Shift" in event.modifiers:
                axis = np.abs(ends[1] - ends[0]).argmin()
                ends[moved, axis] = ends[1 - moved, axis]
            if (ends[0] != ends[1]).any():
                self.ends = ends.copy()
                self._draw()
                self._changed()
            yield
        if (ends[0] != ends[1]).any():
            self._hand_back()

    def _pixel(self, at: np.ndarray) -> np.ndarray:
        return np.clip(np.rint(at), 0, np.subtract(self._size, 1)).astype(int)
