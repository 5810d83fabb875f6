"""Dehazing one video, a frame at a time."""

from collections.abc import Iterator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.image.layout import Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.video.reader import Video, open_video
from napari_dehaze.io.video.writer import check_video_target, rewrite_video
from napari_dehaze.progress import report
from napari_dehaze.scale import dehaze_levels
from napari_dehaze.scale.frames import Frames
from napari_dehaze.scale.timeline import Timeline
from napari_dehaze.settings import Settings


def dehaze_video(
    source: Path,
    target: Path,
    settings: Settings,
    *,
    edits: Edits | None = None,
    maps: Mapping[str, Path] | None = None,
    overwrite: bool = True,
) -> dict[str, Any]:
    """Write `target`, and give the facts for its record; the airlight is the frames' mean."""
    check_video_target(target)
    with closing(Video(source)) as video:
        layout, edits = Layout(video.shape, 3), edits or Edits()
        check_estimate_fits(layout.size, settings)
        edits.check_shapes(layout.map_shape, layout.size)
        if settings["value_range"] == "auto":
            settings = settings.replace(value_range=(0, np.iinfo(video.dtype).max))
        if maps:
            _write_maps(source, layout, settings, edits, maps, overwrite)
        timeline = Timeline(Frames(video, settings), settings, edits)
        airlight = np.zeros(3)

        def dehazed() -> Iterator[np.ndarray]:
            for number in range(len(video)):
                report("frames", number / len(video))
                estimate = timeline.estimate_at((number,))
                airlight[:] += estimate.airlight / len(video)
                yield render("image", estimate, video[number])

        with atomic.writing(target, overwrite) as partial:
            lost = rewrite_video(video, partial, dehazed())
    return {
        "airlight": airlight.round(6).tolist(),
        "value_range": list(settings["value_range"]),
        "frames": len(video),
        "notes": lost,
    }


def _write_maps(
    source: Path,
    layout: Layout,
    settings: Settings,
    edits: Edits,
    maps: Mapping[str, Path],
    overwrite: bool,
) -> None:
    from napari_dehaze.batch.chunked import write_maps
    from napari_dehaze.io.header import Header
    from napari_dehaze.io.tiff.tiled import pyramid_of

    frames = open_video(source)
    header = Header.of(frames, "TYXS")
    results = dehaze_levels([frames], layout, settings, edits)
    write_maps(maps, pyramid_of([frames], header), header, results, overwrite)
