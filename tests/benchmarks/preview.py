"""How soon the Dehaze dock shows a change to a 12 MP photograph, and how true its preview is.

Run `python tests/benchmarks/preview.py [MEGAPIXELS]`; it needs a display. Times are medians from
the change, in a real viewer: until the preview is computed, until it is in the layer, and until
full resolution is. The difference is between the preview and the same pixels at full resolution.
"""

import sys
import time

import napari
import numpy as np
from PIL import Image
from qtpy.QtCore import QEventLoop, QTimer

from napari_dehaze.plugin.dock.widget import DehazeWidget
from napari_dehaze.plugin.layers.outputs import shown
from napari_dehaze.review.inspection import reduced
from napari_dehaze.review.run import Run
from napari_dehaze.samples import landscape
from napari_dehaze.settings import IN_AIR
from napari_dehaze.stages import marks

REPEATS = 5
TARGET_MS = 100


def photograph(megapixels):
    width = round((megapixels * 1e6 * 4 / 3) ** 0.5)
    image = np.array(Image.fromarray(landscape().hazy).resize((width, width * 3 // 4)))
    noise = np.random.default_rng(0).integers(0, 4, image.shape, np.uint8)
    return np.minimum(image, 251) + noise


def wait(dock):
    loop, timer = QEventLoop(), QTimer()
    timer.timeout.connect(lambda: dock.runner.busy or loop.quit())
    timer.start(50)
    loop.exec()


def changes(dock):
    sky, regions = dock.live.layer("sky_mask"), dock.live.layer("regions")
    height, width = sky.data.shape
    sky.brush_size = regions.brush_size = width // 20

    def slide(control):
        return lambda step: setattr(control, "value", 0.9 - step / 20)

    def stroke(layer, row, label):
        return lambda step: layer.paint((height * row, width * (step + 1) / 10), label)

    yield "strength slider", slide(dock.strength["strength"])
    if "omega" in dock.settings():
        yield "omega slider", slide(dock.more.form["omega"])
    yield "sky stroke", stroke(sky, 0.6, 1)
    yield "region stroke", stroke(regions, 0.5, regions.data[-1, 0])
    dock.painting.reset.native.click()
    wait(dock)
    for name, row, kind in (("Not sky", 0.1, marks.NOT_SKY), ("Near", 0.6, marks.NEAR)):
        yield f"{name} mark", stroke(dock.live.layer("marks"), row, marks.mark(kind, spreads=True))


def measure(dock, change):
    """Milliseconds until computed, shown and complete, and the preview's largest error."""
    computed, pictures, output = [], [], Run.output

    def timed_output(*arguments):
        made = output(*arguments)
        computed.append(time.perf_counter())
        return made

    def note(layer):
        if layer is dock.live.layer("image"):
            pictures.append((time.perf_counter(), layer.data))

    Run.output = timed_output
    shown.connect(note)
    start = time.perf_counter()
    change()
    wait(dock)
    shown.disconnect(note)
    Run.output = output
    (first, preview), (last, full) = pictures[0], pictures[-1]
    error = np.abs(reduced(full, max(preview.shape)).astype(int) - preview)
    return *(1000 * (end - start) for end in (computed[0], first, last)), error.mean(), error.max()


def main(megapixels=12.0):
    viewer = napari.Viewer(show=False)
    viewer.add_image(photograph(megapixels))
    dock = DehazeWidget(viewer)
    print(f"{megapixels:g} MP; the target is a preview computed within {TARGET_MS} ms")
    print(f"{'':30}{'computed':>10}{'shown':>10}{'full':>10}   difference in levels: mean, most")
    for method in IN_AIR:
        dock.method.value = method
        dock.painting.reset.native.click()
        dock.run()
        wait(dock)
        for name, change in changes(dock):
            runs = [measure(dock, lambda c=change, s=step: c(s)) for step in range(REPEATS + 1)]
            *times, mean, _ = np.median(runs[1:], axis=0)  # the first may compile
            columns = "".join(f"{each:7.0f} ms" for each in times)
            print(f"{method:14}{name:16}{columns}   {mean:.3f}, {max(run[-1] for run in runs)}")
    viewer.close()


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
