"""The one Image layer that shows each of a folder's pictures in turn."""

from typing import Any

import numpy as np
from napari.layers import Image
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.metadata import HEADER_KEY, KEY, PATH_KEY
from napari_dehaze.plugin.layers.stacking import made_from
from napari_dehaze.plugin.layers.workarounds import forget_extent
from napari_dehaze.review.run import Run

_MARK = "napari-dehaze folder"  # by which a later dock finds it; a duplicate has another identity


class PictureLayer:
    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        marked = (x for x in viewer.layers if x.metadata.get(_MARK) == str(x.unique_id))
        self.layer: Any = next(marked, None)

    def put(self, run: Run) -> Image:
        """Show a run's hazy picture, and make the last one's outputs its own."""
        source, old, layers = run.source, self.layer, self._viewer.layers
        metadata = {PATH_KEY: source.path, HEADER_KEY: source.header}
        outputs = [] if old is None else made_from(self._viewer, str(old.unique_id))
        old_name = "" if old is None else old.name
        if old in layers and (old.rgb, old.ndim) == (source.rgb, len(source.shape)):
            layer = old
            layer.metadata.update(metadata)
            layer.data = source.data
            forget_extent(layer)
            if not np.array_equal(layer.contrast_limits_range, run.value_range):
                layer.contrast_limits_range = layer.contrast_limits = run.value_range
        else:  # a layer cannot change between grey and RGB, or in its axes
            layer = self.layer = _new_layer(run, metadata)
            layer.metadata[_MARK] = str(layer.unique_id)
            places = [layers.index(each) for each in (old, *outputs) if each in layers]
            active = layers.selection.active
            layers.insert(min(places, default=len(layers)), layer)
            if old in layers:
                layers.remove(old)
            layers.selection.active = active if active in layers else layer
        layer.name = source.name
        for output in outputs:
            if output.metadata[KEY]["owner"] is None:  # a result that was kept
                output.metadata[KEY] = output.metadata[KEY] | {"source": ""}
                output.visible = False
                continue
            output.metadata[KEY] = output.metadata[KEY] | {"source": str(layer.unique_id)}
            if output.name.startswith(f"{old_name} "):
                output.name = layer.name + output.name.removeprefix(old_name)
            if not output.visible:  # napari would go on showing the last picture's
                output.thumbnail = np.zeros_like(output.thumbnail)
        return layer


def _new_layer(run: Run, metadata: dict[str, Any]) -> Image:
    source = run.source
    labels = ("c", "-2", "-1") if len(source.shape) > 2 else None
    return Image(
        source.data,
        rgb=source.rgb,
        contrast_limits=run.value_range,
        metadata=metadata,
        axis_labels=labels,
    )
