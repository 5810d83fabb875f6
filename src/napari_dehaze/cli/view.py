"""Open images, videos, OME-Zarr stores or a folder in napari, with the Dehaze dock.

napari-dehaze view hazy.jpg
napari-dehaze view holiday/
"""

import argparse
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from napari_dehaze.cli.messages import say
from napari_dehaze.errors import DehazeError

_BINDINGS = ("PySide6", "PyQt6", "PyQt5")
_PROBE = "from qtpy.QtWidgets import QApplication; QApplication([])"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", nargs="*", metavar="FILE", help="what to open; a folder is reviewed in turn"
    )


def main(args: argparse.Namespace) -> int:
    if reason := why_no_viewer():
        raise DehazeError(f"{reason} `napari-dehaze run FILE -o OUTPUT` needs no window.")
    from napari_dehaze.batch.finding import is_folder
    from napari_dehaze.plugin.files.reader import read_layers
    from napari_dehaze.plugin.launch import open_viewer, run
    from napari_dehaze.review.folder.queue import pictures_in

    layers, folder, status = [], None, 0
    for path in (Path(each).expanduser() for each in args.files):
        try:
            if not is_folder(path):
                layers += read_layers(path)
            elif folder is not None:
                raise DehazeError(f"Only one folder is reviewed at a time. Open {path} later.")
            elif pictures_in(path):
                folder = str(path)
        except DehazeError as error:
            say(f"error: {error}")
            status = 1
    if layers or folder or not args.files:
        _viewer, _dock = open_viewer(layers, folder)
        run()
    return status


def view_demo() -> None:
    """Open napari on a dehazed sample, and return when it is closed."""
    from napari_dehaze.plugin.launch import open_demo, run

    _viewer, _dock = open_demo()
    run()


def why_no_viewer() -> str | None:
    """A sentence on why napari cannot open a window here, if it cannot."""
    if not any(find_spec(binding) for binding in _BINDINGS):
        return 'No Qt binding is installed. In the checkout, run: pip install ".[gui]".'
    if sys.platform in ("win32", "darwin"):
        return None
    has_display = os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    if not has_display or os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        return "There is no display to open a window on."
    # Qt aborts the whole process if the display is dead or a system library is missing.
    probe = subprocess.run([sys.executable, "-c", _PROBE], capture_output=True, text=True)
    if probe.returncode:
        lines = probe.stderr.strip().splitlines() or ["it gives no reason"]
        cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
        return f"Qt cannot open a window on this display ({cause.strip()})."
    return None
