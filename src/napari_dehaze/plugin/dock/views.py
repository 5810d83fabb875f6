"""Other views of a result: all stages, all methods, or depth in 3-D. Each can be left again."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Layer, Surface

from napari_dehaze.plugin.dock.live import STAGES
from napari_dehaze.plugin.layers.outputs import Output, show
from napari_dehaze.plugin.layers.sources import Source

if TYPE_CHECKING:
    from napari_dehaze.plugin.dock.widget import DehazeWidget

_GRID_GAP = 4  # pixels
_CAPTION_POINTS = 7
_TILT = (0, 25, -20)  # degrees, from looking straight at the picture


@dataclass(frozen=True)
class _Before:
    visible: dict[Layer, bool]
    captioned: dict[Layer, bool]
    grid: dict[str, Any]
    ndisplay: int
    active: Layer | None


class Views:
    """Shows only some layers, and remembers what the viewer showed before."""

    def __init__(self, dock: "DehazeWidget") -> None:
        self._dock, self._viewer = dock, dock.viewer
        self._before: _Before | None = None
        self._added: list[Layer] = []
        self._gridded: list[Layer | None] = []

    def leave(self) -> None:
        before, self._before, self._gridded = self._before, None, []
        if before is None:
            return
        self._viewer.canvas.grid.update(before.grid)
        with self._viewer.layers.batched_update():  # napari collects garbage after each removal
            while self._added:
                self._dock.discard(self._added.pop())
        self._viewer.dims.ndisplay = before.ndisplay
        for layer in self._viewer.layers:
            layer.visible = before.visible.get(layer, layer.visible)
            layer.name_overlay.visible = before.captioned.get(layer, False)
        if before.active in self._viewer.layers:
            self._viewer.layers.selection.active = before.active
        self._viewer.reset_view()

    def stages(self) -> None:
        layers = [self._dock.live.layer(stage) for stage in STAGES if stage != "airlight"]
        self._enter()
        self._as_grid([self._dock.picker.layer, *layers])

    def methods(self, source: Source, outputs: list[Output], reference: Layer | None) -> None:
        self._enter()
        self._added = [show(self._viewer, source, output, "Methods") for output in outputs]
        self._as_grid([self._dock.picker.layer, reference, *self._added])

    def surface(self, source: Source, mesh: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        vertices, triangles, colours = mesh
        plane = source.geometry.cover(source.layout.size)
        vertices = vertices * [np.mean(plane["scale"]), *plane["scale"]]
        if self._enter() or self._added[0] not in self._viewer.layers:
            layer = Surface((vertices, triangles), vertex_colors=colours, shading="none")
            layer.name = f"{source.name} depth surface"
            self._added = [self._viewer.add_layer(layer)]
            self._show_only(self._added)
            self._viewer.dims.ndisplay = 3
            self._viewer.reset_view()
            camera = self._viewer.scene.camera
            camera.angles, camera.zoom = tuple(np.add(camera.angles, _TILT)), camera.zoom * 0.9
        else:
            surface: Any = self._added[0]
            surface.vertex_colors = None
            surface.data, surface.vertex_colors = (vertices, triangles), colours

    def _enter(self) -> bool:
        if self._before is not None:
            return False
        layers = self._viewer.layers
        self._before = _Before(
            {layer: layer.visible for layer in layers},
            {layer: layer.name_overlay.visible for layer in layers},
            self._viewer.canvas.grid.model_dump(),
            self._viewer.dims.ndisplay,
            layers.selection.active,
        )
        return True

    def _show_only(self, shown: list[Any]) -> None:
        for layer in self._viewer.layers:
            layer.visible = layer in shown

    def _as_grid(self, shown: list[Any]) -> None:
        if shown == self._gridded:
            return  # the user's zoom stays
        self._gridded, grid = shown, self._viewer.canvas.grid
        self._show_only(shown)
        for layer in filter(None, shown):
            layer.name_overlay.update({"visible": True, "font_size": _CAPTION_POINTS})
        grid.update({"stride": 1, "shape": (-1, -1), "spacing": _GRID_GAP, "enabled": True})
        self._viewer.reset_view()
