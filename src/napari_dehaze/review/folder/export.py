"""Writing a folder's accepted pictures, with their masks, their reviews and one table."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import MASKS
from napari_dehaze.io import atomic
from napari_dehaze.io.documents.reviews import SUFFIX, Corrections, save_review
from napari_dehaze.io.formats import format_named
from napari_dehaze.io.images import write_image
from napari_dehaze.progress import report, reporting
from napari_dehaze.review.folder.picture import Picture, open_picture
from napari_dehaze.review.pipeline import mask_output
from napari_dehaze.review.table import Sheet, rows_of, save_sheets
from napari_dehaze.settings import Settings


@dataclass
class Exported:
    folder: Path
    count: int = 0
    failures: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)  # metadata that a format could not hold


def export(pictures: Sequence[Path], within: str | Path) -> Exported:
    """Always into a new folder, which appears only when it is complete."""
    done = Exported(_unused(Path(within), f"{pictures[0].parent.name} dehazed"))
    sheets = []
    with atomic.writing(done.folder, overwrite=False) as folder:
        folder.mkdir()
        for number, (path, name) in enumerate(zip(pictures, _names(pictures), strict=True)):
            report(f"exporting {number + 1} of {len(pictures)}", number / len(pictures))
            try:
                with reporting(lambda *_: None):  # the stages' own reports would hide ours
                    picture = _reviewed(path)
                    sheet = _sheet(picture, path.name)
            except Exception as error:  # whatever is wrong with one picture, the others go on
                done.failures.append(str(error) if str(path) in str(error) else f"{path}: {error}")
                continue
            with reporting(lambda *_: None):
                lost = _write(picture, folder / name, folder / (path.name + SUFFIX))
            done.losses += [f"{name} has lost {'; '.join(lost)}."] if lost else []
            sheets.append(sheet)
        if not sheets:
            raise DehazeError(f"Nothing was exported. {done.failures[0]}")
        report("writing the table", 1)
        if any(sheet.rows for sheet in sheets):
            save_sheets(folder / "regions.csv", sheets)
        if notes := [f"Not exported: {each}" for each in done.failures] + done.losses:
            (folder / "notes.txt").write_text("\n".join(notes) + "\n", "utf-8", "backslashreplace")
    done.count = len(sheets)
    return done


def _unused(within: Path, name: str) -> Path:
    names = itertools.chain([name], (f"{name} {number}" for number in itertools.count(2)))
    return next(within / each for each in names if not os.path.lexists(within / each))


def _names(pictures: Sequence[Path]) -> list[str]:
    """Only PNG and TIFF keep every pixel. Where two names would meet, the old suffix stays."""

    def named(path: Path, keeps_suffix: bool) -> str:
        if format_named(path) in ("PNG", "TIFF"):
            return path.name
        return f"{path.name if keeps_suffix else path.stem}.png"

    uses = Counter(named(path, False).casefold() for path in pictures)
    return [named(path, uses[named(path, False).casefold()] > 1) for path in pictures]


def _reviewed(path: Path) -> Picture:
    picture = open_picture(path, Settings())
    if picture.keeper.file.path is None:
        cause = picture.note or "Its saved review is missing."
        raise DehazeError(f"{path}: {cause} Look at the picture and accept it again.")
    return picture


def _sheet(picture: Picture, name: str) -> Sheet:
    run, kept = picture.run, picture.keeper.corrections
    without_masks = Corrections(region_settings=kept.region_settings, reviewed=kept.reviewed)
    rows = rows_of(run.estimate) if run.is_paintable else []
    return Sheet(name, math.prod(run.source.layout.size), rows, without_masks, {})


def _write(picture: Picture, target: Path, review: Path) -> list[str]:
    run, keeper, header = picture.run, picture.keeper, picture.run.source.header
    assert header is not None
    save_review(review, keeper.identity.result(), run.asked, keeper.corrections)
    for name in MASKS if run.is_paintable else ():
        mask = mask_output(run, name, keeper.corrections).data
        mask = (mask != 0) * np.uint8(255) if name == "sky_mask" else _compact(mask)
        is_plain = target.suffix.lower() == ".png" and mask.dtype in (np.uint8, np.uint16)
        path = target.parent / name / (target.name + (".png" if is_plain else ".tif"))
        path = path.with_suffix("") if format_named(path) == format_named(target) else path
        write_image(path, mask, header.for_map(mask), overwrite=False)
    pixels = header.layout().from_frames(run.source.layout.to_frames(run.output("image").data))
    return write_image(target, pixels, header, value_range=run.value_range, overwrite=False)


def _compact(labels: np.ndarray) -> np.ndarray:
    return labels if labels.min() < 0 else labels.astype(np.min_scalar_type(labels.max()))
