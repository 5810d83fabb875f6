"""The learned sky finder's time, memory and steadiness, beside the default's: learned.py [VIDEO]"""

import resource
import sys
import time

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_images

from napari_dehaze import find_sky
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.video.reader import Video
from napari_dehaze.network import dinov2
from napari_dehaze.scale.frames import Frames
from napari_dehaze.scale.timeline import Timeline
from napari_dehaze.settings import Settings

FINDERS, FRAMES = ("auto", "learned"), 108


def seconds(image, **options):
    start = time.perf_counter()
    find_sky(image, **options)
    return time.perf_counter() - start


def pictures(size):
    lake = Image.fromarray(load_sample_images().images[0])
    for finder in FINDERS:
        rows = []
        for left in range(4):  # each a new picture; the first warms up
            image = np.array(lake.resize(size, box=(left + 1, 0, *lake.size)))
            hints = np.zeros(image.shape[:2], np.uint8)
            hints[size[1] // 2 :][:9, size[0] // 2 :][:, :9] = 1
            rows.append([seconds(image, sky_finder=finder, hints=x) for x in (None, hints)])
        new, click = np.median(rows[1:], axis=0)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(f"{size} {finder:8} new {new:.2f} s, with a click {click:.2f} s, peak {peak:.2f} GB")


def video(path):
    passes, forward = [], dinov2.forward
    dinov2.forward = lambda *given: passes.append(1) or forward(*given)
    for finder in FINDERS:
        settings = Settings(sky_finder=finder)
        timeline = Timeline(Frames(Video(path), settings), settings, Edits())
        masks = np.array([timeline.estimate_at((n,)).sky for n in range(FRAMES)])
        changed = (masks[1:] != masks[:-1]).mean(axis=(1, 2))
        print(
            f"{finder:8} {len(passes)} passes for {FRAMES} frames; {masks.mean():.1%} is sky; "
            f"{changed.mean():.2%} changes in a frame, at most {changed.max():.2%}"
        )


if __name__ == "__main__":
    pictures((640, 427))
    pictures((4242, 2828))
    for path in sys.argv[1:]:
        video(path)
