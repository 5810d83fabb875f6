"""The Regions widget."""

from napari_dehaze.plugin.stages.chain import CHAIN
from napari_dehaze.plugin.stages.stage_dock import StageDock


class RegionsWidget(StageDock):
    """Splits sky and ground into regions of like haze. Paint to correct them."""

    stage = group = "regions"
    takes, has_method = CHAIN[:2], False
