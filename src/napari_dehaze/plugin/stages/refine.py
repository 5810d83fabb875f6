"""The Refine widget."""

from napari_dehaze.plugin.stages.chain import CHAIN
from napari_dehaze.plugin.stages.stage_dock import StageDock


class RefineWidget(StageDock):
    """Makes the coarse transmission follow the image's edges."""

    stage, group, takes = "transmission", "refinement", CHAIN[:5]
