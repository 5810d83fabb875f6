"""How soon the next picture of a folder shows, at 12 MP.

Run `python tests/benchmarks/folder.py [MEGAPIXELS]`; it needs a display. Times are from the key:
until the picture is on the screen, and until the one after it is prepared.
Every third picture is upright, so that the layers change their size too.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image
from preview import photograph
from qtpy.QtCore import QEventLoop, QTimer

from napari_dehaze.plugin.launch import open_viewer

REPEATS = 9
TARGET_MS = 500


def wait(condition):
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: condition() and loop.quit())
    timer.start(10)
    loop.exec()


def measure(viewer, dock):
    section, drawn = dock.folder, []
    wait(lambda: not section.preparer.busy and not dock.runner.busy)
    dock.live.complete()  # as after a long look, when the most has to change
    wait(lambda: not dock.runner.busy)
    swapped = viewer.window._qt_viewer.canvas.native.frameSwapped
    swapped.connect(lambda: drawn.append(time.perf_counter()))
    start = time.perf_counter()
    section.buttons["next"].native.click()
    assert not section.walk.is_waiting
    following = section.walk.queue.step(section.walk.in_view, 1)
    wait(lambda: drawn and following in section.walk.ready)
    swapped.disconnect()
    return 1000 * (drawn[0] - start), 1000 * (time.perf_counter() - start)


def main(megapixels=12.0):
    with tempfile.TemporaryDirectory() as folder:
        pixels = photograph(megapixels)
        for number in range(2 * REPEATS + 2):
            picture = np.roll(pixels, 99 * number, axis=1)
            picture = picture.swapaxes(0, 1) if number % 3 == 2 else picture
            Image.fromarray(picture).save(Path(folder, f"{number}.jpg"), quality=92)
        viewer, dock = open_viewer([], folder)
        wait(lambda: dock.live.has_result and not dock.runner.busy)
        print(f"{megapixels:g} MP; the target is a picture drawn within {TARGET_MS} ms")
        print(f"{'':16}{'drawn: median':>14}{'most':>10}{'next prepared':>16}")
        for name in ("result alone", "brush in hand"):
            drawn, prepared = np.transpose([measure(viewer, dock) for _ in range(REPEATS)])
            columns = f"{np.median(drawn):11.0f} ms{drawn.max():7.0f} ms"
            print(f"{name:16}{columns}{np.median(prepared):13.0f} ms")
            dock.painting.sky.native.click()
        dock.folder.walk.stop()
        viewer.close()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
