"""Which format a file is in, going by its first bytes, and which a name asks for."""

import re
from pathlib import Path

# The first suffix of each format is the one we give to new files.
_SUFFIXES_OF = {
    "JPEG": ".jpg .jpeg .jpe .jfif",
    "PNG": ".png",
    "TIFF": ".tif .tiff .btf .tf8",
    "WebP": ".webp",
    "BMP": ".bmp",
    "HEIC": ".heic .heif .hif",
    "raw": ".dng .arw .cr2 .cr3 .nef .nrw .orf .pef .raf .rw2 .srw",
    "video": ".mp4 .m4v .mov .mkv .webm .avi .mpg .mpeg .mts .m2ts .wmv .flv",
    "Zarr": ".zarr",
}
SUFFIXES = {suffix: name for name, listed in _SUFFIXES_OF.items() for suffix in listed.split()}

_SIGNATURES = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "raw": rb"II\*\0.{4}CR\x02|IIR[OS]|MMOR|IIU\0|FUJIFILMCCD-RAW|.{4}ftypcrx ",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "WebP": rb"RIFF.{4}WEBP",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "HEIC": rb".{4}ftyp(he[iv][cxms]|m[is]f1(?!.{4,20}avif))",
    "video": (
        rb".{4}ftyp(?!avi[fs]|mif1|M4[ABP])|\0.{3}(moov|mdat|wide)|\x1a\x45\xdf\xa3|RIFF.{4}AVI "
        rb"|\0\0\x01\xba|\x30\x26\xb2\x75|FLV\x01|G[\0\x40].{186}G|.{4}G[\0\x40].{190}G"
    ),
}


def format_of(path: Path) -> str | None:
    """The format of a file's content, or None if it is none of ours."""
    if path.is_dir():
        marks = ("zarr.json", ".zgroup", ".zarray")
        return "Zarr" if any((path / mark).is_file() for mark in marks) else None
    with path.open("rb") as file:
        start = file.read(256)
    return next((name for name, mark in _SIGNATURES.items() if re.match(mark, start, re.S)), None)


def format_named(path: Path) -> str | None:
    return SUFFIXES.get(path.suffix.lower())


def usual_suffix(format: str) -> str:
    return _SUFFIXES_OF[format].split()[0]
