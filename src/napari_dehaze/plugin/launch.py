"""Opening napari with the Dehaze dock, for the command line."""

from collections.abc import Iterable
from typing import Any

import napari
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QApplication

from napari_dehaze.plugin.reader import LayerData

_PLUGIN = "napari-dehaze"


def open_viewer(layers: Iterable[LayerData]) -> tuple[Viewer, Any]:
    """A viewer that holds `layers`, and its dock. The event loop is not started."""
    viewer = Viewer(title=_PLUGIN)
    for layer in layers:
        viewer.add_layer(Layer.create(*layer))
    _, dock = viewer.window.add_plugin_dock_widget(_PLUGIN, "Dehaze")
    QApplication.processEvents()  # the dock takes its room from the canvas
    viewer.reset_view()
    return viewer, dock


def open_demo() -> tuple[Viewer, Any]:
    """The same on the landscape sample, which the dock has begun to dehaze."""
    from napari_dehaze.plugin.samples import landscape

    viewer, dock = open_viewer(landscape())
    dock.run()
    return viewer, dock


def run() -> None:
    """Run the event loop until the viewer is closed."""
    napari.run()
