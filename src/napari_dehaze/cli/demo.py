"""Open napari on a dehazed sample, with a layer for each stage.

Where no window can open, write the stages to one captioned picture instead.
"""

import argparse
import itertools
import os
import sys
import tempfile
from pathlib import Path

from napari_dehaze.cli import view
from napari_dehaze.cli.messages import explaining_compilation, say
from napari_dehaze.errors import DehazeError

_STEM = "napari-dehaze-demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The demo takes none."""


def main(args: argparse.Namespace) -> int:
    if reason := view.why_no_viewer():
        say(f"{reason} Writing the stages as a picture instead.")
        say(f"Wrote {_write_stages()}", sys.stdout)
    else:
        say("Opening napari. The first start on a machine is the slowest.")
        view.view_demo()
    return 0


def _write_stages() -> Path:
    from napari_dehaze.api.dehazing import dehaze
    from napari_dehaze.io.images import write_image
    from napari_dehaze.io.sheet import stage_sheet
    from napari_dehaze.samples import landscape

    sample = landscape()
    with explaining_compilation():
        sheet = stage_sheet(sample.hazy, dehaze(sample.hazy), sample.name)

    def write_in(folder: Path) -> Path:
        names = (f"{_STEM}-{n}.png" if n > 1 else f"{_STEM}.png" for n in itertools.count(1))
        path = next(folder / name for name in names if not os.path.lexists(folder / name))
        write_image(path, sheet, overwrite=False)
        return path

    try:
        return write_in(Path.cwd())
    except DehazeError as error:
        say(f"{error}. Using a temporary folder.")
        return write_in(Path(tempfile.mkdtemp()))
