"""A file that is rewritten in the background, and never over what another has written."""

import itertools
import os
import shutil
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from napari_dehaze.io import atomic

Save = Callable[[Path], None]  # must write atomically
_SECONDS_BEFORE_RETRY = 3

# One thread, so that a read sees every earlier write. Python finishes its jobs before it exits.
writer = ThreadPoolExecutor(1, "dehaze-autosave")


class KeptFile:
    """Goes to the first of `places` that can be written. Of several saves the last one counts."""

    def __init__(self, places: list[Path]) -> None:
        self.places = places
        self.path: Path | None = None  # where it was last read or written
        self.error = ""  # why the last save failed
        self._wanted: Save | None = None
        self._written: Save | None = None
        self._tried = 0.0
        self._ours: dict[Path, tuple[int, ...] | None] = {}

    @property
    def is_saved(self) -> bool:
        return self._wanted is self._written

    @property
    def has_saved(self) -> bool:
        """Whether any save was asked for."""
        return self._wanted is not None

    def newest(self) -> tuple[Path, tuple[int, ...]] | None:
        """The latest save there is, and its stamp."""
        found = [(path, stamp) for path in self.places if (stamp := stamp_of(path))]
        return max(found, key=lambda each: each[1], default=None)

    def adopt(self, path: Path, stamp: tuple[int, ...]) -> None:
        """Allow a save that has been taken up to be replaced."""
        self.path, self._ours[path] = path, stamp

    def save(self, save: Save) -> None:
        self._wanted, self._tried = save, time.monotonic()
        writer.submit(self._write)

    def retry(self) -> None:
        if self.error and self._wanted and time.monotonic() > self._tried + _SECONDS_BEFORE_RETRY:
            self.save(self._wanted)

    def _write(self) -> None:
        save, errors = self._wanted, []
        if save is None or save is self._written:
            return
        for path in self.places:
            try:
                self._spare(path)
                save(path)
            except Exception as error:  # nobody waits for this thread, so nothing may escape
                errors.append(str(error) or type(error).__name__)
            else:
                self.path, self._ours[path] = path, stamp_of(path)
                self._written, self.error = save, ""
                return
        self.error = "; ".join(errors) or "The image could not be read"

    def _spare(self, path: Path) -> None:
        """Copy a file that is not ours to a name of its own."""
        if path not in self._ours:
            with suppress(OSError):
                atomic.remove_leftovers(path.parent)
        stamp = stamp_of(path)
        if stamp not in (None, self._ours.get(path)):
            names = (path.with_suffix(f".earlier-{n}{path.suffix}") for n in itertools.count(1))
            with atomic.writing(next(x for x in names if not os.path.lexists(x)), False) as copy:
                shutil.copyfile(path, copy)
        self._ours[path] = stamp


def stamp_of(path: Path) -> tuple[int, ...] | None:
    """Changes when the file does; None if there is none."""
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size
