"""How the user had the viewer, kept while a view changes it."""

from operator import attrgetter
from typing import Any

import numpy as np
from napari.layers import Labels, Layer
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.plugin.layers.workarounds import arranging_once

Looks = dict[str, Any]  # by a layer's attribute, such as "opacity" or "colorbar.visible"


class Arrangement:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._looks: dict[Layer, Looks] = {}
        self._active, self._extent = viewer.layers.selection.active, viewer.layers.extent.world
        self._grid, self._ndisplay = viewer.canvas.grid.model_dump(), viewer.dims.ndisplay
        self._camera = {x: getattr(viewer.scene.camera, x) for x in ("center", "zoom", "angles")}

    def show_only(self, shown: dict[Layer, Looks]) -> None:
        """Give these layers these looks. The others are hidden, and otherwise as they were."""
        wanted = {layer: looks | {"visible": True} for layer, looks in shown.items()}
        with arranging_once(self._viewer):
            for layer in self._viewer.layers:
                looks, before = wanted.get(layer, {"visible": False}), self._before(layer)
                for name in looks:
                    before.setdefault(name, attrgetter(name)(layer))
                _apply(layer, before | looks)

    def restore_layers(self, keep_masks: bool = False) -> None:
        """With `keep_masks`, what a brush has done to them and to the selection stays."""
        layers = self._viewer.layers
        with arranging_once(self._viewer):
            for layer in layers:
                looks = self._before(layer)
                if keep_masks and isinstance(layer, Labels):
                    looks = {name: value for name, value in looks.items() if "overlay" in name}
                _apply(layer, looks)
        if not keep_masks and self._active is not None and self._active in layers:
            layers.selection.active = self._active
        self._looks, self._active = {}, None

    def forget_selection(self) -> None:
        self._active = None

    def restore_canvas(self, ndisplay: int | None = None, **grid: Any) -> None:
        """Zoom and position are left alone, unless they are those of a grid or of 3-D."""
        viewer, ndisplay = self._viewer, ndisplay or self._ndisplay
        now, grid = (viewer.canvas.grid.model_dump(), viewer.dims.ndisplay), self._grid | grid
        if now != (grid, ndisplay):
            with arranging_once(viewer):
                viewer.canvas.grid.update(grid)
            viewer.dims.ndisplay = ndisplay
            viewer.reset_view()
            is_own = (grid, ndisplay) == (self._grid, self._ndisplay)
            if is_own and np.array_equal(self._extent, viewer.layers.extent.world):
                viewer.scene.camera.update(self._camera)

    def _before(self, layer: Layer) -> Looks:
        """A stage's layers that replace another, as when grey follows RGB, take its place."""
        if layer not in self._looks:
            stage, layers = (record(layer) or {}).get("stage"), self._viewer.layers
            gone = (x for x in reversed(self._looks) if x not in layers)
            old = next((x for x in gone if stage and (record(x) or {}).get("stage") == stage), None)
            looks = {} if old is None else self._looks[old]
            self._looks[layer] = {name: looks[name] for name in looks.keys() - {"blending"}}
        return self._looks[layer]


def _apply(layer: Layer, looks: Looks) -> None:
    for name, value in looks.items():
        owner, _, attribute = name.rpartition(".")
        if attrgetter(name)(layer) != value:  # each one set costs a redraw
            setattr(getattr(layer, owner) if owner else layer, attribute, value)
