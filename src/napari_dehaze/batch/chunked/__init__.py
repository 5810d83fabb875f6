"""Dehazing a file or a whole store block by block, into Zarr or tiled BigTIFF."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_dehaze.batch.chunked import inputs
from napari_dehaze.batch.chunked.dehazing import dehazed
from napari_dehaze.batch.chunked.outputs import map_levels, new_store, write_alone, write_maps
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.errors import DehazeError, DehazeWarning
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.computing import part_of_progress
from napari_dehaze.io.formats import format_named, format_of
from napari_dehaze.io.zarr.images import Place, images_in, only_image_in, passed_over
from napari_dehaze.io.zarr.losses import listed
from napari_dehaze.io.zarr.mirror import MapMirror, Mirror
from napari_dehaze.io.zarr.stock import Stock
from napari_dehaze.methods import class_of

__all__ = ["dehaze_chunked", "write_maps"]

_ESTIMATING_SHARE = 0.3


def dehaze_chunked(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    """Write the job's outputs, with every level of its source, and give the facts for a record."""
    wanted = format_named(job.target)
    if wanted not in ("Zarr", "TIFF"):
        raise DehazeError(
            f"{job.source} is dehazed block by block, which {job.target.name} cannot take. "
            "End the output's name with .zarr or .tif."
        )
    open_source = partial(inputs.from_file, job.source)
    if format_of(job.source) == "Zarr":
        stock = Stock(job.source)
        places = images_in(stock)
        is_one_array = len(places) == 1 and stock.nodes[places[0].node].is_array
        if wanted == "Zarr" and not (is_one_array and _asks_for_ome(job.target)):
            return _dehaze_store(stock, places, job, options, edits)
        open_source = partial(inputs.from_store, stock, only_image_in(stock), wanted == "TIFF")
    with part_of_progress(0, _ESTIMATING_SHARE):
        done = dehazed(open_source, options, edits)
    with part_of_progress(_ESTIMATING_SHARE, 1):
        write_maps(job, done.shown, done.source.header, done.results, options.overwrite)
        lost = write_alone(job.target, done.source, done.levels, done.results[0], options.overwrite)
    return done.facts | {"notes": lost}


def _dehaze_store(
    stock: Stock, places: list[Place], job: Job, options: Options, edits: Edits
) -> dict[str, Any]:
    """Each image in turn. The facts and the sheet are those of the first."""
    if options.review:
        only_image_in(stock)
    method, workers = class_of(options.settings.method), options.settings["workers"]
    # A lone array has no structure to keep, so its maps are OME-Zarr, which names their axes.
    apart = {
        name: path
        for name, path in job.maps.items()
        if name == "sheet" or (stock.nodes[""].is_array and not method.has_bands(name))
    }
    with ExitStack() as stack:  # The image is entered first, so as to be the last to appear.
        image = Mirror(
            stock, stack.enter_context(new_store(job.target, options.overwrite)), workers
        )
        maps = {
            name: MapMirror(stock, stack.enter_context(new_store(path, options.overwrite)), workers)
            for name, path in job.maps.items()
            if name not in apart
        }
        for number, place in enumerate(places):
            start, share = number / len(places), 1 / len(places)
            middle = start + share * _ESTIMATING_SHARE
            with part_of_progress(start, middle), _naming(stock.root / place.node, len(places)):
                own = replace(options, review=None) if number else options
                done = dehazed(partial(inputs.from_store, stock, place, False), own, edits)
            stored: Any = done.source.stored
            with part_of_progress(middle, start + share):
                if not number:
                    facts, header = done.facts, done.source.header
                    loose = replace(job, maps=apart)
                    write_maps(loose, done.shown, header, done.results, options.overwrite)
                for name, mirror in maps.items():
                    mirror.write(stored, map_levels(name, done.results))
                image.write(stored, done.levels)
        for mirror in maps.values():
            mirror.finish()
        lost = image.finish()
    if doubtful := list(passed_over(stock, places)):
        warnings.warn(
            f"Copied without dehazing, as not known to be an image: {listed('array', doubtful)}. "
            f"To dehaze one, name it: {stock.root / doubtful[0]}.",
            DehazeWarning,
            stacklevel=1,
        )
    return facts | ({"images": len(places)} if len(places) > 1 else {}) | {"notes": lost}


def _asks_for_ome(path: Path) -> bool:
    return path.stem.lower().endswith(".ome")


@contextmanager
def _naming(image: Path, among: int) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        if among == 1 or str(image) in str(error):
            raise
        raise DehazeError(f"{image}: {error}") from error
