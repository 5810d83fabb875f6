"""EXIF and XMP metadata, and the orientation that they give a picture."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, TAGS, Base

EXIF_MARK = b"Exif\0\0"
ON_ITS_SIDE = "ignores its orientation tag"
# Those tags of a TIFF's first directory that are about the photograph, not its storage.
PHOTO_TAGS = (
    *(Base.Make, Base.Model, Base.DateTime, Base.Artist, Base.Copyright, Base.DocumentName),
    *(Base.PageName, Base.HostComputer, Base.Rating, Base.RatingPercent),
    *(Base.XPTitle, Base.XPComment, Base.XPAuthor, Base.XPKeywords, Base.XPSubject),
    *(Base.WhitePoint, Base.PrimaryChromaticities),
)
# Those that say how the pixels are stored, or lead to other metadata. Each file has its own.
STORAGE_TAGS = {
    *range(254, 267), 270, 273, 274, *range(277, 285), 292, 293, 296, 297, 305, 317, 320,
    *range(322, 341), 347, *range(512, 533), *range(32995, 32999), 59932, IFD.Exif, IFD.GPSInfo,
}  # fmt: skip
MAKER_NOTES = "the maker notes"

_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))([1-8])")
_SHORT, _LONG = 3, 4


def tolerating_damage() -> suppress:
    """Damaged metadata is common, and no reason to refuse the picture."""
    return suppress(Exception)


def parse(exif: bytes | None) -> Image.Exif:
    tags = Image.Exif()
    with tolerating_damage():
        tags.load(exif or b"")
    return tags


def orientation_of(exif: bytes | None, xmp: bytes | None) -> int:
    """The EXIF orientation, from 1 (upright) to 8."""
    orientation = None
    with tolerating_damage():
        orientation = parse(exif).get(Base.Orientation)
    if orientation is None and (match := _XMP_ORIENTATION.search(xmp or b"")):
        orientation = int(match[2])
    return int(orientation) if orientation in range(1, 9) and orientation else 1


def upright_size(height: int, width: int, orientation: int) -> tuple[int, int]:
    return (width, height) if orientation > 4 else (height, width)


def turn_upright(pixels: np.ndarray, orientation: int, row_axis: int = 0) -> np.ndarray:
    if orientation > 4:
        pixels = pixels.swapaxes(row_axis, row_axis + 1)
    if orientation in (3, 4, 7, 8):
        pixels = np.flip(pixels, row_axis)
    if orientation in (2, 3, 6, 7):
        pixels = np.flip(pixels, row_axis + 1)
    return np.ascontiguousarray(pixels)


def upright_xmp(xmp: bytes | None) -> bytes | None:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp) if xmp else None


def caption_of(exif: bytes | None) -> bytes | None:
    with tolerating_damage():
        return parse(exif)[Base.ImageDescription].encode("latin-1")
    return None


def upright_exif(exif: bytes | None, height: int, width: int) -> bytes | None:
    """The same EXIF for the upright picture, with the now stale thumbnail unlinked.

    It is patched in place because maker notes hold offsets that rewriting it would break.
    """
    if not exif:
        return None
    data = bytearray(exif.removeprefix(EXIF_MARK))
    order = "<" if data[:2] == b"II" else ">"
    values: dict[int, int] = {Base.Orientation: 1}
    values |= dict.fromkeys((Base.ImageWidth, Base.ExifImageWidth), width)
    values |= dict.fromkeys((Base.ImageLength, Base.ExifImageHeight), height)

    def patch_directory(start: int, is_first: bool) -> None:
        (count,) = struct.unpack_from(f"{order}H", data, start)
        end = start + 2 + 12 * count
        for entry in range(start + 2, end, 12):
            tag, _, _, value = struct.unpack_from(f"{order}HHII", data, entry)
            if tag in values:
                kind, layout = (_SHORT, "H2x") if values[tag] < 2**16 else (_LONG, "I")
                struct.pack_into(f"{order}HI{layout}", data, entry + 2, kind, 1, values[tag])
            elif tag == IFD.Exif and is_first:
                with suppress(struct.error):
                    patch_directory(value, is_first=False)
        if is_first:
            struct.pack_into("I", data, end, 0)

    with suppress(struct.error):
        patch_directory(struct.unpack_from(f"{order}I", data, 4)[0], is_first=True)
    return EXIF_MARK + data if data[:2] in (b"II", b"MM") else None


def as_stored(value: Any) -> Any:
    """Pillow reads text as Latin-1 and writes it as ASCII, so give it back the bytes."""
    return value.encode("latin-1") if isinstance(value, str) and not value.isascii() else value


def directories(tags: Image.Exif) -> dict[int, dict]:
    """The camera's and the GPS directory, without the entries that cannot be moved."""
    unmovable = (IFD.Interop, IFD.MakerNote)
    return {
        pointer: {tag: as_stored(value) for tag, value in entries.items() if tag not in unmovable}
        for pointer in (IFD.Exif, IFD.GPSInfo)
        if (entries := tags.get_ifd(pointer))
    }


def lost_in_tiff(exif: bytes | None) -> list[str]:
    """What a TIFF's own tags cannot hold of a block of EXIF."""
    tags, lost = parse(exif), []
    with tolerating_damage():
        others = sorted(set(tags) - STORAGE_TAGS - set(PHOTO_TAGS))
        lost += [f"the EXIF tag {TAGS.get(code, code)}" for code in others]
        lost += [MAKER_NOTES] * (IFD.MakerNote in tags.get_ifd(IFD.Exif))
    return lost


def exif_of_tiff(path: Path, caption: bytes | None, at: int = 0) -> tuple[bytes | None, list[str]]:
    """The EXIF among a TIFF's tags, as a block that other formats hold, and what that lacks.

    `at` is where the directory lies, if it is not the first.
    """
    stored, kept = Image.Exif(), Image.Exif()
    with tolerating_damage(), path.open("rb") as file:
        start = file.read(16)
        stored.endian = "<" if start.startswith(b"II") else ">"
        stored.bigtiff = b"+" in start[2:4]
        layout = "8xQ" if stored.bigtiff else "4xI"
        stored.load_from_fp(file, at or struct.unpack_from(stored.endian + layout, start)[0])
        kept.update({tag: as_stored(stored[tag]) for tag in PHOTO_TAGS if tag in stored})
        kept.update({Base.ImageDescription: caption} if caption else {})
        kept.update(directories(stored))
        lost = [MAKER_NOTES] * (IFD.MakerNote in stored.get_ifd(IFD.Exif))
        return kept.tobytes() if kept else None, lost
    return None, ["EXIF"]
