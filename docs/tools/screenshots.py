"""Remake the screenshots in docs/images, from the real viewer as `napari-dehaze demo` opens it.

python docs/tools/screenshots.py
With no display, put before it: xvfb-run -a -s "-screen 0 1600x1000x24"
"""

import os
import tempfile
import time
from pathlib import Path

from pictures import save
from qtpy.QtWidgets import QApplication, QDockWidget


def settle(dock):
    """Let the work finish and the window redraw."""
    quiet_since = time.monotonic()
    while time.monotonic() - quiet_since < 2:
        QApplication.processEvents()
        time.sleep(0.01)
        if dock.runner.busy:
            quiet_since = time.monotonic()


def shoot(name, viewer, dock):
    settle(dock)
    if dock.live.layer("image") is None:
        raise SystemExit("The demo made no result.")
    viewer.reset_view()
    settle(dock)
    save(name, viewer.screenshot(canvas_only=False, flash=False))


def main():
    from napari_dehaze.plugin.dock.inspecting.section import STAGES
    from napari_dehaze.plugin.launch import open_demo

    viewer, dock = open_demo()
    viewer.window.resize(1500, 780)
    # The layer list gets the room, so that every stage's layer shows.
    for panel in viewer.window._qt_window.findChildren(QDockWidget):
        if panel.windowTitle() == "layer controls":
            panel.hide()
    shoot("viewer", viewer, dock)
    dock.inspection.view.value = STAGES
    dock.painting.set_open(True)
    dock.regions.set_open(True)
    shoot("viewer-stages", viewer, dock)
    viewer.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:  # so that your own theme and layout play no part
        os.environ["NAPARI_CONFIG"] = str(Path(folder) / "settings.yaml")
        main()
