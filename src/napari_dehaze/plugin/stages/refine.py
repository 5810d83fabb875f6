"""The Refine widget."""

from napari_dehaze.plugin.stages.chain import CHAIN, Job
from napari_dehaze.plugin.stages.stage_dock import StageDock


class RefineWidget(StageDock):
    """Makes the transmission follow the image's edges: the scene's own, and recovery's."""

    stage, group, takes = "transmission", "refinement", CHAIN[:5]

    def job(self) -> Job:
        stages = "confidence", "scene_transmission", "transmission"
        return lambda run: ([run.output(stage) for stage in stages if stage in run.stages], "")
