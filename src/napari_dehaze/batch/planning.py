"""Naming every output, and refusing a batch that would lose something, before any work."""

import glob
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from napari_dehaze.batch.finding import Found, find, is_folder
from napari_dehaze.batch.jobs import MAPS, Job, Plan
from napari_dehaze.batch.reviews import match_reviews
from napari_dehaze.errors import DehazeError
from napari_dehaze.io import carrying, memory
from napari_dehaze.io.conversion import WRITABLE
from napari_dehaze.io.formats import format_named, format_of, usual_suffix
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import header_for, read_header
from napari_dehaze.io.sidecars import sidecars_of
from napari_dehaze.settings import suggestion


def plan(
    inputs: Sequence[str | Path],
    output: str | Path,
    *,
    recursive: bool = False,
    maps: Sequence[str] = (),
    format: str | None = None,
    protected: Iterable[Path] = (),
    review: Path | None = None,
    reviews: Path | None = None,
) -> Plan:
    """Jobs for files, folders and patterns. `output` is a folder or, for one input, a file.

    `format` is a suffix for the images written to a folder. `protected` are further files
    that no output may replace. `review` is a file for the one input, and `reviews` a folder.
    """
    for name in maps:
        if name not in MAPS:
            raise DehazeError(f"There is no map {name!r}. {suggestion(name, MAPS)}")
    if output == "":  # As a shell passes a variable that is not set.
        raise DehazeError("The output has no name. Give a file or folder, or '.' for this one.")
    names_folder = str(output).endswith(("/", os.sep))
    output = Path(output).expanduser()
    found = find(inputs, recursive, output)
    files = [file for file in found if not file.is_stray]
    if not files:
        hint = "" if recursive else " Subfolders are searched only with --recursive."
        raise DehazeError(f"There are no images in {', '.join(map(str, inputs))}.{hint}")

    is_single = len(files) == 1 and not any(is_folder(Path(given)) for given in inputs)
    if not names_folder and _names_file(output, is_single):
        if not is_single:
            raise DehazeError(f"{output} names one file, for many inputs. Give a folder.")
        if format and format_named(output) != format_named(Path(f"a.{format}")):
            raise DehazeError(f"{output} does not go with --format {format}. Leave one out.")
        jobs, folder = [_job(files[0], output, None, None)], None
    else:
        jobs, folder = [_job(file, None, output, format) for file in files], output
    matched = match_reviews(files, review, reviews)
    jobs = [replace(job, review=x) for job, x in zip(_with_maps(jobs, maps), matched, strict=True)]
    jobs = _sharing_sidecars(jobs)
    beside = (sidecar for file in files for sidecar in sidecars_of(file.path))
    read = [*(file.path for file in found), *beside, *protected, *filter(None, matched)]
    _refuse_replacing(jobs, read)
    _refuse_clashes(jobs)
    return Plan(jobs, [file.path for file in found if file.is_stray], folder)


def _names_file(output: Path, is_single: bool) -> bool:
    if format_named(output) == "Zarr" and not (is_folder(output) and any(output.iterdir())):
        return True
    if is_folder(output):
        return False
    has_suffix = is_single and re.fullmatch(r"\.[A-Za-z]{2,4}2?", output.suffix)
    return bool(format_named(output) or has_suffix or output.exists())


def _job(file: Found, target: Path | None, folder: Path | None, format: str | None) -> Job:
    source = file.path
    place = target or Path(folder or "", file.relative)
    if glob.has_magic(str(source)) and not os.path.lexists(source):
        return Job(source, place, problem=f"Nothing matches {source}.")
    try:
        content = _content(source)
        if content == "video":
            from napari_dehaze.io.video.writer import VIDEO_SUFFIXES

            keeps_name = target or source.suffix.lower() in VIDEO_SUFFIXES
            return _followed(Job(source, place if keeps_name else _renamed(place, ".mp4"), "video"))
        if content == "Zarr":
            suffix = ".tif" if format == "tif" else ".zarr"
            return Job(source, target or _renamed(place, suffix), "chunked")
        header = read_header(source)
        if not target:
            own = header.format if header.format in WRITABLE else "TIFF"
            wanted = format_named(Path(f"a.{format}")) or own
            place = (
                place if format_named(place) == wanted else _renamed(place, usual_suffix(wanted))
            )
        if format_named(place) == "Zarr" or (
            content == format_named(place) and _is_tiled(source) and not _needs_whole(header)
        ):
            return _followed(Job(source, place, "chunked"), header)
        try:
            header_for(place, header)
        except DehazeError:
            if target:
                raise
            place = _renamed(place, ".tif")
        return _followed(Job(source, place, memory=memory.needed(header)), header)
    except DehazeError as error:
        return Job(source, place, problem=str(error))


def _needs_whole(header: Header) -> bool:
    """Chunks are read just as they are stored."""
    return bool(header.converted) and memory.fits(memory.needed(header))


def _followed(job: Job, header: Header | None = None) -> Job:
    return replace(job, sidecars=carrying.places(job.source, job.target, header))


def _sharing_sidecars(jobs: list[Job]) -> list[Job]:
    """Where "a.jpg" and "a.dng" have one "a.xmp", the first job writes it for both."""
    writers: dict[tuple[Path, Path | None], Job] = {}

    def own(job: Job) -> carrying.Places:
        pairs = job.sidecars.items()
        return {x[0]: x[1] if writers.setdefault(x, job) is job else None for x in pairs}

    return [replace(job, sidecars=own(job)) for job in jobs]


def _content(source: Path) -> str | None:
    try:
        return format_of(source)
    except OSError:
        return None  # Reading its header will say why.


def _is_tiled(source: Path) -> bool:
    if format_of(source) != "TIFF":
        return False
    from napari_dehaze.io.tiff.tiled import is_tiled

    return is_tiled(source)


def _renamed(path: Path, suffix: str) -> Path:
    """What follows the dot in "scan.001" is part of the name, not a suffix to replace."""
    return path.with_name((path.stem if format_named(path) else path.name) + suffix)


def _with_maps(jobs: list[Job], maps: Sequence[str]) -> list[Job]:
    stems = Counter(_folded(_bare(job.target)) for job in jobs if not job.problem)

    def path(target: Path, name: str) -> Path:
        stem, folded = _bare(target).name, _folded(_bare(target))
        ome = target.stem.removeprefix(stem)
        # "a_scene_transmission" would also be the transmission of "a_scene".
        if stems[folded] > 1 or (name == "scene_transmission" and stems[f"{folded}_scene"]):
            stem += (ome + target.suffix).replace(".", "_")
        suffix = ome + (".zarr" if format_named(target) == "Zarr" else ".tif")
        return target.with_name(f"{stem}_{name}{'.png' if name == 'sheet' else suffix}")

    return [
        job if job.problem else replace(job, maps={name: path(job.target, name) for name in maps})
        for job in jobs
    ]


def _bare(path: Path) -> Path:
    return path.with_name(path.stem.removesuffix(".ome") or path.stem)


def _refuse_replacing(jobs: list[Job], inputs: list[Path]) -> None:
    """No output is an input under any name, lies within one, or holds one."""
    by_identity = {_identity(path): path for path in inputs if os.path.exists(path)}  # noqa: PTH110
    # By identity and not by name, as a disk may ignore letter case or have two names for a folder.
    holders = {each: path for path in by_identity.values() for each in _folders_of(path)}
    for output in (output for job in jobs if not job.problem for output in job.outputs):
        harmed = [by_identity[each] for each in _folders_of(output) if each in by_identity]
        if os.path.exists(output):  # noqa: PTH110, never raises
            own = _identity(output)
            harmed += filter(None, [by_identity.get(own), holders.get(own)])
        if harmed:
            raise DehazeError(
                f"Writing {output} would overwrite the input {harmed[0]}. Choose another output."
            )


def _folders_of(path: Path) -> list[tuple[int, int] | Path]:
    """The identities of the folders that exist above it."""
    return list(map(_identity, filter(os.path.isdir, path.resolve().parents)))


def _identity(path: Path) -> tuple[int, int] | Path:
    status = path.stat()
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


def _refuse_clashes(jobs: list[Job]) -> None:
    claims: dict[str, list[tuple[Job, Path]]] = {}
    clashes = []
    for job in (job for job in jobs if not job.problem):
        for output in job.outputs:
            rivals = claims.setdefault(_folded(output), [])
            for rival, theirs in rivals:
                # Many disks ignore letter case, but not one that holds both of these inputs.
                told_apart = _folded(job.source) == _folded(rival.source) and output != theirs
                if not told_apart:
                    clashes.append(f"{rival.source} and {job.source} would both write {output}")
            rivals.append((job, output))
    if clashes:
        more = f" (and {len(clashes) - 1} more such)" if len(clashes) > 1 else ""
        raise DehazeError(
            f"{clashes[0]}{more}. Rename one, or run them into separate folders. "
            "Nothing was written."
        )


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", str(path)).casefold()
