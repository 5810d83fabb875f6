"""Dehazing one video as a stream, in which decoding, estimating and encoding overlap."""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from typing import Any

import numpy as np

from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.batch.summaries import facts_of
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.image.layout import Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.header import Header
from napari_dehaze.io.video.reader import Video, open_video
from napari_dehaze.io.video.writer import check_video_target, rewrite_video
from napari_dehaze.methods import Estimate
from napari_dehaze.progress import report
from napari_dehaze.scale import dehaze_levels, key_features, shots
from napari_dehaze.scale.ahead import ahead
from napari_dehaze.scale.frames import Frames, Index
from napari_dehaze.scale.timeline import Timeline
from napari_dehaze.settings import Settings

_FRAMES_QUEUED = 2
_MOST_BYTES_WAITING = 2**28  # Beyond that, frames are converted to RGB twice.


def dehaze_video(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    """Write the outputs, and give the facts for their record; the airlight is the frames' mean."""
    check_video_target(job.target)
    with closing(Video(job.source)) as video:
        layout, settings = Layout(video.shape, 3), options.settings
        check_estimate_fits(layout.size, settings)
        edits.check_shapes(layout.map_shape, layout.size)
        if options.review:
            # An image is known by its middle frame alone.
            middle = np.broadcast_to(video[len(video) // 2], video.shape)
            edits = options.review.fit(middle, 3)[1].edits()
            as_in_viewer = Frames(video, settings, sampled=True).value_range()
            settings = settings.replace(value_range=as_in_viewer)
        if settings["value_range"] == "auto":
            settings = settings.replace(value_range=(0, np.iinfo(video.dtype).max))
        if job.maps:
            _write_maps(job, layout, settings, edits, options.overwrite)
        airlight, facts = np.zeros(3), dict[str, Any]()

        def dehazed() -> Iterator[np.ndarray]:
            for number, (estimate, pixels) in enumerate(estimated):
                report("frames", number / len(video))
                facts.update({} if number else facts_of(estimate))
                airlight[:] += estimate.airlight / len(video)
                yield render("image", estimate, pixels)

        with (
            atomic.writing(job.target, options.overwrite) as partial,
            _estimating(video, settings, edits) as estimated,
        ):
            lost = rewrite_video(video, partial, dehazed(), options.video_quality)
    return facts | {
        "airlight": airlight.round(6).tolist(),
        "value_range": list(settings["value_range"]),
        "frames": len(video),
        "notes": lost,
    }


def _write_maps(
    job: Job, layout: Layout, settings: Settings, edits: Edits, overwrite: bool
) -> None:
    from napari_dehaze.batch.chunked import write_maps  # dask and Zarr are slow to load.
    from napari_dehaze.io.tiff.tiled import pyramid_of

    frames = open_video(job.source)
    header = Header.of(frames, "TYXS")
    results = dehaze_levels([frames], layout, settings, edits)
    write_maps(job, pyramid_of([frames], header), header, results, overwrite)


@contextmanager
def _estimating(
    video: Video, settings: Settings, edits: Edits
) -> Iterator[Iterator[tuple[Estimate, np.ndarray]]]:
    """Each frame's estimate and pixels, from a thread that decodes and one that estimates."""
    waiting, queued = _Waiting(video), 0 if settings["workers"] == 1 else _FRAMES_QUEUED
    timeline = Timeline(Frames(waiting, settings), settings, edits)
    lead = shots.REACH + 1 if settings.get("frames") == "smooth" else 0
    lead += key_features.REACH * (lead > 0 and settings.get("sky_finder") == "learned")
    if lead * math.prod(video.shape[1:]) * video.dtype.itemsize > _MOST_BYTES_WAITING:
        lead = 0

    def estimates() -> Iterator[tuple[Estimate, np.ndarray]]:
        list(islice(reading, lead))
        for number in range(len(video)):
            next(reading, None)
            yield timeline.estimate_at((number,)), waiting.frames.pop(number)

    with (
        ahead(map(waiting.read, range(len(video))), queued) as reading,
        ahead(estimates(), queued) as estimated,
    ):
        yield estimated


class _Waiting:
    """A video whose frames stay in RGB from an estimate's first look at them until their turn."""

    def __init__(self, video: Video) -> None:
        self._video, self.shape, self.dtype = video, video.shape, video.dtype
        self.frames: dict[int, np.ndarray] = {}

    def read(self, number: int) -> None:
        self.frames[number] = self._video[number]

    def __getitem__(self, index: Index) -> np.ndarray:
        (number,) = index
        return self.frames[number] if number in self.frames else self._video[number]
