"""Adding to a finished MP4 or MOV the boxes that FFmpeg does not write."""

import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from napari_dehaze.io.video.boxes import Box, read_movie, spans
from napari_dehaze.io.video.side_data import display_matrix, light_levels, mastering_codes

# These lay out one file, and say nothing of what it shows.
_LAYOUT = set(
    b"ftyp styp moov mdat free skip wide junk pnot moof mfra sidx ssix pdin mvex iods mvhd trak "
    b"tkhd edts mdia tapt load hdlr keys chap tmcd cdsc hint Cr8r".split()
)
# These hold positions in the input, which a copy would get wrong.
_POINTING = {b"gps ", b"iloc", b"tref", b"cmov"}
# It signs the input's very bytes.
_CONTENT_CREDENTIALS = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")
_UUIDS = {
    _CONTENT_CREDENTIALS: "C2PA",
    bytes.fromhex("be7acfcb97a942e89c71999491e3afac"): "XMP",
    bytes.fromhex("ffcc8263f8554a938814587a02521fdd"): "sv3d",
}
# A sample entry's boxes are mostly a codec's own, so only those known to outlast it are copied.
_LASTING = set(b"st3d sv3d mdcv clli amve clap gama hfov SA3D SAND".split())
# A codec's settings, and boxes whose meaning FFmpeg reports, so that it is compared as such.
_ACCOUNTED_FOR = set(
    b"avcC hvcC av1C vpcC vvcC apvC glbl esds d263 btrt wave chan chnl pcmC srat dOps dfLa dac3 "
    b"dec3 damr alac pasp colr fiel chrm st3d sv3d mdcv clli SmDm CoLL amve clap dvcC dvvC "
    b"chpl covr loci kind trkn disk gnre \xa9too \xa9swr \xa9enc".split()
)


def movie_timescale(path: Path) -> int:
    with path.open("rb") as file:
        return read_movie(file).find(b"mvhd").number or 1000


def complete(
    target: Path,
    track: int,
    side_data: dict[str, bytes],
    source: Path | bytes,
    lacking: list[int],
    languages: dict[int, str],
) -> None:
    """Add what describes the pictures of `track`, and all else that the `source` has.

    The source is the input if that has boxes, with the IDs of its tracks that are still `lacking`.
    Otherwise it is FFmpeg's translation of the input's first frame.
    """
    is_input = isinstance(source, Path)
    with (
        target.open("r+b") as file,
        source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as original,
    ):
        movie, old_movie = read_movie(file), read_movie(original)
        file.truncate(next(span.start for span in spans(file) if span.kind == b"moov"))
        file.seek(0, io.SEEK_END)
        tracks = {each.find(b"tkhd").number: each for each in movie.all(b"trak")}
        for old in old_movie.all(b"trak"):
            number = old.find(b"tkhd").number if is_input else track
            if number in lacking:
                _copy_track(old, original, movie, file)
            elif number in tracks and tracks[number].handler == old.handler:
                _copy_description(old.sample_entry, tracks[number].sample_entry)
                if is_input:
                    _copy_extras(old, tracks[number])
                    _copy_dates(old, tracks[number])
        _describe_pictures(tracks[track], side_data)
        for number, new in tracks.items():
            _set_language(new, languages.get(number, ""))
        if is_input:
            _copy_extras(old_movie, movie)
        file.write(bytes(movie))
        for span in spans(original) if is_input else ():
            original.seek(span.content)
            if _is_portable(Box(span.kind, original.read(16))) and span.kind != b"meta":
                _copy_bytes(original, span.start, span.end - span.start, file)


def extras(path: Path) -> dict[str, bytes]:
    """The boxes that are more than layout, by name, with the start of their content."""
    with path.open("rb") as file:
        outer = []
        for span in spans(file):
            file.seek(span.content)
            outer.append(Box(span.kind, file.read(min(span.end - span.content, 4096))))
        movie = read_movie(file)
    found = {}
    if outer and not outer[-1].kind and any(outer[-1].data):
        found["the bytes after the last box"] = outer[-1].data
    entries = [each for trak in movie.all(b"trak") for each in trak.sample_entry.children]
    for box in (*(each for each in outer if each.kind), *_leaves([movie, *entries])):
        if box.kind == b"keys":
            keys = [box.data[each.content : each.end] for each in spans(io.BytesIO(box.data), 8)]
            found |= {f"the tag {key.decode(errors='replace')}": b"" for key in keys}
        name = box.kind.decode("latin-1")
        if box.kind == b"uuid":
            name = _UUIDS.get(box.data[:16], f"uuid {box.data[:4].hex()}")
        # Boxes that are numbered hold the values of those keys.
        is_named = name.isprintable() and box.kind and box.kind not in _LAYOUT
        if is_named and name.encode("latin-1") not in _ACCOUNTED_FOR:
            found[f"the box {name.strip()}"] = box.data
    return found


def _leaves(boxes: list[Box]) -> Iterator[Box]:
    for box in boxes:
        if box.kind in (b"moov", b"trak", b"tref", b"udta", b"meta", b"ilst"):
            yield from _leaves(box.children)
        else:
            yield box


def _is_portable(box: Box) -> bool:
    is_signature = box.kind == b"uuid" and box.data.startswith(_CONTENT_CREDENTIALS)
    return not (box.kind in _LAYOUT or box.kind in _POINTING or box.all(b"iloc") or is_signature)


def _copy_extras(old: Box, new: Box) -> None:
    """The input's own boxes take the place of what FFmpeg made of them."""
    copies = [box for box in old.children if box.kind and _is_portable(box)]
    replaced = {box.kind for box in copies}
    new.children = [box for box in new.children if box.kind not in replaced] + copies


def _copy_description(old: Box, new: Box) -> None:
    for box in old.children:
        is_profile = box.kind == b"colr" and box.data.startswith((b"prof", b"rICC"))
        if box not in new.children and (is_profile or box.kind in _LASTING):
            _put(new, box, replace=not is_profile)


def _put(entry: Box, box: Box, replace: bool = True) -> None:
    entry.children = [each for each in entry.children if not replace or each.kind != box.kind]
    entry.add(box)


def _copy_dates(old: Box, new: Box) -> None:
    before, after = old.find(b"mdia", b"mdhd"), new.find(b"mdia", b"mdhd")
    if before.after_times() == after.after_times():
        after.patch(4, before.data[4 : before.after_times()])


def _set_language(track: Box, language: str) -> None:
    """FFmpeg gives a MOV only those of the classic Mac OS, though it can hold any."""
    header = track.find(b"mdia", b"mdhd")
    if header.data[-4:-2] == b"\x7f\xff" and re.fullmatch("(?!und)[a-z]{3}", language):
        code = sum(ord(letter) % 32 << 5 * n for n, letter in enumerate(reversed(language)))
        header.patch(len(header.data) - 4, code.to_bytes(2))


def _describe_pictures(track: Box, side_data: dict[str, bytes]) -> None:
    header, entry = track.find(b"tkhd"), track.sample_entry
    if matrix := display_matrix(side_data):
        header.patch(len(header.data) - 44, struct.pack(">9i", *matrix))
    if codes := mastering_codes(side_data):
        _put(
            entry,
            Box(b"mdcv", struct.pack(">8H2I", *(min(c, 0xFFFF) for c in codes[:8]), *codes[8:])),
        )
    if levels := light_levels(side_data):
        _put(entry, Box(b"clli", struct.pack(">2H", *(min(each, 0xFFFF) for each in levels))))


def _copy_track(track: Box, original: IO[bytes], movie: Box, file: IO[bytes]) -> None:
    """Append a track's samples as they are, which keeps even a kind that FFmpeg has never met."""
    table = track.sample_table
    if not (chunks := _chunks(table)):
        return
    file.write(struct.pack(">I4sQ", 1, b"mdat", 16 + sum(size for _, size in chunks)))
    places = []
    for start, size in chunks:
        places.append(file.tell())
        _copy_bytes(original, start, size, file)
    table.children = [box for box in table.children if box.kind not in (b"stco", b"co64")]
    table.add(Box(b"co64", struct.pack(f">2I{len(places)}Q", 0, len(places), *places)))
    taken, header = [each.find(b"tkhd").number for each in movie.all(b"trak")], track.find(b"tkhd")
    if header.number in taken:  # by the timecode or the chapters
        header.patch(header.after_times(), (max(taken) + 1).to_bytes(4))
    last = max(n for n, box in enumerate(movie.children) if box.kind == b"trak")
    movie.children.insert(last + 1, track)
    summary = movie.find(b"mvhd")
    summary.patch(len(summary.data) - 4, (max(*taken, header.number) + 1).to_bytes(4))


def _chunks(table: Box) -> list[tuple[int, int]]:
    """The place and size of each run of samples; none if the track is in fragments, or damaged."""
    try:
        wide = table.find(b"co64").data
        starts = np.frombuffer(wide or table.find(b"stco").data, ">u8" if wide else ">u4", offset=8)
        runs = np.frombuffer(table.find(b"stsc").data, ">u4", offset=8).reshape(-1, 3)
        _, size, _, *sizes = np.frombuffer(table.find(b"stsz").data, ">u4").tolist()
        counts = runs[np.searchsorted(runs[:, 0], np.arange(len(starts)) + 1, "right") - 1, 1]
        ends = np.cumsum(counts, dtype=np.int64)
        ends = ends * size if size else np.cumsum([0, *sizes])[ends]
    except (ValueError, IndexError):
        return []
    return list(zip(starts.tolist(), np.diff(ends, prepend=0).tolist(), strict=True))


def _copy_bytes(original: IO[bytes], start: int, size: int, file: IO[bytes]) -> None:
    original.seek(start)
    while size and (block := original.read(min(size, 2**20))):
        size -= file.write(block)
    file.seek(size, io.SEEK_CUR)  # What follows keeps its place if the input breaks off.
