"""IPTC records, and the block of Photoshop resources in which most formats keep them."""

import re
import struct
from typing import Any

Resource = tuple[int, bytes, bytes]  # Its number, its name as stored, and its data.

_IPTC = 0x404
# Thumbnails, and copies of the profile, EXIF and XMP, which would be out of date.
_STALE = (0x409, 0x40C, 0x40F, 0x422, 0x423, 0x424)
_PATHS = range(2000, 2998)
_BOOKKEEPING = (0x3ED, 0x406, 0x425)  # Resolution, JPEG quality and the record's digest.
_IN_XMP = {
    5: "dc:title",
    10: "photoshop:Urgency",
    15: "photoshop:Category",
    20: "photoshop:SupplementalCategories",
    25: "dc:subject",
    40: "photoshop:Instructions",
    55: "photoshop:DateCreated",
    80: "dc:creator",
    85: "photoshop:AuthorsPosition",
    90: "photoshop:City",
    92: "Iptc4xmpCore:Location",
    95: "photoshop:State",
    100: "Iptc4xmpCore:CountryCode",
    101: "photoshop:Country",
    103: "photoshop:TransmissionReference",
    105: "photoshop:Headline",
    110: "photoshop:Credit",
    115: "photoshop:Source",
    116: "dc:rights",
    120: "dc:description",
    122: "photoshop:CaptionWriter",
}


def unpacked(block: bytes, orientation: int) -> tuple[dict[str, Any], list[str]]:
    """A header's `iptc` and `photoshop` from a block of resources, and what is no longer true."""
    resources, at = [], 0
    while block.startswith(b"8BIM", at) and at + 12 <= len(block):
        size_at = at + 6 + (block[at + 6] + 2 & ~1)
        size = int.from_bytes(block[size_at : size_at + 4])
        number, data = int.from_bytes(block[at + 4 : at + 6]), block[size_at + 4 :][:size]
        resources.append((number, block[at + 6 : size_at], data))
        at = size_at + 4 + size + size % 2
    lost = ["Photoshop data that cannot be read"] * any(block[at:])
    if orientation != 1 and any(number in _PATHS for number, _, _ in resources):
        resources = [each for each in resources if each[0] not in _PATHS]
        lost.append("Photoshop's paths")
    return {
        "iptc": next((data for number, _, data in resources if number == _IPTC), None),
        "photoshop": tuple(each for each in resources if each[0] not in (_IPTC, *_STALE)),
    }, lost


def packed(resources: tuple[Resource, ...], iptc: bytes | None = None) -> bytes:
    every = [(_IPTC, bytes(2), iptc), *resources] if iptc else resources
    return b"".join(
        struct.pack(">4sH", b"8BIM", number)
        + name
        + struct.pack(">I", len(data))
        + data
        + bytes(len(data) % 2)
        for number, name, data in every
    )


def has_settings(resources: tuple[Resource, ...]) -> bool:
    return any(number not in _BOOKKEEPING for number, _, _ in resources)


def as_xmp(iptc: bytes) -> tuple[dict[str, list[str]], bool]:
    """The record as XMP properties, and whether they say all that it does."""
    texts: dict[str, list[str]] = {}
    at, is_whole = 0, True
    while iptc.startswith(b"\x1c", at) and at + 5 <= len(iptc):
        record, number, size = struct.unpack_from(">BBH", iptc, at + 1)
        value = decoded(iptc[at + 5 : at + 5 + size])
        if record == 2 and number in _IN_XMP:
            value = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", value) if number == 55 else value
            texts.setdefault(_IN_XMP[number], []).append(value)
        elif number and (record, number) != (1, 90):  # Not a version, nor the character set.
            is_whole = False
        at += 5 + size
    return texts, is_whole and not any(iptc[at:])


def decoded(text: bytes) -> str:
    """Text that does not say how it is encoded."""
    try:
        return text.rstrip(b"\0").decode()
    except UnicodeDecodeError:
        return text.rstrip(b"\0").decode("latin-1")
