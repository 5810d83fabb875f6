"""Dehazing an image file block by block, with every series that it holds."""

from collections.abc import Callable
from functools import partial
from typing import Any

from napari_dehaze.batch.chunked import inputs
from napari_dehaze.batch.chunked.dehazing import ESTIMATING_SHARE, dehazed
from napari_dehaze.batch.chunked.outputs import write_images, write_maps
from napari_dehaze.batch.image import every_series
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.computing import part_of_progress
from napari_dehaze.io.header import opaque
from napari_dehaze.io.tiff import tiled
from napari_dehaze.io.zarr.headers import Shown


def dehaze_file(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    """Masks, a review's strokes, the maps and the facts are those of the main image."""
    headers, main = tiled.headers_of(job.source)
    open_image = partial(inputs.from_file, job.source, headers, tiled.is_tiled(job.source))
    with part_of_progress(0, ESTIMATING_SHARE):
        done = dehazed(partial(open_image, main), options, edits)

    def further(index: int, options: Options) -> tuple[Shown, Callable[[], Shown]]:
        source = open_image(index, options.channel_axis)
        as_it_is = source.image, source.header, (0, opaque(source.header.dtype))
        return as_it_is, lambda: dehazed(lambda _: source, options, Edits()).output

    images = every_series(headers, main, done.output, further, options)
    with part_of_progress(ESTIMATING_SHARE, 1):
        write_maps(job, done.shown, done.source.header, done.results, options.overwrite)
        lost = write_images(job.target, images, headers, options)
    return done.facts | ({"images": len(headers)} if len(headers) > 1 else {}) | {"notes": lost}
