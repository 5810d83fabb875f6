"""Flicker with smoothly shared and with independent frames: flicker.py VIDEO [METHOD ...]

Flicker is the mean change of brightness from one frame to the next that the input lacks, in
8-bit levels. The target is a ratio of at most a third.
"""

import sys

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.io.video.reader import Video
from napari_dehaze.scale.frames import Frames
from napari_dehaze.scale.timeline import Timeline
from napari_dehaze.settings import IN_AIR, Settings


def flicker(video, settings):
    timeline, added = Timeline(Frames(video, settings), settings, Edits()), []
    for number in range(len(video)):
        estimate, frame = timeline.estimate_at((number,)), video[number]
        added.append(render("image", estimate, frame).mean() - frame.mean())
    return np.abs(np.diff(added)).mean() * 255 / np.iinfo(video.dtype).max


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    video = Video(sys.argv[1])
    print(f"{'method':14}{'independent':>12}{'smooth':>8}{'ratio':>7}")
    for method in sys.argv[2:] or IN_AIR:
        alone, smooth = (
            flicker(video, Settings(method, frames=frames)) for frames in ("independent", "smooth")
        )
        print(f"{method:14}{alone:12.3f}{smooth:8.3f}{smooth / alone:7.2f}", flush=True)
