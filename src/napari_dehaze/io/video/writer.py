"""Writing a video again with new pixels and all else as it was."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video.reader import EXACT_CONVERSION, RGB_MATRIX, Video

VIDEO_SUFFIXES = (".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi")

# No B-frames: they come out a little darker or brighter than their neighbours, which is flicker.
_ENCODERS = {
    "h264": ("libx264", {"crf": "16", "bf": "0"}),
    "hevc": ("libx265", {"crf": "18", "preset": "fast", "x265-params": "bframes=0:log-level=none"}),
    "vp9": ("libvpx-vp9", {"crf": "22", "cpu-used": "4", "row-mt": "1"}),
    "ffv1": ("ffv1", {}),
}
_BT709_MATRIX, _LIMITED_RANGE = 1, 1


def check_video_target(target: Path) -> None:
    """Refuse a name that says nothing of the container to write."""
    if target.suffix.lower() not in VIDEO_SUFFIXES:
        raise DehazeError(
            f"A video cannot be written as {target.name}. "
            f"End the name with one of {', '.join(VIDEO_SUFFIXES)}."
        )


def rewrite_video(video: Video, target: Path, frames: Iterator[np.ndarray]) -> list[str]:
    """Write `frames` with `video`'s timing, rotation, colours and sound. Says what was lost."""
    import av

    lost: list[str] = []
    with video.open() as source, av.open(str(target), "w") as output:
        output.metadata.update(source.metadata)
        if hasattr(source, "chapters"):
            output.set_chapters(source.chapters())
        elif "Chapters:" in _description(source):
            lost.append("the chapters, which need a newer PyAV")
        pictures = source.streams[video.stream.index]
        encoder = _add_video_stream(output, video, pictures, lost)
        carriers = {
            stream.index: carry
            for stream in (*source.streams.audio, *source.streams.subtitles)
            if (carry := _add_carried_stream(output, stream, lost))
        }
        encoded = _encode(encoder, video, frames)
        # A frame for each video packet met keeps the sound beside its pictures in the file.
        for packet in source.demux():
            if packet.stream is pictures:
                output.mux(next(encoded, []))
            elif carry := carriers.get(packet.stream.index):
                output.mux(carry(packet))
        for packets in encoded:
            output.mux(packets)
    return lost


def _description(container: Any) -> str:
    from av import logging

    level = logging.get_level()
    logging.set_level(logging.INFO)  # FFmpeg gives it as log messages.
    text = container.dumps_format()
    logging.set_level(level)
    return text


def _add_video_stream(output: Any, video: Video, original: Any, lost: list[str]) -> Any:
    first = video.decoded(0)
    codec = original.codec_context.codec.canonical_name
    if codec not in _ENCODERS or _ENCODERS[codec][0] not in output.supported_codecs:
        codec = "h264" if "libx264" in output.supported_codecs else "vp9"
    name, options = _ENCODERS[codec]
    rate = original.average_rate or original.guessed_rate
    is_avi = output.format.name == "avi"  # It has a slot for each tick.
    time_base = 1 / (original.guessed_rate or rate) if is_avi else original.time_base
    stream = output.add_stream(name, rate, options, time_base=time_base)
    stream.metadata.update(original.metadata)

    context = stream.codec_context
    can_tag = hasattr(stream, "set_display_matrix")
    turned = video.quarter_turns % 2 and not can_tag
    context.width, context.height = (first.width, first.height)[:: -1 if turned else 1]
    context.pix_fmt = _pixel_format(first, context.codec, deep=video.dtype != np.uint8)
    context.thread_type = "AUTO"
    tags = first if hasattr(first, "color_trc") else original.codec_context
    context.color_primaries, context.color_trc = tags.color_primaries, tags.color_trc
    context.colorspace, context.color_range = first.colorspace, first.color_range
    if first.colorspace == RGB_MATRIX and not context.format.is_rgb:
        context.colorspace, context.color_range = _BT709_MATRIX, _LIMITED_RANGE
    if aspect := original.sample_aspect_ratio:
        context.sample_aspect_ratio = 1 / aspect if turned else aspect
    matrix = first.side_data.get("DISPLAYMATRIX")
    if matrix is not None and not can_tag:
        lost.append("the orientation tag, which needs a newer PyAV (the frames are turned instead)")
    elif matrix is not None:
        stream.set_display_matrix(np.frombuffer(matrix, np.int32).tolist())
        if is_avi:
            lost.append("the rotation, which AVI cannot hold")
    if any(component.is_alpha for component in first.format.components):
        lost.append("transparency")
    return stream


def _pixel_format(frame: Any, codec: Any, deep: bool) -> str:
    """The frame's own format if the encoder takes it, or else the usual one of its depth."""
    odd = (frame.width % 2 or frame.height % 2) and codec.name != "ffv1"  # Others need even sides.
    if not odd and frame.format.name in {each.name for each in codec.video_formats}:
        return frame.format.name
    return ("yuv444p" if odd else "yuv420p") + ("10le" if deep else "")


def _encode(stream: Any, video: Video, frames: Iterator[np.ndarray]) -> Iterator[list[Any]]:
    """Each frame's packets, and then those that the encoder held back."""
    from av import VideoFrame

    context = stream.codec_context
    step = max(1, round(1 / (context.framerate * context.time_base)))
    durations: dict[int, int] = {}  # Encoders forget them, and the last frame would be cut short.

    def ticks(count: int) -> int:
        return round(Fraction(count) * video.time_base / context.time_base)

    def timed(packets: list[Any]) -> list[Any]:
        for packet in packets:
            packet.duration = durations.pop(packet.pts, step)
        return packets

    time, turns = None, video.quarter_turns if hasattr(stream, "set_display_matrix") else 0
    for number, pixels in enumerate(frames):
        original = video.decoded(number)
        stored = np.ascontiguousarray(np.rot90(pixels, -turns))
        frame = VideoFrame.from_ndarray(stored, format=video.rgb_format)
        # The conversion follows these tags, which cover more matrices than its arguments do.
        frame.colorspace = context.colorspace
        frame = frame.reformat(
            format=context.pix_fmt,
            src_colorspace=RGB_MATRIX,
            dst_color_range=context.color_range,
            interpolation=EXACT_CONVERSION,
        )
        given = video.time_of(number)
        if given is None:
            time = 0 if time is None else time + step
        else:
            time = ticks(given) if time is None else max(ticks(given), time + 1)
        frame.pts, frame.time_base = time, context.time_base
        durations[time] = ticks(original.duration) or step
        yield timed(stream.encode(frame))
    yield timed(stream.encode())


def _add_carried_stream(output: Any, stream: Any, lost: list[str]) -> Callable[[Any], Any] | None:
    """Add a sound or subtitle stream, and return what turns its packets into the output's."""
    context = stream.codec_context
    if context is not None and context.name in output.supported_codecs:
        copy = output.add_stream_from_template(stream)
        copy.metadata.update(stream.metadata)

        def copied(packet: Any) -> list[Any]:
            packet.stream = copy
            return [packet] if packet.size else []

        return copied

    if stream.type != "audio" or context is None:
        lost.append(f"one {stream.type} track, which this format cannot hold")
        return None
    name, rate = ("aac", context.rate) if "aac" in output.supported_codecs else ("libopus", 48000)
    lost.append(f"some quality of the sound, which this format needs encoded with {name}")
    sound = output.add_stream(name, rate, layout=f"{context.channels}c")
    sound.metadata.update(stream.metadata)

    def encoded_again(packet: Any) -> list[Any]:
        frames = packet.decode() + ([] if packet.size else [None])
        return [encoded for frame in frames for encoded in sound.encode(frame)]

    return encoded_again
