"""Dehazing one image block by block, into Zarr or tiled BigTIFF."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np

from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.limits import check_estimate_fits
from napari_dehaze.batch.summaries import facts_of, sheet_of
from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.result import FrameResult
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.io import atomic
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.computing import check_workers_see, compute, part_of_progress
from napari_dehaze.io.conversion import METADATA_NAMES
from napari_dehaze.io.formats import format_named, format_of
from napari_dehaze.io.header import Header, stated_geometry
from napari_dehaze.io.images import header_for, read_header, read_image, write_image
from napari_dehaze.io.tiff import tiled
from napari_dehaze.io.zarr.reader import open_zarr
from napari_dehaze.io.zarr.writer import write_zarr
from napari_dehaze.scale import StackResult, dehaze_levels
from napari_dehaze.settings import Settings

_ESTIMATING_SHARE = 0.3
_SHEET_SIZE = 2000
_LOST_IN_ZARR = {name: METADATA_NAMES[name] for name in ("icc", "exif", "xmp", "geo_tags")}
_LOST_IN_ZARR["ome_xml"] = "the OME-XML metadata"


def dehaze_chunked(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    """Write the job's outputs, with every level of its source, and give the facts for a record."""
    source, target, overwrite = job.source, job.target, options.overwrite
    if format_named(target) not in ("Zarr", "TIFF"):
        raise DehazeError(
            f"{source} is dehazed block by block, which {target.name} cannot take. "
            "End the output's name with .zarr or .tif."
        )
    image, header, settings = _open(source, target, options.channel_axis, options.settings)
    layout = Layout.of(image.levels[0].shape, image.channel_axis)
    edits.check_shapes(layout.map_shape, layout.size)
    shown, quick = image, False
    if review := options.review:
        layout, corrections = review.fit(review.as_shown(image.levels[0]), options.channel_axis)
        if layout.channel_axis != image.channel_axis:
            image, header, settings = _open(source, target, layout.channel_axis, options.settings)
            layout, corrections = review.fit(image.levels[0], image.channel_axis)
        shown = replace(image, levels=list(map(review.as_shown, image.levels)))
        edits, is_zarr = corrections.edits(), format_of(source) == "Zarr"
        # As the viewer does with these files.
        quick = is_zarr or tiled.is_tiled(source)
        if is_zarr or layout.channel_axis != header.layout().channel_axis:
            settings = options.settings
    check_estimate_fits(layout.size, settings)
    results = dehaze_levels(shown.levels, layout, settings, edits, quick=quick)
    with part_of_progress(0, _ESTIMATING_SHARE):
        levels = [result.image for result in results]
        if layout.shape != image.levels[0].shape:
            levels = [level[..., ::3] for level in levels]
        dehazed = replace(image, levels=levels)
    with part_of_progress(_ESTIMATING_SHARE, 1):
        write_maps(job, shown, header, results, overwrite)
        lost = _write(target, dehazed, header, settings, overwrite)
    middle = results[0].estimate_at(tuple(count // 2 for count in layout.leading))
    return facts_of(middle) | {"value_range": list(results[0].value_range), "notes": lost}


def write_maps(
    job: Job, image: Pyramid, header: Header, results: list[StackResult], overwrite: bool
) -> None:
    """Write the job's maps of `image`, which has a result for each level."""
    for name, path in job.maps.items():
        if name == "sheet":
            write_image(path, _sheet(image, results[0]), overwrite=overwrite)
            continue
        levels = [getattr(result, name) for result in results]
        if name == "sky_mask":
            levels = [level * np.uint8(255) for level in levels]
        if results[0].timeline.method.has_bands(name):
            values, like = replace(image, levels=levels), header.describing(levels[0])
        else:
            values = image.with_axes(image.map_axes, levels)
            like = header.for_map(levels[0], image.channel_axis)
        _write(path, values, like, results[0].settings, overwrite)


def _open(
    source: Path, target: Path, channel_axis: ChannelAxis, settings: Settings
) -> tuple[Pyramid, Header, Settings]:
    """The image, its header as a TIFF, and the settings with what the file says of its values."""
    if format_of(source) == "Zarr":
        check_workers_see(source)
        store = open_zarr(source, channel_axis)
        if store.paths and settings["alpha"] == "auto":  # OME-Zarr's channels are all bands.
            settings = settings.replace(alpha=False)
        image: Pyramid = store
        axis = store.channel_axis
        if format_named(target) == "TIFF" and axis is not None and store.levels[0].shape[axis] == 3:
            image = store.transposed([*store.map_axes, axis])
        header = tiled.header_of(image)
        return image, header, settings.completed(stated_geometry(header.axes, header.spacing))
    if tiled.is_tiled(source):
        check_workers_see(source)
        header = read_header(source)
        header = replace(header, dropped=tuple(x for x in header.dropped if "pyramid" not in x))
        levels = tiled.open_tiled(source).levels
    else:
        pixels, header = read_image(source)
        layout = header.layout(channel_axis)
        blocks = (*(1 for _ in layout.leading), 2048, 2048, -1)
        levels = [layout.from_frames(da.from_array(layout.to_frames(pixels), blocks, name=False))]
    return tiled.pyramid_of(levels, header, channel_axis), header, header.complete(settings)


def _write(
    path: Path, image: Pyramid, header: Header, settings: Settings, overwrite: bool
) -> list[str]:
    """Gives what the format has lost."""
    with atomic.writing(path, overwrite) as partial:
        if format_named(path) == "TIFF":
            header, lost = header_for(path, header)
            tiled.write_tiled(partial, image.levels, header, settings["workers"])
            return lost
        partial.mkdir()
        check_workers_see(partial)
        is_ome = path.stem.lower().endswith(".ome")
        names = [{"label": name} for name in header.channel_names]
        write_zarr(partial.absolute(), image, settings["workers"], is_ome, names)
    lost = [what for key, what in _LOST_IN_ZARR.items() if getattr(header, key)]
    return [*header.dropped, *lost, *["the no-data mark"] * (header.nodata is not None)]


def _sheet(image: Pyramid, result: StackResult) -> np.ndarray:
    """The stages of the middle frame, on a thinned copy."""
    layout = Layout.of(image.levels[0].shape, image.channel_axis)
    middle = tuple(count // 2 for count in layout.leading)
    step = math.ceil(max(layout.size) / _SHEET_SIZE)
    thinned = layout.to_frames(image.levels[0])[middle][::step, ::step]
    (pixels,) = compute([thinned], "Reading", result.settings["workers"])
    small = FrameResult(pixels, Layout(pixels.shape, 2), result.estimate_at(middle), Edits())
    return sheet_of(pixels, small)
