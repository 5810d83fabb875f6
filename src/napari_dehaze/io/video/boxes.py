"""The boxes that MP4 and MOV files are made of."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple

_PARENTS = {b"moov", b"trak", b"mdia", b"minf", b"stbl", b"tref", b"udta", b"ilst"}


class Span(NamedTuple):
    """Where a box is. Bytes at the end that are no box have no `kind`."""

    kind: bytes
    start: int
    content: int
    end: int


def spans(file: IO[bytes], start: int = 0) -> Iterator[Span]:
    end = file.seek(0, io.SEEK_END)
    while start < end:
        file.seek(start)
        size, kind, large = struct.unpack(">I4sQ", file.read(16).ljust(16, b"\0"))
        content = start + (16 if size == 1 else 8)
        stop = start + (large if size == 1 else size or (end - start if kind == b"mdat" else 0))
        if not content <= stop <= end:
            yield Span(b"", start, start, end)
            return
        yield Span(kind, start, content, stop)
        start = stop


@dataclass
class Box:
    kind: bytes
    data: bytes = b""  # all that precedes the children
    children: list["Box"] = field(default_factory=list)

    @classmethod
    def parse(cls, kind: bytes, data: bytes) -> "Box":
        box = cls(kind, data)
        if kind in _PARENTS:
            box._split(0)
        elif kind == b"stsd":
            box._split(8)
        elif kind == b"meta":  # It has a version in MP4, and none in QuickTime.
            box._split(0 if data[4:8] == b"hdlr" else 4)
        if box.handler == b"vide":
            box.sample_entry._split(78)
        elif box.handler == b"soun":
            version = box.sample_entry.data[8:10]
            box.sample_entry._split({b"\0\1": 44, b"\0\2": 64}.get(version, 28))
        return box

    def _split(self, start: int) -> None:
        data, self.data = self.data, self.data[:start]
        found = spans(io.BytesIO(data), start)
        self.children = [Box.parse(each.kind, data[each.content : each.end]) for each in found]

    def __bytes__(self) -> bytes:
        content = self.data + b"".join(map(bytes, self.children))
        return struct.pack(">I4s", 8 + len(content), self.kind) + content if self.kind else content

    def all(self, kind: bytes) -> list["Box"]:
        return [child for child in self.children if child.kind == kind]

    def find(self, *path: bytes) -> "Box":
        """The first box at the end of the path, or an empty one."""
        box = self
        for kind in path:
            box = next(iter(box.all(kind)), Box(b""))
        return box

    def add(self, box: "Box") -> None:
        """Add a child, ahead of any bytes that end the list."""
        self.children.insert(sum(bool(child.kind) for child in self.children), box)

    def after_times(self) -> int:
        """Where a header's fields go on after its two dates, whose width varies."""
        return 20 if self.data[:1] == b"\1" else 12

    @property
    def number(self) -> int:
        """A track's ID, if this is `tkhd`; the ticks in a second, if `mvhd`."""
        return int.from_bytes(self.data[self.after_times() :][:4])

    @property
    def handler(self) -> bytes:
        return self.find(b"mdia", b"hdlr").data[8:12]

    @property
    def sample_table(self) -> "Box":
        return self.find(b"mdia", b"minf", b"stbl")

    @property
    def sample_entry(self) -> "Box":
        return next(iter(self.sample_table.find(b"stsd").children), Box(b""))

    def patch(self, start: int, data: bytes) -> None:
        self.data = self.data[:start] + data + self.data[start + len(data) :]


def read_movie(file: IO[bytes]) -> Box:
    """The `moov` box, which describes everything."""
    for span in spans(file):
        if span.kind == b"moov":
            file.seek(span.content)
            return Box.parse(span.kind, file.read(span.end - span.content))
    return Box(b"")
