"""Dehazing a file or a whole store block by block, into Zarr or tiled BigTIFF."""

from typing import Any

from napari_dehaze.batch.chunked.files import dehaze_file
from napari_dehaze.batch.chunked.outputs import write_maps
from napari_dehaze.batch.chunked.stores import dehaze_store
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.formats import format_named, format_of

__all__ = ["dehaze_chunked", "write_maps"]


def dehaze_chunked(job: Job, options: Options, edits: Edits) -> dict[str, Any]:
    """Write the job's outputs, with every level of its source, and give the facts for a record."""
    if format_named(job.target) not in ("Zarr", "TIFF"):
        raise DehazeError(
            f"{job.source} is dehazed block by block, which {job.target.name} cannot take. "
            "End the output's name with .zarr or .tif."
        )
    dehaze = dehaze_store if format_of(job.source) == "Zarr" else dehaze_file
    return dehaze(job, options, edits)
