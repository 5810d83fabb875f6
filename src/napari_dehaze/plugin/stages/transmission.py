"""The Transmission widget."""

from napari_dehaze.plugin.stages.chain import CHAIN
from napari_dehaze.plugin.stages.stage_dock import StageDock


class TransmissionWidget(StageDock):
    """The share of light that gets through the haze, patch by patch."""

    stage, group, takes = "coarse", "transmission", CHAIN[:4]
