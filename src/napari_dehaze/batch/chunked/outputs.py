"""Writing an image or its maps as tiled BigTIFF, as new OME-Zarr, or as a store's mirror."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from napari_dehaze.batch.chunked.dehazing import Dehazed
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.summaries import sheet_of
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.result import FrameResult
from napari_dehaze.image.layout import Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.computing import check_workers_see, compute
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import header_for, write_image
from napari_dehaze.io.tiff import tiled
from napari_dehaze.io.zarr import headers
from napari_dehaze.io.zarr.reader import ZarrPyramid
from napari_dehaze.scale import StackResult

_SHEET_SIZE = 2000


@contextmanager
def new_store(path: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden folder, which becomes `path` on success."""
    with atomic.writing(path, overwrite) as partial:
        partial.mkdir()
        check_workers_see(partial)
        yield partial.absolute()


def write_images(
    path: Path, images: Iterable[headers.Shown], described: list[Header], options: Options
) -> list[str]:
    """Write a file's images, each as it comes, or one of a store's. Gives what is lost."""
    workers, lost = options.settings["workers"], []
    if format_named(path) == "Zarr":
        with new_store(path, options.overwrite) as partial:
            return headers.write_images(partial, images, len(described), workers)

    def levels() -> Iterator[list[Any]]:
        for image, header, _ in images:
            lost.extend(header_for(path, header)[1])
            yield image.levels

    fitted = [header_for(path, header)[0] for header in described]
    with atomic.writing(path, options.overwrite) as partial:
        tiled.write_series(partial, levels(), fitted, workers)
    return list(dict.fromkeys(lost))


def write_apart(path: Path, done: Dehazed, options: Options) -> list[str]:
    """Write an image of a store as a TIFF, or a plain array as OME-Zarr. Gives what is lost."""
    stored, header = cast(ZarrPyramid, done.source.stored), done.source.header
    if format_named(path) == "TIFF":
        lost = write_images(path, [done.output], [header], options)
        return [*lost, *headers.lost_in_tiff(stored, header)]
    with new_store(path, options.overwrite) as partial:
        return headers.write_as_ome(partial, stored, done.levels, options.settings["workers"])


def write_maps(
    job: Job, image: Pyramid, header: Header, results: list[StackResult], overwrite: bool
) -> None:
    """Write the job's maps of `image`, which has a result for each level."""
    for name, path in job.maps.items():
        if name == "sheet":
            write_image(path, _sheet(image, results[0]), overwrite=overwrite)
            continue
        levels = map_levels(name, results)
        if results[0].timeline.method.has_bands(name):
            values, like = replace(image, levels=levels), header.describing(levels[0])
        else:
            values = image.with_axes(image.map_axes, levels)
            like = header.for_map(levels[0], image.channel_axis)
        workers = results[0].settings["workers"]
        if format_named(path) == "TIFF":
            with atomic.writing(path, overwrite) as partial:
                tiled.write_tiled(partial, levels, header_for(path, like)[0], workers)
            continue
        is_picture = name in results[0].timeline.method.pictures
        limits = results[0].value_range if is_picture else (0, 1)
        with new_store(path, overwrite) as partial:
            headers.write_images(partial, [(values, like, limits)], 1, workers)


def map_levels(name: str, results: list[StackResult]) -> list[Any]:
    levels = [getattr(result, name) for result in results]
    return [level * np.uint8(255) for level in levels] if name == "sky_mask" else levels


def _sheet(image: Pyramid, result: StackResult) -> np.ndarray:
    """The stages of the middle frame, on a thinned copy."""
    layout = Layout.of(image.levels[0].shape, image.channel_axis)
    middle = tuple(count // 2 for count in layout.leading)
    step = math.ceil(max(layout.size) / _SHEET_SIZE)
    thinned = layout.to_frames(image.levels[0])[middle][::step, ::step]
    (pixels,) = compute([thinned], "Reading", result.settings["workers"])
    small = FrameResult(pixels, Layout(pixels.shape, 2), result.estimate_at(middle), Edits())
    return sheet_of(pixels, small)
