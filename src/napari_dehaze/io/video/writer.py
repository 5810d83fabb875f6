"""Writing a video again with new pixels and all else as it was."""

import errno
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError, DehazeWarning
from napari_dehaze.io.video import matroska, mp4, pictures, stock, tracks
from napari_dehaze.io.video.containers import (
    MUXERS,
    describe,
    is_cover,
    is_matroska,
    is_mp4,
    trial,
)
from napari_dehaze.io.video.reader import Video
from napari_dehaze.io.video.side_data import display_matrix

VIDEO_SUFFIXES = tuple(MUXERS)
# FFmpeg writes these in the form that most players show. Any other needs QuickTime's list of keys.
_PLAIN_TAGS = {"title", "artist", "album", "comment", "copyright", "date", "genre", "creation_time"}


def check_video_target(target: Path) -> None:
    """Refuse a name that says nothing of the container to write."""
    if target.suffix.lower() not in VIDEO_SUFFIXES:
        raise DehazeError(
            f"A video cannot be written as {target.name}. "
            f"End the name with one of {', '.join(VIDEO_SUFFIXES)}."
        )


def rewrite_video(
    video: Video, target: Path, frames: Iterator[np.ndarray], quality: str = "best"
) -> list[str]:
    """Write `frames` with all else that `video` has and the container takes. Says what was lost."""
    import av

    marks: dict[str, int] = {}

    def watched() -> Iterator[np.ndarray]:
        size = video.decoded(0).width, video.decoded(0).height
        for number, pixels in enumerate(frames):
            with video.using(number) as frame:
                for mark in stock.marks_of(frame):
                    marks.setdefault(mark, number)
                if (frame.width, frame.height) != size:
                    marks["the changes of frame size"] = 0
            yield pixels

    try:
        carried = _write(video, target, watched(), quality)
        return stock.losses(video, target, marks, carried)
    except av.FFmpegError as error:
        # Our callers have words for these. A muxer's plain refusal looks like EPERM.
        if isinstance(error, OSError | MemoryError) and error.errno != errno.EPERM:
            raise
        other = ".mp4" if target.suffix.lower() == ".mkv" else ".mkv"
        raise DehazeError(
            f"A track of {video.path} is damaged, or does not go into a {target.suffix} file "
            f"({error.strerror}). End the output's name with {other}, or export the video again."
        ) from error


def _write(video: Video, target: Path, frames: Iterator[np.ndarray], quality: str) -> list[int]:
    """Gives the indices of the input's tracks that went in, in their new order."""
    import av

    muxer = MUXERS[target.suffix.lower()]
    with video.open() as source:
        details, _ = describe(source)
        original = source.streams[video.track]
        field_order = pictures.field_order_of(video, details[original.index].field_order)
        options = _muxer_options(muxer, source, video.path)
        with av.open(str(target.absolute()), "w", muxer, container_options=options) as output:
            _copy_tags(source, output)
            carriers: dict[int, Any] = {}
            for stream in source.streams:
                if stream is original:
                    encoder = carriers[stream.index] = _add_pictures(
                        output, video, original, field_order, quality
                    )
                elif carry := tracks.add_track(output, stream, video.path):
                    carriers[stream.index] = carry
                    if stream.type == "video" and not is_cover(stream):
                        message = f"Only one video track of {video.path.name} is dehazed."
                        message += " Another is copied as it is."
                        warnings.warn(message, DehazeWarning, stacklevel=1)
            has_boxes, track = is_mp4(output), encoder.id
            languages = {each.id: each.language or "" for each in output.streams}
            encoded = pictures.encode(encoder, video, frames, field_order)
            # A frame for each video packet met keeps the sound beside its pictures in the file.
            for packet in source.demux():
                if packet.stream is original:
                    output.mux(next(encoded, []))
                elif carry := carriers.get(packet.stream.index):
                    output.mux(carry(packet))
            for packets in encoded:
                output.mux(packets)

        carried = list(carriers)
        if has_boxes and is_mp4(source):
            rest = [
                stream
                for stream in source.streams
                if stream.index not in carriers
                and not stock.stands_for_a_tag(stream, details[stream.index])
            ]
            lacking = [stream.id for stream in rest if not is_cover(stream)]
            mp4.complete(target, track, video.side_data, video.path, lacking, languages)
            carried += [stream.index for stream in rest]
        elif has_boxes:
            mp4.complete(target, track, video.side_data, _translation(video, "mp4"), [], languages)
        elif muxer != "avi":
            translation = _translation(video, "matroska")
            matroska.complete(target, video.side_data, translation, video.pixel_aspect, field_order)
    return carried


def _muxer_options(muxer: str, source: Any, path: Path) -> dict[str, str]:
    if muxer not in ("mp4", "mov"):
        return {} if muxer == "avi" else {"write_crc32": "0"}  # The header is added to afterwards.
    options = {"use_stream_ids_as_track_ids": "1"}
    if is_mp4(source):  # Tracks that are copied whole count their edits in the input's ticks.
        options["movie_timescale"] = str(mp4.movie_timescale(path))
    elif not _PLAIN_TAGS.issuperset(map(str.lower, tracks.tags_of(source))):
        options["movflags"] = "use_metadata_tags"
    return options


def _copy_tags(source: Any, output: Any) -> None:
    tags = tracks.tags_of(source)
    if is_matroska(source) and not is_matroska(output):  # Matroska's are in capitals.
        tags = {key.lower(): value for key, value in tags.items()}
    if output.format.name == "avi" and "creation_time" in tags:
        tags.setdefault("date", tags["creation_time"])
    if is_mp4(output) and "location" in tags:  # FFmpeg's own box for it rounds the degrees.
        tags.setdefault("com.apple.quicktime.location.ISO6709", tags["location"])
    output.metadata.update(tags)
    if hasattr(source, "chapters"):
        output.set_chapters(source.chapters())


def _add_pictures(
    output: Any, video: Video, original: Any, field_order: str | None, quality: str
) -> Any:
    stream = pictures.add_pictures(output, video, original, field_order, quality)
    tracks.label(stream, original)
    if is_matroska(output):
        titles = [stream.metadata.pop(key) for key in ("TITLE", "title") if key in stream.metadata]
        stream.metadata["title"] = "".join(titles[-1:]) + matroska.ROOM
        if hasattr(stream, "set_display_matrix"):
            stream.set_display_matrix(display_matrix(video.side_data))
    return stream


def _translation(video: Video, muxer: str) -> bytes:
    """The first frame as FFmpeg copies it into another container, with its 360° data and the like.

    PyAV passes those on only to a track that keeps its codec and is not encoded again.
    """

    def fill(output: Any) -> None:
        with video.open() as source:
            stream = source.streams[video.track]
            copy = output.add_stream_from_template(stream, opaque=True)
            packet = next(source.demux(stream))
            packet.stream, packet.pts, packet.dts = copy, 0, 0
            output.mux(packet)

    return trial(muxer, fill, strict="experimental")
