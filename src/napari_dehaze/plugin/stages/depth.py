"""The Depth widget."""

from napari_dehaze.plugin.stages.chain import CHAIN
from napari_dehaze.plugin.stages.stage_dock import StageDock


class DepthWidget(StageDock):
    """Distance up to an unknown scale, from the scene's transmission."""

    # The scene's map comes last, so that its settings count.
    stage, takes = "depth", (*CHAIN[:5], "transmission", "scene_transmission")
