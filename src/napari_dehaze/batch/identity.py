"""Telling whether files and Zarr stores still hold what they held."""

import hashlib
import html
import json
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from napari_dehaze.io.formats import format_of
from napari_dehaze.io.sidecars import sidecars_of

_MOST_BYTES_READ = 2**30
_SAMPLES, _SAMPLE_BYTES = 16, 4096
_CLUTTER = (".DS_Store", "Thumbs.db", "desktop.ini")  # Left by merely looking at a folder.


class Identity:
    """Two digests of a `request` and its inputs. If either is as before, so are the inputs."""

    def __init__(self, request: object, inputs: Sequence[Path | None]) -> None:
        self._request = json.dumps([request, list(map(bool, inputs))]).encode()
        self._inputs = [part for path in inputs for part in parts_of(path)]

    @property
    def stamp(self) -> str:
        """Quick, but it also changes when a file is only touched or copied."""
        return self._survey[0]

    @cached_property
    def content(self) -> str | None:
        """Of every byte, unless there are too many to read at each run."""
        if self._survey[1] > _MOST_BYTES_READ:
            return None
        digest = hashlib.sha256(self._request)
        for name, path, _ in self._files():
            try:
                with path.open("rb") as file:
                    digest.update(name + hashlib.file_digest(file, "sha256").digest())
            except OSError:
                return None
        return digest.hexdigest()[:16]

    @cached_property
    def _survey(self) -> tuple[str, int]:
        digest, size = hashlib.sha256(self._request), 0
        for name, _, status in self._files():
            # Unlike the time of modification, the time of change cannot be set back.
            facts = status.st_size, status.st_mtime_ns, status.st_ctime_ns
            digest.update(name + repr(facts).encode())
            size += status.st_size
        # Windows gives the time of creation instead, so some of the content stands in for it.
        for path in self._inputs:
            digest.update(_sample(path))
        return digest.hexdigest()[:16], size

    def _files(self) -> Iterator[tuple[bytes, Path, os.stat_result]]:
        for number, given in enumerate(self._inputs):
            for path, status in files_in(given):
                within = path.relative_to(given).as_posix()
                yield os.fsencode(f"{number}/{within}\0"), path, status


def parts_of(path: Path | None) -> list[Path]:
    """An input with its sidecars, and the files that an OME-TIFF names for planes or metadata."""
    if path is None:
        return []
    names: set[str] = set()
    with suppress(Exception):  # Reading it will say what is wrong.
        if format_of(path) == "TIFF":
            from tifffile import tiffcomment

            found = re.findall(r'(?:FileName|MetadataFile)="([^"]+)"', str(tiffcomment(path)))
            names = set(map(html.unescape, found)) - {path.name}
    others = (path.parent / name for name in sorted(names))
    return [path, *sidecars_of(path), *filter(os.path.isfile, others)]


def files_in(path: Path, above: tuple[Path, ...] = ()) -> Iterator[tuple[Path, os.stat_result]]:
    """A file, or all that lie below a folder, in order. What cannot be reached is left out."""
    with suppress(OSError):  # Reading it will say what is wrong.
        if path.is_file():
            yield path, path.stat()
        elif (real := path.resolve()) not in above:  # A link may lead back up.
            for name in sorted(os.listdir(path)):  # noqa: PTH208, names take less memory
                if name not in _CLUTTER:
                    yield from files_in(path / name, (*above, real))


def _sample(path: Path) -> bytes:
    with suppress(OSError):
        if path.is_file():
            last = max(0, path.stat().st_size - _SAMPLE_BYTES)
            pieces = []
            with path.open("rb") as file:
                for number in range(_SAMPLES):
                    file.seek(last * number // (_SAMPLES - 1))
                    pieces.append(file.read(_SAMPLE_BYTES))
            return b"".join(pieces)
    return b""
