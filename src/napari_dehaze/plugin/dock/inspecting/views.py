"""Views of a result: one stage, all stages, all methods, or depth in 3-D. Each can be left."""

from itertools import takewhile
from operator import attrgetter
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Surface

from napari_dehaze.plugin.dock.inspecting.arrangement import Arrangement, Looks
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.plugin.layers.outputs import rename, show
from napari_dehaze.plugin.layers.workarounds import arranging_once, make_cells
from napari_dehaze.plugin.parts.turns import Steps
from napari_dehaze.review.output import Output
from napari_dehaze.review.profile import TITLES
from napari_dehaze.review.source import Source

_COLUMNS = 3  # more would cut the captions short
_GRID_GAP = 4  # pixels
_CAPTION = {"name_overlay.visible": True}
_SMALL_CAPTION = _CAPTION | {"name_overlay.font_size": 7}
_TILT = (0, 25, -20)  # degrees, from looking straight at the picture


class Views:
    """Shows only some layers, and remembers what the viewer showed before."""

    def __init__(self, layers: LiveLayers) -> None:
        self._layers, self._viewer = layers, layers.viewer
        self._before: Arrangement | None = None
        self._added: list[Layer] = []
        self.shown: list[Layer] = []
        self._is_filling = False  # a grid, of which not all that is `shown` is in view yet

    def leave(self, keep_masks: bool = False) -> None:
        before, self._before, self.shown = self._before, None, []
        if before is not None:
            if self._added:
                with self._viewer.layers.batched_update():  # or each removal collects garbage
                    while self._added:
                        self._layers.discard(self._added.pop())
            before.restore_canvas()
            before.restore_layers(keep_masks)

    def let_go(self) -> None:
        """Give back the layers' looks alone, which is safe even while napari removes layers."""
        self.shown = []
        if self._before is not None:
            self._before.forget_selection()
            self._before.restore_layers()

    def is_overruled(self, layers_changed: bool) -> bool:
        """Whether a mask has been taken up, or put down, since the view was shown."""
        active = self._viewer.layers.selection.active
        if not self.shown or active is None:
            return False
        if isinstance(active, Labels) and active.visible:
            if active.mode != "pan_zoom":
                return True
            is_unlike = active not in self.shown
        else:
            is_done = active in self._layers.all("image")
            is_unlike = is_done and not all(x.visible for x in self.shown)
        return is_unlike and not layers_changed  # as layers come and go, napari itself selects

    def alone(self, layers: list[Layer]) -> None:
        """One stage's layers, or the input if there are none. Masks and rings lie over it."""
        inputs = self._layers.picker.parts
        layer = layers[0] if layers else inputs[0]
        pictures: list[Any] = layers if layers and isinstance(layer, Image) else inputs
        shown: dict[Layer, Looks]
        if isinstance(layer, Image):
            # A colour bar tells the truth only about an opaque layer.
            shown = {x: {"opacity": 1.0, "colorbar.visible": not x.rgb} for x in pictures}
            for picture in pictures:
                shown[picture] |= _CAPTION
            if len(pictures) > 1 and (record(layer) or {}).get("is_map"):
                for picture in pictures:  # by itself, each would cover the other channels
                    shown[picture] |= {"blending": "additive"}
        else:
            shown = {x: {} for x in pictures} | {layer: dict(_CAPTION)}
            shown[layer] |= {"show_selected_label": False} if isinstance(layer, Labels) else {}
        self._enter().restore_canvas(2, enabled=False)
        self._show_only(shown)

    def stages(self) -> Steps:
        layers = [layer for stage in ("image", *TITLES) for layer in self._layers.all(stage)]
        yield from self._as_grid([*self._layers.picker.parts, *layers])

    def methods(self, source: Source, outputs: list[Output], reference: Layer | None) -> Steps:
        self._enter()
        results = []
        for output in outputs:
            made = show(self._viewer, source, output, "Methods", visible=False)
            rename(made, source, output)
            results += made
            self._added += [layer for layer in made if layer not in self._added]
            yield
        self._layers.discard(*(layer for layer in self._added if layer not in results))
        self._added = results
        yield from self._as_grid([*self._layers.picker.parts, reference, *results])

    def surface(self, source: Source, mesh: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        vertices, triangles, colours = mesh
        plane = source.geometry.cover(source.layout.size)
        vertices = vertices * [np.mean(plane["scale"]), *plane["scale"]]
        self._enter()
        if not self._added or self._added[0] not in self._viewer.layers:
            layer = Surface((vertices, triangles), vertex_colors=colours, shading="none")
            self._added = [self._viewer.add_layer(layer)]
            self._show_only({layer: {}})
            self._viewer.dims.ndisplay = 3
            self._viewer.reset_view()
            camera = self._viewer.scene.camera
            camera.angles, camera.zoom = tuple(np.add(camera.angles, _TILT)), camera.zoom * 0.9
        else:
            surface: Any = self._added[0]
            surface.vertex_colors = None
            surface.data, surface.vertex_colors = (vertices, triangles), colours
        self._added[0].name = f"{source.name} depth surface"

    def _enter(self) -> Arrangement:
        self._before = self._before or Arrangement(self._viewer)
        return self._before

    def _show_only(self, shown: dict[Layer, Looks]) -> None:
        self._enter().show_only(shown)
        if list(shown) != self.shown:
            # Its contrast controls are then at hand, and no brush is.
            self.shown = list(shown)
            self._viewer.layers.selection.active = self.shown[0]

    def _as_grid(self, layers: list[Any]) -> Steps:
        """A cell at a time, since each takes napari a while to prepare."""
        viewer, before = self._viewer, self._enter()
        layers = [layer for layer in layers if layer is not None]
        if layers == self.shown and not self._is_filling:
            return  # the user's zoom stays
        self.shown, self._is_filling = layers, True
        viewer.layers.selection.active = layers[0]
        channels = len(self._layers.picker.parts)  # which stay side by side
        columns = -(-_COLUMNS // channels) * channels
        rows = -(-len(layers) // columns)  # given these, napari keeps its cells as they fill
        grid: dict[str, Any] = {"stride": 1, "spacing": _GRID_GAP, "enabled": True}
        in_order = [layer for layer in viewer.layers if layer in layers]
        ready = sum(1 for _ in takewhile(attrgetter("name_overlay.visible"), in_order))
        first = max(ready * viewer.canvas.grid.enabled, 1)
        for count in range(first, len(in_order) + 1):
            cells = dict.fromkeys(in_order[:count], _SMALL_CAPTION)
            grid["shape"] = rows if count < len(in_order) else -1, columns
            yield
            with arranging_once(viewer, later=count == first):
                before.show_only(cells | {in_order[count - 1]: {}})
                viewer.canvas.grid.update(grid)
                if count == first:
                    make_cells(viewer)
            if count == first:
                yield
                viewer.reset_view()
            yield
            before.show_only(cells)
        self._is_filling = False
