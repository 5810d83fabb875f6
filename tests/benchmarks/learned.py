"""The learned sky finder's time, memory and steadiness, beside the default finder's."""

import resource
import time

import numpy as np
from PIL import Image
from sklearn.datasets import load_sample_images

from napari_dehaze import find_sky
from napari_dehaze.haze.edits import Edits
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


def pan(step):
    """A misty, grainy view that moves `step` pixels a frame. Change is net of that movement."""
    lake, random = load_sample_images().images[0], np.random.default_rng(0)
    views = (lake[:300, n * step :][:, :400] for n in range(FRAMES))
    video = np.uint8([0.5 * view + 105 + random.normal(0, 2, view.shape) for view in views])
    passes, forward = [], dinov2.forward
    dinov2.forward = lambda *given: passes.append(1) or forward(*given)
    for finder in FINDERS:
        settings = Settings(sky_finder=finder)
        timeline = Timeline(Frames(video, settings), settings, Edits())
        masks = np.array([timeline.estimate_at((n,)).sky for n in range(FRAMES)])
        changed = (masks[1:, :, : 400 - step] != masks[:-1, :, step:]).mean(axis=(1, 2))
        print(
            f"{step} px {finder:8} {len(passes)} passes for {FRAMES} frames; "
            f"{masks.mean():.1%} is sky; {changed.mean():.2%} changes, at most {changed.max():.2%}"
        )


if __name__ == "__main__":
    pictures((640, 427))
    pictures((4242, 2828))
    for step in (0, 2):
        pan(step)
