"""Writing an image or its maps as tiled BigTIFF, as new OME-Zarr, or as a store's mirror."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.batch.chunked.inputs import Source
from napari_dehaze.batch.jobs import Job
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
from napari_dehaze.scale import StackResult

_SHEET_SIZE = 2000


@contextmanager
def new_store(path: Path, overwrite: bool) -> Iterator[Path]:
    """A hidden folder, which becomes `path` on success."""
    with atomic.writing(path, overwrite) as partial:
        partial.mkdir()
        check_workers_see(partial)
        yield partial.absolute()


def write_alone(
    path: Path, source: Source, levels: list[Any], result: StackResult, overwrite: bool
) -> list[str]:
    """Write one image as a file or store of its own. Gives what is lost."""
    image, header, stored = replace(source.image, levels=levels), source.header, source.stored
    if stored is None:
        return _write(path, image, header, result, result.value_range, overwrite)
    if format_named(path) == "TIFF":
        lost = _write(path, image, header, result, result.value_range, overwrite)
        return [*lost, *headers.lost_in_tiff(stored, header)]
    with new_store(path, overwrite) as partial:
        return headers.write_as_ome(partial, stored, levels, result.settings["workers"])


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
        is_picture = name in results[0].timeline.method.pictures
        limits = results[0].value_range if is_picture else (0, 1)
        _write(path, values, like, results[0], limits, overwrite)


def map_levels(name: str, results: list[StackResult]) -> list[Any]:
    levels = [getattr(result, name) for result in results]
    return [level * np.uint8(255) for level in levels] if name == "sky_mask" else levels


def _write(
    path: Path,
    image: Pyramid,
    header: Header,
    result: StackResult,
    limits: tuple[float, float],
    overwrite: bool,
) -> list[str]:
    workers = result.settings["workers"]
    if format_named(path) == "TIFF":
        header, lost = header_for(path, header)
        with atomic.writing(path, overwrite) as partial:
            tiled.write_tiled(partial, image.levels, header, workers)
        return lost
    with new_store(path, overwrite) as partial:
        return headers.write_with_header(partial, image, header, limits, workers)


def _sheet(image: Pyramid, result: StackResult) -> np.ndarray:
    """The stages of the middle frame, on a thinned copy."""
    layout = Layout.of(image.levels[0].shape, image.channel_axis)
    middle = tuple(count // 2 for count in layout.leading)
    step = math.ceil(max(layout.size) / _SHEET_SIZE)
    thinned = layout.to_frames(image.levels[0])[middle][::step, ::step]
    (pixels,) = compute([thinned], "Reading", result.settings["workers"])
    small = FrameResult(pixels, Layout(pixels.shape, 2), result.estimate_at(middle), Edits())
    return sheet_of(pixels, small)
