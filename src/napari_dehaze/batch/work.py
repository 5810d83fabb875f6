"""One job, from its input to its outputs. This is what a thread or a cluster's worker runs."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from napari_dehaze.batch import current_source
from napari_dehaze.batch.jobs import MAPS, Job, Options, Outcome
from napari_dehaze.errors import DehazeError
from napari_dehaze.io.carrying import carry
from napari_dehaze.io.masks import read_regions, read_sky_mask
from napari_dehaze.progress import Cancelled, Unavailable


def do_job(job: Job, options: Options, measure: bool) -> Outcome:
    """Make the job's outputs. Those that exist are an interrupted run's, and are left."""
    token = current_source.set(job.source)
    try:
        facts = _facts(job, options, measure)
        lost = facts.pop("notes", ())
        notes = carry(job.source, job.target, job.sidecars, lost, options.overwrite)
        return Outcome(job, "done", notes=tuple(notes), facts=facts)
    except (Cancelled, Unavailable):
        raise
    except Exception as error:  # Whatever goes wrong with one file, the others go on.
        return failure(job, error)
    finally:
        current_source.reset(token)


def failure(job: Job, error: Exception) -> Outcome:
    if isinstance(error, DehazeError):
        cause = str(error)
    elif isinstance(error, MemoryError):
        cause = "There is not enough memory. Try --workers 1, or a .zarr output."
    elif isinstance(error, OSError) and error.strerror:
        where = f" ({error.filename})" if error.filename else ""
        cause = f"{error.strerror}{where}. Check the disk and your access to it, and run again."
    else:
        cause = (
            "napari-dehaze met a fault of its own. Try another method or output format, and "
            f"please report it with this file and these words: {type(error).__name__}: {error}"
        )
    return Outcome(job, "failed", cause if str(job.source) in cause else f"{job.source}: {cause}")


def read_masks(options: Options) -> dict[str, Any]:
    readers = {"sky_mask": read_sky_mask, "regions": read_regions}
    return {name: read(path) for name, read in readers.items() if (path := getattr(options, name))}


def maps_of(method: str) -> tuple[str, ...]:
    """Those of `MAPS` that the method has."""
    from napari_dehaze.methods import class_of

    return tuple(name for name in MAPS if name in (*class_of(method).layers, "sheet"))


def _facts(job: Job, options: Options, measure: bool) -> dict[str, Any]:
    from napari_dehaze.haze.edits import Edits

    method = options.settings.method
    layers = maps_of(method)
    if (masks := read_masks(options)) and "regions" not in layers:
        raise DehazeError(f"Method {method!r} uses no masks. Leave out --sky-mask and --regions.")
    edits = Edits(**masks)
    if lacking := [name for name in job.maps if name not in layers]:
        raise DehazeError(
            f"Method {method!r} has no map {lacking[0]}. Choose from {', '.join(layers)}."
        )
    job = replace(job, maps={name: path for name, path in job.maps.items() if options.wants(path)})
    if job.kind == "image":
        from napari_dehaze.batch.image import dehaze_image

        return dehaze_image(job, options, edits, measure)
    if job.kind == "video":
        from napari_dehaze.batch.video import dehaze_video as dehaze
    else:
        from napari_dehaze.batch.chunked import dehaze_chunked as dehaze
    if options.wants(job.target):
        return dehaze(job, options, edits)
    with TemporaryDirectory() as folder:
        return dehaze(replace(job, target=Path(folder, job.target.name)), options, edits)
