"""Writes that leave either the whole output or nothing under its final name."""

import itertools
import os
import platform
import secrets
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from napari_dehaze.errors import DehazeError

PARTIAL_PREFIX = ".dehaze-partial-"
# A shared disk may hold the live partial files of other machines.
_OWN_PREFIX = f"{PARTIAL_PREFIX}{zlib.crc32(platform.node().encode()):08x}-"
_PAUSES = (0.05, 0.15, 0.4)  # seconds


@contextmanager
def writing(path: str | Path, overwrite: bool = True) -> Iterator[Path]:
    """Give a hidden path to make a file or folder at, which becomes `path` on success."""
    path = Path(path)
    partial = _hidden_sibling(path)
    try:
        if not overwrite:
            refuse_existing(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        try:
            _publish(partial, path, overwrite)
        except PermissionError as error:
            raise DehazeError(
                f"Cannot replace {path}: {error.strerror}. It may be open in another program. "
                f"The result is kept as {_set_aside(partial, path)}."
            ) from error
    except OSError as error:
        blocker = next(filter(os.path.isfile, path.parents), None)
        cause = f"{blocker} is a file, not a folder" if blocker else error.strerror or error
        raise DehazeError(f"Cannot write {path}: {cause}") from error
    finally:
        _remove(partial)


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise DehazeError(f"{path} already exists. Choose another name, or pass --overwrite.")


def remove_leftovers(folder: Path) -> None:
    """Delete the partial files that killed processes of this machine left in `folder`."""
    for partial in folder.glob(f"{_OWN_PREFIX}*"):
        import psutil

        process = partial.name.removeprefix(_OWN_PREFIX).partition("-")[0]
        if process.isdecimal() and not psutil.pid_exists(int(process)):
            _remove(partial)


def _hidden_sibling(path: Path) -> Path:
    return path.parent / f"{_OWN_PREFIX}{os.getpid()}-{secrets.token_hex(4)}{path.suffix}"


def _publish(partial: Path, path: Path, overwrite: bool) -> None:
    if partial.is_file():
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
    if not overwrite:
        refuse_existing(path)  # It may have appeared while we worked.
    if not (partial.is_dir() and path.is_dir()):
        _rename(partial, path)
        return
    # No system renames one folder over another, so the old one steps aside first.
    _rename(path, earlier := _hidden_sibling(path))
    try:
        _rename(partial, path)
    except BaseException:
        earlier.replace(path)
        raise
    _remove(earlier)


def _rename(source: Path, target: Path) -> None:
    """Windows refuses while either is open, as a virus scanner has a new file for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


def _set_aside(partial: Path, path: Path) -> Path:
    """Give finished work a visible name of its own, which no later run tidies away."""
    stem = path.stem.removesuffix(".ome")
    names = (f"{stem} ({n}){path.name.removeprefix(stem)}" for n in itertools.count(2))
    free = next(each for each in map(path.with_name, names) if not os.path.lexists(each))
    try:
        partial.replace(free)
    except PermissionError:  # It is the new file that is held open.
        (shutil.copytree if partial.is_dir() else shutil.copyfile)(partial, free)
    return free


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
