"""How soon the next picture of a folder shows, at 12 MP.

Run `python tests/benchmarks/folder.py [MEGAPIXELS]`; it needs a display. Times are from the key:
until the layers hold the picture, until the canvas has drawn it, and until the one after it is
prepared. Every third picture is upright, so that the layers change their size too.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from preview import photograph
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from napari_dehaze.plugin.launch import open_viewer

PICTURES = 10
TARGET_MS = 500


def wait(condition):
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(10)
    loop.exec()


def measure(viewer, dock):
    section, canvas = dock.folder, viewer.window._qt_viewer.canvas.native
    wait(lambda: not section.preparer.busy and not dock.runner.busy)
    start = time.perf_counter()
    section.buttons["next"].native.click()
    assert not section.walk.is_waiting
    in_layers = time.perf_counter()
    canvas.repaint()
    QApplication.processEvents()
    drawn, following = time.perf_counter(), section.walk.queue.step(section.walk.in_view, 1)
    wait(lambda: following in section.walk.ready)
    return [1000 * (end - start) for end in (in_layers, drawn, time.perf_counter())]


def main(megapixels=12.0):
    with tempfile.TemporaryDirectory() as folder:
        pixels = photograph(megapixels)
        for number in range(PICTURES + 2):
            picture = np.roll(pixels, 99 * number, axis=1)
            picture = picture.swapaxes(0, 1) if number % 3 == 2 else picture
            Image.fromarray(picture).save(Path(folder, f"{number}.jpg"), quality=92)
        viewer, dock = open_viewer([], folder)
        wait(lambda: dock.live.has_result)
        times = np.array([measure(viewer, dock) for _ in range(PICTURES)])
        print(
            f"{megapixels:g} MP, {len(viewer.layers)} layers; the target is {TARGET_MS} ms, drawn"
        )
        for name, column in zip(("in the layers", "drawn", "next prepared"), times.T, strict=True):
            print(f"{name:14} median {np.median(column):5.0f} ms, most {column.max():5.0f} ms")
        dock.folder.walk.stop()
        viewer.close()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
