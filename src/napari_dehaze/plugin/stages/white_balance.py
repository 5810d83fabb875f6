"""The White balance widget."""

import numpy as np
from napari.layers import Layer

from napari_dehaze.plugin.layers.metadata import EDITS_KEY, by_id, is_edited, record
from napari_dehaze.plugin.layers.sources import read_source
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.stages.chain import Handed
from napari_dehaze.plugin.stages.stage_dock import StageDock


class WhiteBalanceWidget(StageDock):
    """Makes near-white pixels neutral, in a recovered image or any other."""

    stage, group, has_method = "balanced", "white_balance", False

    def run(self) -> None:
        with notifying():
            source = self.picker.read()
            layer = self.picker.parts[0]
            made = record(layer) or {}
            hazy = by_id(self.viewer, made.get("source", ""))
            is_intact = not any(map(is_edited, self.picker.parts))
            if made.get("method") == "regional" and hazy is not None and is_intact:
                # From the hazy image again, so that the pixels are rounded once, as in one click.
                source = read_source(self.viewer, hazy, made["channels"])
                edits = layer.metadata[EDITS_KEY]
                handed = Handed(dict(made["settings"]), dict(vars(edits)) if edits else {})
            else:
                values = self.input_form.values() | {"airlight": 1}
                if made and values["value_range"] == "auto":
                    values["value_range"] = made["limits"]
                handed = Handed(values, {"transmission": np.ones((1, 1), np.float32)})
            handed.values |= self.own_values()
            self.start(source, "regional", handed)

    def _lay_out(self) -> None:
        self.form.set_method("regional")
        super()._lay_out()

    def _follow(self, layer: Layer) -> None:
        made = record(layer)
        if made and made["stage"] == "image" and made["source"] == self.picker.source_id:
            self.picker.image.value = layer
