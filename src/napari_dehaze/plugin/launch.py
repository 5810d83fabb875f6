"""Opening napari with the Dehaze dock, for the command line."""

from collections.abc import Iterable
from typing import Any

import napari
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtCore import QSize
from qtpy.QtWidgets import QApplication

from napari_dehaze.plugin.files.reader import LayerData

_PLUGIN = "napari-dehaze"
_SHARE_OF_SCREEN = 0.85
_LEAST_HEIGHT, _TITLE_BAR = 700, QSize(0, 60)  # pixels; a smaller screen is filled


def open_viewer(layers: Iterable[LayerData], folder: str | None = None) -> tuple[Viewer, Any]:
    """A viewer that holds `layers`, and its dock on `folder`. The event loop is not started."""
    viewer = Viewer(title=_PLUGIN)
    if screen := QApplication.primaryScreen():  # napari's first window shows only three layers
        room = screen.availableGeometry().size() * _SHARE_OF_SCREEN
        width, height = viewer.window.geometry()[2:]
        if room.height() < _LEAST_HEIGHT:
            room = screen.availableGeometry().size() - _TITLE_BAR
        if width < room.width() and height < room.height():
            centre = screen.availableGeometry().center()
            left, top = centre.x() - room.width() // 2, centre.y() - room.height() // 2
            viewer.window.set_geometry(left, top, room.width(), room.height())
    for layer in layers:
        viewer.add_layer(Layer.create(*layer))
    dock = viewer.window.add_plugin_dock_widget(_PLUGIN, "Dehaze")[1].dock
    QApplication.processEvents()  # the dock takes its room from the canvas
    viewer.reset_view()
    if folder is not None:
        dock.folder.open(folder)
    return viewer, dock


def open_demo() -> tuple[Viewer, Any]:
    """The same on the landscape sample, which the dock has begun to dehaze."""
    from napari_dehaze.plugin.files.samples import landscape

    viewer, dock = open_viewer(landscape())
    dock.run()
    return viewer, dock


def run() -> None:
    """Run the event loop until the viewer is closed."""
    napari.run()
