"""Dehazing a Zarr store: every image into the same structure, or one into another format."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_dehaze.batch.chunked import inputs
from napari_dehaze.batch.chunked.dehazing import ESTIMATING_SHARE, dehazed
from napari_dehaze.batch.chunked.outputs import map_levels, new_store, write_apart, write_maps
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.errors import DehazeError, DehazeWarning
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.computing import part_of_progress
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.zarr.images import Place, images_in, only_image_in, passed_over
from napari_dehaze.io.zarr.losses import listed
from napari_dehaze.io.zarr.mirror import MapMirror, Mirror
from napari_dehaze.io.zarr.stock import Stock
from napari_dehaze.methods import class_of


def dehaze_store(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    stock, for_tiff = Stock(job.source), format_named(job.target) == "TIFF"
    places = images_in(stock)
    is_one_array = len(places) == 1 and stock.nodes[places[0].node].is_array
    if not for_tiff and not (is_one_array and job.target.stem.lower().endswith(".ome")):
        return _mirrored(stock, places, job, options, edits)
    with part_of_progress(0, ESTIMATING_SHARE):
        open_source = partial(inputs.from_store, stock, only_image_in(stock), for_tiff)
        done = dehazed(open_source, options, edits)
    with part_of_progress(ESTIMATING_SHARE, 1):
        write_maps(job, done.shown, done.source.header, done.results, options.overwrite)
        return done.facts | {"notes": write_apart(job.target, done, options)}


def _mirrored(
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
            middle = start + share * ESTIMATING_SHARE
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


@contextmanager
def _naming(image: Path, among: int) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        if among == 1 or str(image) in str(error):
            raise
        raise DehazeError(f"{image}: {error}") from error
