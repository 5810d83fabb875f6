"""The Recover widget."""

from typing import Any

from napari_dehaze.plugin.stages.chain import CHAIN, Job
from napari_dehaze.plugin.stages.stage_dock import StageDock


class RecoverWidget(StageDock):
    """Removes the haze. With the regional method, White balance comes next."""

    stage, group, takes = "image", "recovery", CHAIN

    def job(self) -> Job:
        return lambda run: ([run.output("image")], "" if run.is_paintable else run.summary)

    def own_values(self) -> dict[str, Any]:
        unbalanced = {"white_balance": "none"} if self.method.value == "regional" else {}
        return super().own_values() | unbalanced
