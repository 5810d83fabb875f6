"""The stages as widgets. Each docstring is the sentence at the top of its dock."""

from functools import cached_property
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Layer

from napari_dehaze.plugin.layers.metadata import EDITS_KEY, by_id, is_edited, record
from napari_dehaze.plugin.layers.sources import read_source
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.stages.chain import LINKS, Handed, Job
from napari_dehaze.plugin.stages.stage_dock import StageDock

_ALL = tuple(LINKS)


class DarkChannelWidget(StageDock):
    """The darkest value near each pixel: low in clear air, high in haze."""

    stage = group = "dark_channel"
    has_method = False


class SkyMaskWidget(StageDock):
    """Finds the sky, which is cleared gently. Paint on the mask to correct it."""

    stage, group, has_method = "sky_mask", "sky", False

    @cached_property
    def steps(self) -> CheckBox:
        return CheckBox(text="Show the steps", tooltip="Add a layer for each step of the finder.")

    def options(self) -> list[Any]:
        return [self.steps]

    def job(self) -> Job:
        steps = self.steps.value
        return lambda run: (
            [*(run.sky_steps() if steps else ()), run.output("sky_mask")],
            f"{share:.0%} is sky." if (share := run.estimate.sky.mean()) else "No sky was found.",
        )


class RegionsWidget(StageDock):
    """Splits sky and ground into regions of like haze. Paint to correct them."""

    stage = group = "regions"
    takes, has_method = _ALL[:2], False


class AirlightWidget(StageDock):
    """The colour of the haze. Rings show where it was found; move them to steer later stages."""

    stage = group = "airlight"
    takes = _ALL[:3]

    def job(self) -> Job:
        return lambda run: (
            [run.output("airlight")],
            "Airlight: " + ", ".join(f"{value:.3f}" for value in run.estimate.airlight),
        )


class TransmissionWidget(StageDock):
    """The share of light that gets through the haze, patch by patch."""

    stage, group, takes = "coarse", "transmission", _ALL[:4]


class RefineWidget(StageDock):
    """Makes the coarse transmission follow the image's edges."""

    stage, group, takes = "transmission", "refinement", _ALL[:5]


class RecoverWidget(StageDock):
    """Removes the haze. With the regional method, White balance comes next."""

    stage, group, takes = "image", "recovery", _ALL

    def own_values(self) -> dict[str, Any]:
        unbalanced = {"white_balance": "none"} if self.method.value == "regional" else {}
        return super().own_values() | unbalanced


class DepthWidget(StageDock):
    """Distance up to an unknown scale, from the transmission."""

    stage, takes = "depth", _ALL


class WhiteBalanceWidget(StageDock):
    """Makes near-white pixels neutral, in a recovered image or any other."""

    stage, group, has_method = "balanced", "white_balance", False

    def run(self) -> None:
        with notifying():
            source = self.picker.read()
            layer = self.picker.image.value
            made = record(layer) or {}
            hazy = by_id(self.viewer, made.get("source", ""))
            if made.get("method") == "regional" and hazy is not None and not is_edited(layer):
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
