"""Opening containers, and finding out from FFmpeg what they hold and what they can take."""

import io
import re
import threading
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

MUXERS = {
    ".mp4": "mp4",
    ".m4v": "mp4",
    ".mov": "mov",
    ".mkv": "matroska",
    ".webm": "webm",
    ".avi": "avi",
}
_FIELD_ORDERS = {
    "top first": "tt",
    "bottom first": "bb",
    "top coded first": "tb",
    "bottom coded first": "bt",
}
_logging = threading.Lock()


def open_input(path: Path) -> Any:
    import av

    # Before version 19, PyAV refuses tags that are not UTF-8.
    lenient: Any = {"metadata_errors": "replace"} if pyav_version() < 19 else {}
    with path.open("rb") as file:  # From version 19, it warns of options for another format.
        has_boxes = file.read(8)[4:] in (b"ftyp", b"moov", b"mdat", b"wide")
    options: Any = {"export_xmp": "1"} if has_boxes else {}
    # FFmpeg takes what precedes a colon in a relative name for a protocol.
    return av.open(str(path.absolute()), container_options=options, **lenient)


def pyav_version() -> int:
    import av

    return int(av.__version__.partition(".")[0])


def fraction(value: Any) -> Fraction:
    """From version 19, PyAV has a type of its own for these."""
    return Fraction(value.numerator, value.denominator)


def is_mp4(container: Any) -> bool:
    """Whether it is made of boxes, as MP4 and MOV are."""
    return container.format.name.startswith(("mov", "mp4"))


def is_matroska(container: Any) -> bool:
    return container.format.name.startswith(("matroska", "webm"))


def is_cover(stream: Any) -> bool:
    return "attached_pic" in flags_of(stream)


def flags_of(stream: Any) -> list[str]:
    flags = stream.disposition
    return [name for name, flag in type(flags).__members__.items() if flag.value & flags.value]


def trial(muxer: str, fill: Callable[[Any], Any], **options: str) -> bytes:
    """The file that `fill` makes in memory, or nothing if FFmpeg refuses it.

    Only trying tells what a container takes: MOV lists VP9 and Opus, and then rejects them.
    """
    import av

    file = io.BytesIO()
    try:
        with av.open(file, "w", muxer, container_options=options) as output:
            fill(output)
            output.start_encoding()
    except (av.FFmpegError, ValueError):
        return b""
    return file.getvalue()


@dataclass
class Details:
    """What FFmpeg prints about a track, and PyAV has no attribute for."""

    codec: str
    field_order: str | None
    side_data: list[str]


def describe(container: Any) -> tuple[dict[int, Details], int]:
    """The details of each track by its index, and the number of chapters."""
    from av import logging

    with _logging:  # The text comes as log messages, and their level is the whole process's.
        level = logging.get_level()
        logging.set_level(logging.INFO)
        try:
            text = container.dumps_format()
        finally:
            logging.set_level(level)
    details: dict[int, Details] = defaultdict(lambda: Details("unknown", None, []))
    for part in re.split(r"^ +Stream #0:", text, flags=re.M)[1:]:
        line = part.partition("\n")[0]
        if not (start := re.match(r"(\d+).*?: \w+: (\w+)", line)):
            continue
        tag = re.search(r"\((\w+) ?/ 0x", line)
        listed = re.search(r"^( +)Side data:\n((?:\1 .*\n)*)", part, re.M)
        details[int(start[1])] = Details(
            tag[1] if tag and start[2] in ("none", "bin_data") else start[2],
            next((order for words, order in _FIELD_ORDERS.items() if words in line), None),
            re.findall(r"^ +([^:\n]+)", listed[2], re.M) if listed else [],
        )
    return details, len(re.findall(r"^ +Chapter #", text, re.M))
