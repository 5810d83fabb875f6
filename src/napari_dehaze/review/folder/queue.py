"""A folder's pictures, their order and how far each has got, kept in a file."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.io.documents.recipes import from_recipe, to_recipe
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.images import READABLE
from napari_dehaze.review.autosave.keeper import places_of
from napari_dehaze.review.autosave.kept_file import KeptFile, stamp_of, writer
from napari_dehaze.review.autosave.places import places
from napari_dehaze.settings import Settings

VERSION = 1
NEW, EDITED, ACCEPTED, FLAGGED = STATUSES = "new", "edited", "accepted", "flagged"


@dataclass(frozen=True)
class Entry:
    status: str = NEW
    confidence: float | None = None
    stamp: tuple[int, ...] | None = None  # of the file whose confidence that is
    problem: str = ""  # why it cannot be shown; not saved, so it is tried again next time


class Queue:
    def __init__(self, folder: str | Path, settings: Settings) -> None:
        """List a folder and read its state. `settings` serve if it has none yet."""
        self.folder = Path(folder).expanduser().absolute()
        self.names = pictures_in(self.folder)
        self.settings, self.doubtful_first, self.current = settings, False, self.names[0]
        self.note = ""
        # Also of pictures that have gone, as they may come back.
        self.entries: dict[str, Entry] = {}
        self.file = KeptFile(places(self.folder, "folder.json"))
        writer.submit(self._read).result()
        for name in self.names:
            self.entries[name] = self._checked(name)
        self._sort()

    def counts(self) -> Counter[str]:
        return Counter(self.entries[name].status for name in self.order)

    def update(self, name: str, **changes: Any) -> None:
        self.entries[name] = replace(self.entries[name], **changes)
        if "confidence" in changes and self.doubtful_first:
            self._sort()
        self.save()

    def touch(self, name: str) -> None:
        """Note an edit. What was accepted is no longer what would be exported."""
        if self.entries[name].status in (NEW, ACCEPTED):
            self.update(name, status=EDITED)

    def unflag(self, name: str) -> None:
        self.update(name, status=EDITED if self._has_review(name) else NEW)

    def sort(self, doubtful_first: bool) -> None:
        self.doubtful_first = doubtful_first
        self._sort()
        self.save()

    def use(self, settings: Settings) -> None:
        """Change the settings of the pictures that have no review of their own."""
        self.settings = settings
        for name, entry in self.entries.items():
            if entry.status in (NEW, FLAGGED):
                self.entries[name] = Entry(entry.status)
        self.save()

    def step(self, name: str, direction: int) -> str | None:
        """The nearest picture that can be shown, after (1) or before (-1) this one."""
        beyond = self.order[self.order.index(name) :: direction][1:]
        return next((each for each in beyond if not self.entries[each].problem), None)

    def undecided(self, after: str | None = None) -> str | None:
        """The first other picture that is neither accepted nor flagged, going round."""
        at = self.order.index(after) + 1 if after else 0
        for name in self.order[at:] + self.order[: max(at - 1, 0)]:
            if self.entries[name].status in (NEW, EDITED) and not self.entries[name].problem:
                return name
        return None

    def save(self) -> None:
        head = {
            "version": VERSION,
            "recipe": to_recipe(self.settings),
            "order": "confidence" if self.doubtful_first else "name",
            "current": self.current,
        }
        self.file.save(partial(_write, head, dict(self.entries)))

    def _sort(self) -> None:
        def doubt(name: str) -> float:
            confidence = self.entries[name].confidence
            return 2 if confidence is None else confidence

        self.order = sorted(self.names, key=doubt) if self.doubtful_first else self.names

    def _has_review(self, name: str) -> bool:
        return any(map(stamp_of, places_of(self.folder / name)))

    def _checked(self, name: str) -> Entry:
        entry = self.entries.get(name, Entry())
        if entry.stamp != stamp_of(self.folder / name):
            entry = Entry(entry.status)
        is_edited = entry.status == NEW and self._has_review(name)
        return replace(entry, status=EDITED) if is_edited else entry

    def _read(self) -> None:
        if (newest := self.file.newest()) is None:
            return
        path, version = newest[0], VERSION
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
            state = json.loads(path.read_bytes())
            if state["version"] > VERSION:
                version = state["version"]
            else:
                entries = {name: _entry(**kept) for name, kept in state["pictures"].items()}
                self.settings, self.entries = from_recipe(state["recipe"]), entries
                self.doubtful_first = state.get("order") == "confidence"
                if state.get("current") in self.names:
                    self.current = state["current"]
                self.file.adopt(*newest)
                return
        if version > VERSION:
            raise DehazeError(
                f"{path} is of version {version}, and this napari-dehaze reads up to version "
                f"{VERSION}. Upgrade napari-dehaze."
            )
        self.note = (
            f"{path} is damaged, so no picture is accepted or flagged. A copy of it is kept "
            "beside it, and the edits are not affected."
        )


def pictures_in(folder: Path) -> list[str]:
    """By name, with 9 before 10. A damaged picture counts; a hidden file does not."""
    try:
        named = [x for x in folder.iterdir() if format_named(x) in READABLE]
    except OSError as error:
        raise DehazeError(f"Cannot open the folder {folder}: {error.strerror}.") from error
    names = [path.name for path in named if not path.name.startswith(".") and path.is_file()]
    if not names:
        raise DehazeError(
            f"{folder} holds no pictures ({', '.join(READABLE)}). Subfolders are not searched: "
            "choose the folder that the pictures are in."
        )
    return sorted(names, key=lambda x: (re.sub(r"\d+", lambda n: n[0].zfill(20), x.casefold()), x))


def _entry(status: str, confidence: Any = None, stamp: Any = None, **_: Any) -> Entry:
    if status not in STATUSES or not (confidence is None or 0 <= confidence <= 1):
        raise ValueError(status)
    return Entry(status, confidence, tuple(stamp) if stamp else None)


def _write(head: dict[str, Any], entries: dict[str, Entry], path: Path) -> None:
    pictures = {
        name: {"status": entry.status, "confidence": entry.confidence, "stamp": entry.stamp}
        for name, entry in entries.items()
    }
    with atomic.writing(path) as partial:
        partial.write_text(json.dumps(head | {"pictures": pictures}), encoding="utf-8")
