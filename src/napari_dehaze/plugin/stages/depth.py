"""The Depth widget."""

from napari_dehaze.plugin.stages.chain import CHAIN
from napari_dehaze.plugin.stages.stage_dock import StageDock


class DepthWidget(StageDock):
    """Distance up to an unknown scale, from the transmission."""

    stage, takes = "depth", CHAIN
