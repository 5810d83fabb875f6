"""The files that a list of files, folders and patterns stands for."""

import glob
import os
from collections.abc import Iterable, Iterator
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from napari_dehaze.io.atomic import PARTIAL_PREFIX
from napari_dehaze.io.documents.records import RECORD_NAME
from napari_dehaze.io.documents.reviews import SUFFIX
from napari_dehaze.io.formats import format_named, format_of
from napari_dehaze.io.sidecars import is_sidecar_name, sidecars_of


class Found(NamedTuple):
    path: Path
    relative: Path  # Within the folder that was asked for.
    is_stray: bool = False


def find(inputs: Iterable[str | Path], recursive: bool, output: Path) -> list[Found]:
    """Each file once, in order. Reviews, sidecars and an output folder among them are left out."""
    found: dict[str, Found] = {}
    for given in inputs:
        for file in _expand(Path(given).expanduser(), recursive, output.resolve()):
            if not file.path.name.lower().endswith(SUFFIX) and not is_sidecar_name(file.path):
                found.setdefault(os.path.abspath(file.path), file)  # noqa: PTH100, links stay apart
    images = (file.path for file in found.values() if not file.is_stray)
    following = {sidecar.absolute() for image in images for sidecar in sidecars_of(image)}
    return [file for file in found.values() if file.path.absolute() not in following]


def is_folder(path: Path) -> bool:
    """A Zarr store is one image, not a folder of files."""
    return os.path.isdir(path) and format_of(path) != "Zarr"  # noqa: PTH112, never raises


def _expand(given: Path, recursive: bool, output: Path) -> Iterator[Found]:
    root, paths = given, []
    if is_folder(given):
        paths = list(_walk(given, recursive, output))
    elif not os.path.lexists(given) and glob.has_magic(str(given)):
        root = _fixed_part(given)
        paths = list(_matches(root, given.relative_to(root), recursive, output))
    if not paths and not is_folder(given):
        yield Found(given, Path(given.name))
    for path in paths:
        is_ours = path.name.startswith(PARTIAL_PREFIX) or path.name == RECORD_NAME
        if not is_ours and SUFFIX not in (root.name, *path.relative_to(root).parts):
            yield Found(path, path.relative_to(root), _is_stray(path))


def _fixed_part(pattern: Path) -> Path:
    """The folder in which a pattern starts. Its own name may have brackets in it."""
    folders = takewhile(Path.is_dir, reversed(pattern.parents))
    return max(folders, key=lambda folder: len(folder.parts), default=Path())


def _matches(root: Path, pattern: Path, recursive: bool, output: Path) -> Iterator[Path]:
    # Unlike Path.glob, this passes over hidden folders, as a shell does.
    for name in sorted(glob.glob(str(pattern), root_dir=root, recursive=True)):  # noqa: PTH207
        path = root / name
        in_output = output != root.resolve() and any(
            (root / part).resolve() == output for part in (Path(name), *Path(name).parents)
        )
        if in_output or not all(is_folder(root / part) for part in Path(name).parents):
            continue
        yield from _walk(path, recursive, output) if is_folder(path) else [path]


def _walk(folder: Path, recursive: bool, output: Path) -> Iterator[Path]:
    try:
        paths = sorted(folder.iterdir())
    except OSError:
        yield folder  # Reading it will say why not.
        return
    for path in paths:
        if not is_folder(path):
            yield path
        elif recursive and not path.name.startswith(".") and not _leads_back(path, output):
            yield from _walk(path, recursive, output)


def _leads_back(folder: Path, output: Path) -> bool:
    """Whether this is the output, or a link to a folder that the walk is already in."""
    real = folder.resolve()
    return real == output or any(real == above.resolve() for above in folder.absolute().parents)


def _is_stray(path: Path) -> bool:
    """Not an image. One that is only named like an image is damaged, unless it is hidden."""
    if path.exists() and not path.is_file() and not path.is_dir():
        return True
    try:
        return (
            not format_of(path)
            and not path.is_dir()
            and (not format_named(path) or path.name.startswith("."))
        )
    except OSError:
        return not format_named(path)
