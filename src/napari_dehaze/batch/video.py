"""Dehazing one video, a frame at a time."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from napari_dehaze.batch.chunked import write_maps
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.batch.summaries import facts_of
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.image.layout import Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff.tiled import pyramid_of
from napari_dehaze.io.video.reader import Video, open_video
from napari_dehaze.io.video.writer import check_video_target, rewrite_video
from napari_dehaze.progress import report
from napari_dehaze.scale import dehaze_levels
from napari_dehaze.scale.frames import Frames
from napari_dehaze.scale.timeline import Timeline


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
            frames = open_video(job.source)
            header = Header.of(frames, "TYXS")
            results = dehaze_levels([frames], layout, settings, edits)
            write_maps(job, pyramid_of([frames], header), header, results, options.overwrite)
        timeline = Timeline(Frames(video, settings), settings, edits)
        airlight, facts = np.zeros(3), facts_of(timeline.estimate_at((0,)))

        def dehazed() -> Iterator[np.ndarray]:
            for number in range(len(video)):
                report("frames", number / len(video))
                estimate = timeline.estimate_at((number,))
                airlight[:] += estimate.airlight / len(video)
                yield render("image", estimate, video[number])

        with atomic.writing(job.target, options.overwrite) as partial:
            lost = rewrite_video(video, partial, dehazed())
    return facts | {
        "airlight": airlight.round(6).tolist(),
        "value_range": list(settings["value_range"]),
        "frames": len(video),
        "notes": lost,
    }
