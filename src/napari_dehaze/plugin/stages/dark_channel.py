"""The Dark channel widget."""

from napari_dehaze.plugin.stages.stage_dock import StageDock


class DarkChannelWidget(StageDock):
    """The darkest value near each pixel: low in clear air, high in haze."""

    stage = group = "dark_channel"
    has_method = False
