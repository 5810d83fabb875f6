"""The Sky mask widget."""

from functools import cached_property
from typing import Any

from magicgui.widgets import CheckBox

from napari_dehaze.plugin.parts.controls import checkbox
from napari_dehaze.plugin.stages.chain import Job
from napari_dehaze.plugin.stages.stage_dock import StageDock


class SkyMaskWidget(StageDock):
    """Finds the sky, which is cleared gently. Paint on the mask to correct it."""

    stage, group, has_method = "sky_mask", "sky", False

    @cached_property
    def steps(self) -> CheckBox:
        return checkbox("Show the steps", "Add a layer for each step of the finder.")

    def options(self) -> list[Any]:
        return [self.steps]

    def job(self) -> Job:
        steps = self.steps.value
        return lambda run: (
            [*(run.sky_steps() if steps else ()), run.output("sky_mask")],
            f"{share:.0%} is sky." if (share := run.estimate.sky.mean()) else "No sky was found.",
        )
