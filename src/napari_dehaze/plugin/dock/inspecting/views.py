"""Other views of a result: all stages, all methods, or depth in 3-D. Each can be left again."""

from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Layer, Surface

from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.layers.outputs import show
from napari_dehaze.review.live import STAGES
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source

_GRID_SHAPE = -1, 3  # more columns would cut the captions short
_GRID_GAP = 4  # pixels
_CAPTION_POINTS = 7
_TILT = (0, 25, -20)  # degrees, from looking straight at the picture


class Views:
    """Shows only some layers, and remembers what the viewer showed before."""

    def __init__(self, layers: LiveLayers) -> None:
        self._layers, self._viewer = layers, layers.viewer
        self._restore: Callable[[], None] | None = None
        self._added: list[Layer] = []
        self._gridded: list[Layer | None] = []

    def leave(self) -> None:
        restore, self._restore, self._gridded = self._restore, None, []
        if restore is not None:
            restore()

    def stages(self) -> None:
        layers = [self._layers.get(stage) for stage in STAGES if stage != "airlight"]
        self._enter()
        self._as_grid([self._layers.picker.layer, *layers])

    def methods(self, source: Source, outputs: list[Output], reference: Layer | None) -> None:
        self._enter()
        self._added = [show(self._viewer, source, output, "Methods") for output in outputs]
        self._as_grid([self._layers.picker.layer, reference, *self._added])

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
        if self._restore is not None:
            return False
        viewer, layers = self._viewer, self._viewer.layers
        looks = {layer: (layer.visible, layer.name_overlay.visible) for layer in layers}
        grid, ndisplay = viewer.canvas.grid.model_dump(), viewer.dims.ndisplay
        active = layers.selection.active

        def restore() -> None:
            viewer.canvas.grid.update(grid)
            with layers.batched_update():  # napari collects garbage after each removal
                while self._added:
                    self._layers.discard(self._added.pop())
            viewer.dims.ndisplay = ndisplay
            for layer in layers:
                layer.visible, layer.name_overlay.visible = looks.get(layer, (layer.visible, False))
            if active in layers:
                layers.selection.active = active
            viewer.reset_view()

        self._restore = restore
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
        grid.update({"stride": 1, "shape": _GRID_SHAPE, "spacing": _GRID_GAP, "enabled": True})
        self._viewer.reset_view()
