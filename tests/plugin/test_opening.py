import subprocess
import sys

import numpy as np

from napari_dehaze.plugin import opening

IN_A_FRESH_PROCESS = """
import gc, sys, threading, napari, numpy
from qtpy.QtWidgets import QApplication

viewer, here = napari.Viewer(show=False), set()
viewer.add_image(numpy.zeros((40, 40)))

class Watch:
    def find_spec(self, name, *_):
        if threading.current_thread() is threading.main_thread():
            here.add(name)

sys.meta_path.insert(0, Watch())
_, widget = viewer.window.add_plugin_dock_widget("napari-dehaze", "Dehaze")
while not widget.notice.isHidden() or "pandas" not in sys.modules:
    QApplication.processEvents()
assert widget.picker.layer is viewer.layers[0]
slow = {"pandas", "dask.array", "tifffile", "napari_dehaze.kernels", "napari_dehaze.review"}
assert not here & slow, here & slow
assert gc.get_freeze_count() > 10_000
viewer.layers.clear()
assert gc.get_freeze_count() == 0
viewer.close()
"""


def test_nothing_slow_is_imported_on_the_gui_thread_and_a_closed_image_can_be_freed():
    command = [sys.executable, "-c", IN_A_FRESH_PROCESS]
    ran = subprocess.run(command, capture_output=True, text=True, timeout=180)
    assert ran.returncode == 0, ran.stderr


def dock_from_menu(viewer, name):
    return viewer.window.add_plugin_dock_widget("napari-dehaze", name)[1]


def test_a_dock_finds_an_image_that_came_while_it_was_being_built(viewer, qtbot, notifications):
    widget = dock_from_menu(viewer, "Dehaze")
    qtbot.waitUntil(lambda: hasattr(widget._dock, "picker"), timeout=60_000)
    image = viewer.add_image(np.zeros((40, 40)))
    qtbot.waitUntil(widget.notice.isHidden, timeout=60_000)
    assert widget.picker.layer is image and widget.live.session.keeper and not notifications


def test_a_dock_that_is_closed_half_built_leaves_nothing(viewer, qtbot, notifications):
    widget = dock_from_menu(viewer, "Dehaze")
    qtbot.waitUntil(lambda: widget._dock is not None, timeout=60_000)
    viewer.window.remove_dock_widget(widget)
    later = dock_from_menu(viewer, "Batch")
    qtbot.waitUntil(later.notice.isHidden, timeout=60_000)
    assert not notifications


def test_a_widget_that_cannot_load_says_so(viewer, qtbot, notifications, monkeypatch):
    monkeypatch.setattr(opening.depth, "home", ("missing", "Widget"))
    widget = dock_from_menu(viewer, "Depth")
    qtbot.waitUntil(lambda: bool(notifications), timeout=60_000)
    assert "could not be opened" in widget.notice.text() and len(notifications) == 1
