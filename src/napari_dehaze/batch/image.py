"""Dehazing one image file that fits in memory."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from napari_dehaze.api.dehazing import result_for
from napari_dehaze.api.metrics import average_gradient, entropy
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.batch.summaries import facts_of, sheet_of
from napari_dehaze.errors import DehazeError, warn
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.encoding import check_dtype
from napari_dehaze.image.layout import Layout
from napari_dehaze.io import images
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header, read_image, write_image
from napari_dehaze.io.metadata.beside import without_mask
from napari_dehaze.methods import class_of
from napari_dehaze.progress import report

Series = TypeVar("Series")


def dehaze_image(job: Job, options: Options, edits: Edits, measure: bool) -> dict[str, Any]:
    """Write the job's outputs, the image last, and give the facts for its record."""
    header = read_header(job.source)
    settings = header.complete(options.settings)
    check_estimate_fits(header.layout(options.channel_axis).size, settings)
    report("Reading")
    pixels, header = read_image(job.source)
    check_dtype(pixels.dtype)
    shown, layout = pixels, header.layout(options.channel_axis)
    edits.check_shapes(layout.map_shape, layout.size)
    if review := options.review:
        shown = review.as_shown(pixels)
        layout, corrections = review.fit(shown, options.channel_axis)
        edits = corrections.edits()
        if layout.channel_axis != header.layout().channel_axis:
            settings = options.settings  # The viewer heeds no header that it reads otherwise.
    frames = layout.to_frames(shown)
    result: Any = result_for(frames, Layout.of(frames.shape, -1), settings, edits)
    image = layout.from_frames(result.image)
    middle = tuple(length // 2 for length in layout.leading)

    for name, path in job.maps.items():
        report(f"Writing {name}")
        if name == "sheet":
            sheet = sheet_of(frames[middle], result.frame(middle) if middle else result)
            write_image(path, sheet, overwrite=options.overwrite)
        else:
            values = getattr(result, name)
            if class_of(settings.method).has_bands(name):
                values = layout.from_frames(values)
                like = header.describing(values)
            else:
                like = header.for_map(values, layout.channel_axis)
            write_image(path, values, like, overwrite=options.overwrite)

    facts = facts_of(result.estimate_at(middle)) | {"value_range": list(result.value_range)}
    if measure:
        facts["metrics"] = {
            "input": _metrics(frames[middle], result.value_range),
            "output": _metrics(result.image[middle], result.value_range),
        }
    report("Writing")
    if not options.wants(job.target):
        return facts
    image = image if shown is pixels else image[..., ::3]
    if header.further_images and format_named(job.target) == "TIFF":
        return facts | {"notes": _write_series(job, options, image)}
    if header.mask_file in job.sidecars:
        image, header = without_mask(image, header)
    facts["notes"] = write_image(
        job.target, image, header, value_range=result.value_range, overwrite=options.overwrite
    )
    return facts


def _write_series(job: Job, options: Options, dehazed: np.ndarray) -> list[str]:
    """Write the main image, which is done, with each other one of its file dehazed by itself."""
    headers, main = images.read_headers(job.source)
    if headers[main].mask_file in job.sidecars:
        dehazed, headers[main] = without_mask(dehazed, headers[main])

    def further(index: int, options: Options) -> tuple[np.ndarray, Callable[[], np.ndarray]]:
        pixels = next(others)
        return pixels, lambda: _dehazed(pixels, headers[index], options)

    with closing(images.read_others(job.source)) as others:
        each = every_series(headers, main, dehazed, further, options)
        return images.write_images(job.target, each, headers, options.overwrite)


def every_series(
    headers: list[Header],
    main: int,
    done: Series,
    further: Callable[[int, Options], tuple[Series, Callable[[], Series]]],
    options: Options,
) -> Iterator[Series]:
    """A file's images in order, dehazed. The `main` one is `done`.

    `further` opens another, and gives it as it is and a way to dehaze it.
    """
    for index, header in enumerate(headers):
        report(f"Image {index + 1} of {len(headers)}")
        if index == main:
            yield done
            continue
        axis = options.channel_axis if header.axes == headers[main].axes else "auto"
        series, dehaze = further(index, replace(options, channel_axis=axis, review=None))
        try:
            series = dehaze()
        except DehazeError as error:  # Settings for the specimen may not suit a slide's label.
            warn(f"Image {index + 1} is left as it was: {error}")
        del dehaze  # It holds the hazy pixels.
        yield series


def _dehazed(pixels: np.ndarray, header: Header, options: Options) -> np.ndarray:
    """Masks and a review's strokes were drawn on the main image, and do not apply."""
    layout, settings = header.layout(options.channel_axis), header.complete(options.settings)
    check_estimate_fits(layout.size, settings)
    frames = layout.to_frames(pixels)
    result = result_for(frames, Layout.of(frames.shape, -1), settings, Edits())
    return np.asarray(layout.from_frames(result.image))


def _metrics(frame: np.ndarray, value_range: tuple[float, float]) -> dict[str, float | None]:
    scores = {
        metric.__name__: metric(frame[..., :3], value_range=value_range)
        for metric in (average_gradient, entropy)
    }
    return {name: round(x, 4) if math.isfinite(x) else None for name, x in scores.items()}
