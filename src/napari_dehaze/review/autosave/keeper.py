"""The automatic save of one image's review."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from psygnal import Signal

from napari_dehaze.io.documents.reviews import (
    SUFFIX,
    Corrections,
    load_review,
    save_review,
)
from napari_dehaze.review.autosave.kept_file import KeptFile, writer
from napari_dehaze.review.autosave.places import data_folder, digest, places
from napari_dehaze.review.source import Source
from napari_dehaze.settings import Settings


@dataclass(frozen=True)
class Saved:
    path: Path
    stamp: tuple[int, ...]  # its time comes first
    settings: Settings
    corrections: Corrections


def places_of(picture: Path) -> list[Path]:
    return places(picture.parent, picture.name + SUFFIX)


class Keeper:
    """Looks for an earlier save, which `found` gives or refuses, and saves what it is told."""

    changed = Signal()

    def __init__(self, source: Source, corrections: Corrections | None = None) -> None:
        """`corrections` are those that need no saving."""
        self.name, self.file = source.name, KeptFile([])
        self.settings: Settings | None = None
        self.corrections = corrections or Corrections()
        self.keeps_settings = False  # even if there are no corrections
        self.should_offer = not corrections  # what is found, until the user has answered
        if source.path and os.path.lexists(source.path):
            self.file.places = places_of(Path(source.path).absolute())
        self.identity = writer.submit(source.identity)
        self.stated: dict[str, Any] | None = None  # if the layer may have been scaled since
        self.found = writer.submit(self._find, data_folder())

    def take_up(self, saved: Saved) -> None:
        self.settings, self.corrections = saved.settings, saved.corrections
        self.keeps_settings, self.should_offer = True, False
        self.file.adopt(saved.path, saved.stamp)
        if self.file.has_saved:  # other edits have taken its place since
            self.save()

    def differs(self, settings: Settings, corrections: Corrections) -> bool:
        is_same = corrections is self.corrections or not (corrections or self.corrections)
        return not is_same or (self.keeps_settings and settings != self.settings)

    def keep(self, settings: Settings, corrections: Corrections) -> None:
        """Save these, if they are news."""
        if self.differs(settings, corrections):
            self.settings, self.corrections, self.keeps_settings = settings, corrections, True
            self.save()
            self.changed.emit()

    def restate(self, stated: dict[str, Any]) -> None:
        """A review must give the viewer's pixels, which follow the layer's scale."""
        is_news, self.stated = self.stated not in (None, stated), stated
        if is_news and self.keeps_settings:
            self.save()

    def save(self) -> None:
        settings, corrections, stated = self.settings or Settings(), self.corrections, self.stated

        def write(path: Path) -> None:
            image = self.identity.result()
            image = image if stated is None else replace(image, stated=stated)
            save_review(path, image, settings, corrections)

        self.file.save(write)

    def _find(self, data: Path) -> Saved | None:
        if self.identity.exception():
            return None  # Run will say what is wrong with the image
        image = self.identity.result()
        if not self.file.places:
            name = digest(f"{image.shape} {image.dtype} {image.checksum}")
            self.file.places = [data / "unnamed" / (name + SUFFIX)]
        newest = self.file.newest()
        return Saved(*newest, *load_review(newest[0], image)) if newest else None
