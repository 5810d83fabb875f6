"""The segments of a JPEG file, and what follows its picture. Pillow does the pixels."""

import mmap
import re
import struct
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from napari_dehaze.io.header import Header
from napari_dehaze.io.metadata import iptc, xmp

_APP0, _APP13, _APP15, _COMMENT, _END = 0xE0, 0xED, 0xEF, 0xFE, 0xD9
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")  # Of a segment, or of the end.
_PHOTOSHOP = b"Photoshop 3.0\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_LONGEST = 65_533
# Those that are read elsewhere, say how the pixels are coded, or index what follows the picture.
_REMADE = re.compile(
    rb"JFIF\0|JFXX\0|Exif\0|ICC_PROFILE\0|Adobe(?!_)|AVI1|MPF\0|http://ns.adobe.com/xap/1.0/\0"
    rb"|urn:iso:std:iso:ts:21496|AROT\0"
)
_NO_LONGER_TRUE = {b"JP": "the content credentials", b"FPXR": "the FlashPix preview"}
_DENSITY_AT = 13


def with_segments(header: Header, path: Path) -> Header:
    """Add to what Pillow tells of a file all else that it holds."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        *segments, (_, trailer) = _segments(data)
    comments, resources, kept, lost, aspect = [], b"", [], [], None
    for marker, body in segments:
        if marker == _COMMENT:
            comments.append(body)
        elif body.startswith(_PHOTOSHOP):
            resources += body.removeprefix(_PHOTOSHOP)
        elif body.startswith(b"JFIF\0") and len(body) >= 12 and not body[7]:
            aspect = struct.unpack_from(">HH", body, 8)
        elif _REMADE.match(body):
            continue
        elif stale := [name for mark, name in _NO_LONGER_TRUE.items() if body.startswith(mark)]:
            lost += stale
        elif header.orientation != 1 and not body.startswith(_EXTENDED_XMP):
            lost.append(_name(marker, body))  # It may hold a map of the picture as it was stored.
        else:
            kept.append((marker, body))
    if trailer.strip(b"\0\xff\r\n "):
        lost += _names_in_trailer(trailer, header.xmp or b"")
    fields, stale = iptc.unpacked(resources, header.orientation)
    return replace(
        header.with_aspect(aspect),
        xmp=xmp.without(header.xmp, xmp.FURTHER_IMAGES),
        comments=tuple(comment for comment in comments if comment.strip(b"\0 ")),
        jpeg_segments=tuple(kept),
        native=tuple(dict.fromkeys(_name(*segment) for segment in kept)),
        dropped=tuple(dict.fromkeys((*header.dropped, *lost, *stale))),
        **fields,
    )


def completed(encoded: memoryview, header: Header) -> Iterator[bytes | memoryview]:
    """The parts of a file: what Pillow has encoded, with the segments that it does not write."""
    at = 2
    while _APP0 <= encoded[at + 1] <= _APP15:
        at += 2 + int.from_bytes(encoded[at + 2 : at + 4])
    if header.aspect and not header.dpi:
        struct.pack_into(">BHH", encoded, _DENSITY_AT, 0, *header.aspect)
    yield encoded[:at]
    resources = _pieces(iptc.packed(header.photoshop, header.iptc), _LONGEST - len(_PHOTOSHOP))
    for marker, body in (
        *header.jpeg_segments,
        *((_APP13, _PHOTOSHOP + piece) for piece in resources),
        *((_COMMENT, piece) for text in header.comments for piece in _pieces(text, _LONGEST)),
    ):
        yield struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
    yield encoded[at:]


def _pieces(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def _segments(data: mmap.mmap) -> Iterator[tuple[int, bytes]]:
    """Application segments and comments, and last whatever follows the end of the picture."""
    at = 2
    while (at := _next_marker(data, at)) and (marker := data[at - 1]) != _END:
        end = at + int.from_bytes(data[at : at + 2])
        if _APP0 <= marker <= _APP15 or marker == _COMMENT:
            yield marker, data[at + 2 : end]
        at = end
    yield _END, data[at:] if at else b""


def _next_marker(data: mmap.mmap, at: int) -> int:
    match = _MARKER.search(data, at)
    return match.end() if match else 0


def _name(marker: int, body: bytes) -> str:
    if body.startswith(_EXTENDED_XMP):
        return "the extended XMP"
    if body.startswith(b"FLIR\0"):
        return "the thermal data (FLIR)"
    label = re.match(rb"[A-Za-z][ -~]{2,40}(?=\0)|[A-Za-z]{4,20}", body)
    return f"the JPEG segment APP{marker - _APP0}" + (f" ({label[0].decode()})" if label else "")


def _names_in_trailer(trailer: bytes, packet: bytes) -> list[str]:
    video = re.search(rb"\0\0\0.ftyp", trailer, re.S)
    before = trailer[: video.start()] if video else trailer
    names = ["the motion photo's video"] * bool(video)
    if b"\xff\xd8\xff" in before:
        is_gain_map = re.search(rb"hdr-gain-map|HDRGainMap|ts:21496", packet + before[:4096])
        names.append("the HDR gain map" if is_gain_map else "the further images in the file")
    return names or [f"{len(trailer):,} bytes that follow the picture"]
