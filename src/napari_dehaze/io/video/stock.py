"""Taking stock of an input and of its output, to name whatever the one has and the other lacks."""

import re
import sys
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_dehaze.io.video import mp4
from napari_dehaze.io.video.colour import Sampling
from napari_dehaze.io.video.containers import (
    Details,
    describe,
    flags_of,
    is_cover,
    is_mp4,
    open_input,
)
from napari_dehaze.io.video.reader import Video
from napari_dehaze.io.video.side_data import side_data_of
from napari_dehaze.io.video.tracks import tags_of

# FFmpeg names side data differently on tracks, on frames and from version to version.
# A kind that is not listed is reported under FFmpeg's name; one without words is no content.
_WORDS = {
    "display ?matrix": "the orientation tag",
    "spherical": "the 360° projection",
    "stereo ?3d": "the stereo layout",
    "mastering": "the HDR mastering display",
    "content light": "the HDR light levels",
    "dovi": "the Dolby Vision data",
    "hdr ?(10)?.?(plus|\\+)": "the HDR10+ data",
    "a53": "the closed captions",
    "icc": "the colour profile",
    "ambient": "the ambient light of the viewing room",
    "cropping": "the cropping",
    "sei unreg": "the maker's own data in the frames",
    "s12m timecode": "the timecode in the frames",
    "gop timecode": "the MPEG timecode",
    "cpb|bitrate max|panscan|audio service|video enc|film grain|encoder signature": "",
}
_RECODED = {"sound track": "some quality", "subtitle track": "any styling"}
_KINDS = {"audio": "sound track", "attachment": "attached file"}


@dataclass
class _Track:
    index: int
    kind: str
    details: Details
    tags: dict[str, str]
    flags: list[str]
    channels: int


def stands_for_a_tag(stream: Any, details: Details) -> bool:
    """Whether it is the track of MP4's timecode or chapters, which FFmpeg makes anew."""
    return stream.type == "data" and details.codec in ("tmcd", "text")


def marks_of(frame: Any) -> set[str]:
    """What a frame has besides its pixels."""
    marks = _in_words(side_data_of(frame))
    return marks | ({"the interlacing"} if frame.interlaced_frame else set())


def losses(video: Video, target: Path, marks: dict[str, int], carried: list[int]) -> list[str]:
    """`marks` has the first frame with each mark; `carried` the tracks that went in, in order."""
    tags, tracks, chapters, boxes = _stock(video.path)
    new_tags, new_tracks, new_chapters, new_boxes = _stock(target)
    lost = []
    if chapters > new_chapters:
        lost.append("the chapters")
    # Containers spell a tag's name in their own ways, so its value is looked for.
    values = [*new_tags.values(), *(value for each in new_tracks for value in each.tags.values())]
    lost += _lacking_tags(tags, values)

    for track in tracks:
        peers = [each for each in tracks if each.kind == track.kind]
        place = f" {peers.index(track) + 1}" if len(peers) > 1 else ""
        name = track.kind + place if place else f"the {track.kind}"
        went_in = [n for n in carried if any(each.index == n for each in peers)]
        new_peers = (each for each in new_tracks if each.kind == track.kind)
        if (new := dict(zip(went_in, new_peers, strict=False)).get(track.index)) is None:
            lost.append(f"{name} ({track.tags.get('filename') or track.details.codec})")
            continue
        own = {key: value for key, value in track.tags.items() if value not in tags.values()}
        parts = _lacking_tags(own, [*new.tags.values(), *new_tags.values()])
        # A lone track is played with or without the flag.
        flags = set(track.flags) - set(new.flags) - (set() if place else {"default"})
        parts += [f"the flag {flag.replace('_', ' ')}" for flag in sorted(flags)]
        if track.index == video.track:
            lost += _lacking_in_pictures(video, target, marks, track.details, new.details)
        else:
            parts += sorted(_in_words(track.details.side_data) - _in_words(new.details.side_data))
        if track.channels > new.channels:
            parts.append(f"{track.channels - new.channels} channels")
        lost += [f"{part} of {name}" for part in parts]
        codecs = {track.details.codec, new.details.codec}  # MP4 has one name for MPEG's layers.
        if track.kind in _RECODED and len(codecs) > 1 and not codecs <= {"mp1", "mp2", "mp3"}:
            change = f"{track.details.codec} became {new.details.codec}"
            lost.append(f"{_RECODED[track.kind]} of {name} ({change})")

    # A box that FFmpeg reads as a tag has been dealt with.
    all_tags = [*tags.values(), *(value for each in tracks for value in each.tags.values())]
    for name, data in boxes.items():
        if name not in new_boxes and not any(_holds(data, value) for value in all_tags):
            lost.append(name)
    return list(dict.fromkeys(lost))


def _stock(path: Path) -> tuple[dict[str, str], list[_Track], int, dict[str, bytes]]:
    with open_input(path) as container:
        details, chapters = describe(container)
        tags, tracks = tags_of(container), []
        for stream in container.streams:
            known = details[stream.index]
            if stands_for_a_tag(stream, known):
                tags |= {key: value for key, value in stream.metadata.items() if key == "timecode"}
                continue
            kind = (
                "cover picture"
                if is_cover(stream)
                else _KINDS.get(stream.type, f"{stream.type} track")
            )
            channels = getattr(stream.codec_context, "channels", 0)
            tracks.append(
                _Track(stream.index, kind, known, tags_of(stream), flags_of(stream), channels)
            )
        boxes = mp4.extras(path) if is_mp4(container) else {}
        for key in (key for each in (container, *container.streams) for key in each.metadata):
            boxes.pop(f"the tag {key}", None)
        return tags, tracks, chapters, boxes


def _holds(box: bytes, value: str) -> bool:
    """Whether the box is little more than this text. Only the start of a long box is given."""
    text = value.encode(errors="replace")
    return text[:1000] in box and len(box) <= len(text) + 100


def _lacking_tags(tags: dict[str, str], values: list[str]) -> list[str]:
    lacking = []
    for key, value in tags.items():
        key = key.lower()
        # The first names the program that wrote the track; the second repeats its side data.
        if key in ("handler_name", "stereo_mode") or (key, value) == ("language", "und"):
            continue
        value = value[:19] if key == "creation_time" else value  # MP4 counts whole seconds.
        if not any(value == each or (len(value) > 8 and value in each) for each in values):
            lacking.append(f"the tag {key}")
    return lacking


def _lacking_in_pictures(
    video: Video, target: Path, marks: dict[str, int], old: Details, new: Details
) -> list[str]:
    with closing(Video(target)) as written:
        kept = _in_words(new.side_data)
        for number in sorted({0, *marks.values()}):
            kept |= marks_of(written.decoded(min(number, len(written) - 1)))
        formats = [each.decoded(0).format.name for each in (video, written)]
        aspects = [
            each.pixel_aspect ** (-1 if each.orientation.transposed else 1)
            for each in (video, written)
        ]
    had = (
        _in_words(old.side_data) | set(marks) | ({"the interlacing"} if old.field_order else set())
    )
    # Every MPEG-2 video has one. If it starts at zero, it says no more than the frames' times.
    if not int.from_bytes(video.side_data.get("GOP_TIMECODE", b""), sys.byteorder) & 0xFFEFFF:
        had.discard("the MPEG timecode")
    if new.field_order:
        kept.add("the interlacing")
    if target.suffix.lower() == ".avi" and "the orientation tag" in had:
        had.remove("the orientation tag")
        had.add("the orientation tag (the frames are stored upright instead)")
    lacking = sorted(had - kept)
    before, after = map(Sampling.of, formats)
    if before.bits > after.bits:
        lacking.append(f"bit depth ({before.bits} bits became {after.bits})")
    if before.chroma > after.chroma:
        lacking.append("colour resolution ({} became {})".format(*formats))
    # VP8 and VP9 have their alpha beside the frames, where FFmpeg's decoders do not look.
    is_beside = "alpha_mode" in map(str.lower, video.track_tags)
    if (before.alpha or is_beside) and not after.alpha:
        lacking.append("transparency")
    if abs(aspects[0] / aspects[1] - 1) > 0.01:
        lacking.append("the shape of the pixels")
    return lacking


def _in_words(names: Iterable[str]) -> set[str]:
    found = set()
    for name in names:
        name = name.lower().replace("_", " ").strip()
        listed = (words for pattern, words in _WORDS.items() if re.search(pattern, name))
        found.add(next(listed, f"the side data {name!r}"))
    return found - {""}
