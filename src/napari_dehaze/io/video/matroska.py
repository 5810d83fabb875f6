"""Adding to a finished MKV or WebM what PyAV cannot tell FFmpeg about the pictures."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

from napari_dehaze.io.video.side_data import light_levels, mastering_display

# A track's title ends in this, which then gives way to the additions. So nothing else has to move.
ROOM = "~" * 512

# The IDs of RFC 9559.
_SEGMENT, _TRACKS, _TRACK, _NAME, _VIDEO, _VOID = 0x18538067, 0x1654AE6B, 0xAE, 0x536E, 0xE0, 0xEC
_WIDTH, _HEIGHT, _SHOWN_WIDTH, _SHOWN_HEIGHT, _SHOWN_UNIT = 0xB0, 0xBA, 0x54B0, 0x54BA, 0x54B2
_BOTTOM, _TOP, _LEFT, _RIGHT = 0x54AA, 0x54BB, 0x54CC, 0x54DD
_INTERLACED, _FIELD_ORDER, _STEREO, _PROJECTION = 0x9A, 0x9D, 0x53B8, 0x7670
_COLOUR, _MASTERING, _LIGHT_LEVELS = 0x55B0, 0x55D0, (0x55BC, 0x55BD)
_FIELD_ORDERS = {"tt": 1, "bb": 6, "tb": 9, "bt": 14}
_SIDE_BY_SIDE, _ONE_ABOVE_THE_OTHER = (1, 8, 9, 11), (2, 3, 6, 7)
_AS_RATIO = 3


def complete(
    target: Path,
    side_data: dict[str, bytes],
    translation: bytes,
    aspect: Fraction,
    field_order: str | None,
) -> None:
    """`translation` is a Matroska file that FFmpeg made of the input's first frame."""
    with target.open("r+b") as file:
        start = file.read(2**24)
        entry = next(each for each in _tracks(start) if ROOM.encode() in each)
        track = list(_elements(entry))
        video = dict(_elements(dict(track)[_VIDEO]))
        for each in _tracks(translation):
            given = dict(_elements(dict(_elements(each))[_VIDEO]))
            wanted = _STEREO, _PROJECTION, _BOTTOM, _TOP, _LEFT, _RIGHT
            video |= {key: given[key] for key in wanted if key in given}
        if field_order:
            video |= {_INTERLACED: b"\1", _FIELD_ORDER: bytes([_FIELD_ORDERS[field_order]])}
        _add_hdr(video, side_data)
        _add_shape(video, aspect, is_webm=target.suffix.lower() == ".webm")
        new = {_VIDEO: _joined(video), _NAME: dict(track)[_NAME].removesuffix(ROOM.encode())}
        kept = [(key, new.get(key, data)) for key, data in track if new.get(key) != b""]
        content = b"".join(_element(*each) for each in kept)
        file.seek(start.index(entry))
        file.write(content + _element(_VOID, bytes(len(entry) - len(content) - 5)))


def _add_hdr(video: dict[int, bytes], side_data: dict[str, bytes]) -> None:
    colour = dict(_elements(video.get(_COLOUR, b"")))
    if values := mastering_display(side_data):
        numbered = enumerate(values, _MASTERING + 1)
        colour[_MASTERING] = _joined({key: struct.pack(">d", value) for key, value in numbered})
    for key, level in zip(_LIGHT_LEVELS, light_levels(side_data) or (), strict=False):
        colour[key] = level.to_bytes(4)
    if colour:
        video[_COLOUR] = _joined(colour)


def _add_shape(video: dict[int, bytes], aspect: Fraction, is_webm: bool) -> None:
    """Matroska has no pixel aspect, but the size at which one view is shown."""

    def number(key: int) -> int:
        return int.from_bytes(video.get(key, b""))

    if aspect == 1 and not number(_STEREO):
        return
    width = aspect * (number(_WIDTH) - number(_LEFT) - number(_RIGHT))
    height = Fraction(number(_HEIGHT) - number(_TOP) - number(_BOTTOM))
    width /= 1 + (number(_STEREO) in _SIDE_BY_SIDE)
    height /= 1 + (number(_STEREO) in _ONE_ABOVE_THE_OTHER)
    video.pop(_SHOWN_UNIT, None)
    if width.denominator > 1 and not is_webm:  # WebM counts only in pixels.
        width, height = map(Fraction, (width / height).limit_denominator(2**20).as_integer_ratio())
        video[_SHOWN_UNIT] = bytes([_AS_RATIO])
    video |= {_SHOWN_WIDTH: round(width).to_bytes(4), _SHOWN_HEIGHT: round(height).to_bytes(4)}


def _tracks(file: bytes) -> list[bytes]:
    segment = next((data for key, data in _elements(file) if key == _SEGMENT), b"")
    tracks = next((data for key, data in _elements(segment) if key == _TRACKS), b"")
    return [data for key, data in _elements(tracks) if key == _TRACK]


def _elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each ID with its content. The zeros that lead an ID or a size give its width."""
    start = 0
    while start < len(data):
        middle = start + 9 - data[start].bit_length()
        width = 9 - data[middle].bit_length()
        content = middle + width
        end = content + int.from_bytes(data[middle:content]) % 2 ** (7 * width)
        yield int.from_bytes(data[start:middle]), data[content:end]
        start = end


def _element(key: int, data: bytes) -> bytes:
    # Sizes are as short as FFmpeg's, but for the filler's, whose own width must be known.
    width = 1 if len(data) < 127 and key != _VOID else 4
    size = (len(data) + 2 ** (7 * width)).to_bytes(width)
    return key.to_bytes((key.bit_length() + 7) // 8) + size + data


def _joined(elements: dict[int, bytes]) -> bytes:
    return b"".join(_element(*each) for each in elements.items())
