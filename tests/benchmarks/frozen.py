"""The longest time for which the window does not answer, at each thing that is done first.

Run `python tests/benchmarks/frozen.py [SCENE ...]`; it needs a display. Every scene has a fresh
process and a real viewer, in which a timer beats as fast as it can; a figure is the longest gap
between two beats. Its yardstick is the like without this plugin's widgets, in a process of its own.
Run it twice if the kernels are not compiled yet.
"""

import json
import subprocess
import sys
import threading
import time
from functools import partial
from itertools import pairwise
from pathlib import Path

import napari
import numpy as np
from app_model import Application
from qtpy.QtCore import QEventLoop, Qt, QTimer
from qtpy.QtWidgets import QLabel

TARGET = 0.3
VIDEO = Path(__file__).parents[3] / "shared/data/video/fog_city.mp4"
SIZE = 3000, 4000
JUMPS = 400, 30, 700, 701, 702, 703, 250, 251, 600, 100
SECONDS_OF_REST = 0.4


def stall(action, is_busy=lambda: False):
    """The longest gap from the action until things have been at rest for a while."""
    loop, timer, beats = QEventLoop(), QTimer(), [time.perf_counter()]
    rest = 0.0

    def beat():
        nonlocal rest
        beats.append(time.perf_counter())
        gap = beats[-1] - beats[-2]
        rest = 0.0 if is_busy() else rest + min(gap, 0.02)
        if rest > SECONDS_OF_REST:
            loop.quit()

    timer.setTimerType(Qt.TimerType.PreciseTimer)
    timer.timeout.connect(beat)
    timer.start(2)
    QTimer.singleShot(0, action)
    loop.exec()
    timer.stop()
    return max(b - a for a, b in pairwise(beats)), beats[-1] - beats[0] - rest


def photograph():
    """A hazy slope under a sky, made without loading anything that the dock will need."""
    rows, columns = np.ogrid[0 : 1 : SIZE[0] * 1j, 0 : 1 : SIZE[1] * 1j]
    tiles = np.random.default_rng(0).integers(0, 160, (SIZE[0] // 20, SIZE[1] // 20, 3), np.uint8)
    clear = np.clip((rows - 0.3 - 0.05 * np.sin(9 * columns)) * 1.2, 0, 1).astype(np.float32)
    ground = tiles.repeat(20, 0).repeat(20, 1) * clear[..., None]
    return (ground + np.float32([205, 215, 230]) * (1 - clear[..., None])).astype(np.uint8)


def from_menu(command):
    Application.get_app("napari").commands.execute_command(f"napari-dehaze.{command}").result()


def dock_of(viewer):
    return next(iter(viewer.window.dock_widgets.values()))


def is_working(viewer):
    dock = dock_of(viewer)
    is_opening = any(thread.name == "dehaze-opening" for thread in threading.enumerate())
    if is_opening or dock.notice.isVisible() or not all(layer.loaded for layer in viewer.layers):
        return True
    return any(runner.busy for runner in dock.ties.runners)


def opening(command, viewer):
    viewer.add_image(photograph())
    yield None, lambda: None
    yield f"opening {command}", partial(from_menu, command)


def plain_opening(viewer):
    viewer.add_image(photograph())
    yield None, lambda: None
    yield "docking a label", lambda: viewer.window.add_dock_widget(QLabel("a label " * 6))


def photo(viewer):
    viewer.add_image(photograph())
    from_menu("dehaze")
    yield None, lambda: None
    dock = dock_of(viewer)
    yield "first Run, 12 MP", dock.button.native.click
    dock.inspection.set_open(True)
    yield None, lambda: None
    show = partial(setattr, dock.inspection.view, "value")
    yield "all stages", partial(show, "all stages")
    yield "leaving all stages", partial(show, "your layers")
    yield "all methods", partial(show, "all methods")
    yield "leaving all methods", partial(show, "your layers")


def plain_photo(viewer):
    picture = photograph()
    grey = picture[..., 0] / np.float32(255)
    viewer.add_image(picture)
    yield None, lambda: None
    yield "adding the picture", lambda: viewer.add_image(picture)
    maps = [viewer.add_image(grey, visible=False) for _ in range(7)]
    maps += [viewer.add_labels(picture[..., 0] // 64, visible=False) for _ in range(2)]

    def grid(layers, is_shown):
        for layer in layers:
            layer.visible = is_shown
        viewer.canvas.grid.enabled = is_shown

    yield None, lambda: None
    yield "a grid of 11 layers", partial(grid, maps, True)
    yield "leaving that grid", partial(grid, maps, False)
    pictures = [viewer.add_image(picture, visible=False) for _ in range(3)]
    yield None, lambda: None
    yield "a grid of 5 pictures", partial(grid, pictures, True)
    yield "leaving that grid", partial(grid, pictures, False)


def scrub(viewer):
    """Ten jumps and steps, ten to a second."""
    for number, frame in enumerate(JUMPS):
        QTimer.singleShot(100 * number, partial(viewer.dims.set_current_step, 0, frame))


def is_scrubbing(viewer):
    return viewer.dims.current_step[0] in JUMPS[:-1]


def video(viewer):
    viewer.open(VIDEO, plugin="napari-dehaze")
    from_menu("dehaze")
    yield None, lambda: None
    yield "first Run of a video", dock_of(viewer).button.native.click
    yield "scrubbing it", partial(scrub, viewer)


def plain_video(viewer):
    (layer,) = viewer.open(VIDEO, plugin="napari-dehaze")
    yield None, lambda: None
    yield "adding the video again", lambda: viewer.add_image(layer.data, rgb=True)
    yield "scrubbing the video alone", partial(scrub, viewer)


SCENES = {
    **{x: (partial(opening, x), plain_opening) for x in ("dehaze", "recover", "batch")},
    "photo": (photo, plain_photo),
    "video": (video, plain_video),
}


def play(scene, is_plain):
    """Print the scene's figures. Its steps with no name only let the viewer come to rest."""
    viewer = napari.Viewer()
    viewer.window.resize(1500, 950)

    def is_busy():
        has_work = not is_plain and viewer.window.dock_widgets and is_working(viewer)
        return has_work or is_scrubbing(viewer)

    steps = [(name, *stall(action, is_busy)) for name, action in SCENES[scene][is_plain](viewer)]
    print(json.dumps([step for step in steps if step[0]]))
    viewer.close()


def measured(*arguments):
    command = [sys.executable, __file__, "--play", *arguments]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(printed.splitlines()[-1])


def main(scenes):
    print(f"The target is {TARGET} s\n{'':24}{'frozen':>8}{'done in':>10}   napari by itself")
    for scene in scenes or [x for x in SCENES if x != "video" or VIDEO.exists()]:
        for ours, plain in zip(measured(scene), measured(scene, "plain"), strict=True):
            print(f"{ours[0]:24}{ours[1]:6.2f} s{ours[2]:8.2f} s   {plain[1]:.2f} s {plain[0]}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--play"]:
        play(sys.argv[2], is_plain=len(sys.argv) > 3)
    else:
        main(sys.argv[1:])
