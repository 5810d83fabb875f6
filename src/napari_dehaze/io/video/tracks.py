"""Carrying tags, sound, subtitles and the other tracks into a new container."""

import re
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from napari_dehaze.io.video.containers import is_cover, is_matroska, is_mp4, open_input, trial

# Turns a packet of the input into those of the output.
Carrier = Callable[[Any], list[Any]]

# These tell how the input was stored, and would be untrue of the output.
_STORAGE_TAGS = re.compile(
    r"(encoder|software|major_brand|minor_version|compatible_brands|vendor_id|alpha_mode|duration"
    r"|bps|number_of_(frames|bytes)|_statistics_\w+|variant_bitrate)(-\w+)?"
)
_NO_DATE = "1970-01-01T00:00:00.000000Z"


def tags_of(owner: Any) -> dict[str, str]:
    """Those of a container or a track that are about its content."""
    tags = {key: value for key, value in owner.metadata.items() if value not in ("", _NO_DATE)}
    if "creation_time" in tags:  # If a file has it twice, new FFmpeg joins the two into no date.
        tags["creation_time"] = tags["creation_time"].partition(";")[0]
    return {key: value for key, value in tags.items() if not _STORAGE_TAGS.fullmatch(key.lower())}


def label(stream: Any, original: Any) -> None:
    """Give a new track the tags, flags and number of the one that it stands for."""
    stream.metadata.update(tags_of(original))
    stream.disposition = original.disposition.value
    if is_mp4(stream.container):
        has_number = is_mp4(original.container) and original.id > 0
        stream.id = original.id if has_number else original.index + 1


def add_track(output: Any, stream: Any, path: Path) -> Carrier | None:
    """Add a copy of the track, or else a translation, if the container takes either."""
    if is_cover(stream):
        if is_matroska(output):
            return _attach_cover(output, stream, path)
        if output.format.name != "mp4" or is_mp4(stream.container):  # Its box is copied instead.
            return None
    if stream.codec_context is None and not (stream.type == "attachment" and _attaches(output)):
        return None
    ways = {"audio": (_copy, _encode_sound), "subtitle": (_copy, _encode_words)}
    for way in ways.get(stream.type, (_copy,)):
        if trial(output.format.name, partial(_rehearse, way, path, stream.index)):
            return way(output, stream)
    return None


def _rehearse(way: Callable[[Any, Any], Carrier], path: Path, index: int, output: Any) -> None:
    """Carry the track's start, since some are refused only at their first packets."""
    with open_input(path) as source:
        carry = way(output, source.streams[index])
        for packet in islice(source.demux(), 100):
            if packet.stream.index == index:
                output.mux(carry(packet))


def _attaches(output: Any) -> bool:
    return output.format.name == "matroska" and hasattr(output, "add_attachment")


def _attach_cover(output: Any, stream: Any, path: Path) -> Carrier | None:
    if not _attaches(output):
        return None
    with open_input(path) as source:
        data = bytes(next(source.demux(source.streams[stream.index])))
    kind = stream.codec_context.name.replace("mjpeg", "jpeg")
    name = stream.metadata.get("filename", f"cover.{kind}")
    output.add_attachment(name, f"image/{kind}", data).metadata.update(tags_of(stream))
    return lambda packet: []


def _copy(output: Any, stream: Any) -> Carrier:
    copy = output.add_stream_from_template(stream, opaque=True)
    label(copy, stream)
    latest: int | None = None

    def copied(packet: Any) -> list[Any]:
        nonlocal latest
        if not packet.size:
            return []
        if packet.dts is not None:
            # Joined recordings step back in time, which a muxer refuses.
            if latest is not None and packet.dts <= latest and stream.type == "audio":
                packet.pts = packet.dts = latest + (packet.duration or 1)
            latest = packet.dts
        if packet.pts is None:
            packet.pts = packet.dts
        packet.stream = copy
        return [packet]

    return copied


def _encode_sound(output: Any, stream: Any) -> Carrier:
    import av

    context = stream.codec_context
    name = "libopus" if output.format.name == "webm" else "aac"
    rates = sorted(av.Codec(name, "w").audio_rates or [48000])
    rate = next((rate for rate in rates if rate >= context.rate), rates[-1])

    def add(layout: str, container: Any) -> Any:
        return container.add_stream(name, rate, layout=layout)

    layouts = (context.layout.name, f"{context.channels}c")
    fitting = (each for each in layouts if trial(output.format.name, partial(add, each)))
    sound = add(next(fitting, "stereo"), output)
    label(sound, stream)
    resampler, form, end = None, None, None

    def encoded(packet: Any) -> list[Any]:
        nonlocal resampler, form, end
        packets, context = [], sound.codec_context
        for frame in packet.decode():
            # A broadcast may change its channels midway, and a resampler takes only one form.
            if form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                resampler = av.AudioResampler(context.format, context.layout, rate)
            for part in resampler.resample(frame) if resampler else ():
                start = round((part.time or 0) * rate)
                # Times are coarser than samples, so only a real gap interrupts the count.
                part.pts = start if end is None or start > end + rate // 10 else end
                part.time_base, end = Fraction(1, rate), part.pts + part.samples
                packets += sound.encode(part)
        return packets if packet.size else packets + sound.encode()

    return encoded


def _encode_words(output: Any, stream: Any) -> Carrier:
    decoder = stream.codec_context
    if not hasattr(decoder, "encode_subtitle"):
        raise ValueError("This PyAV encodes no subtitles.")
    decoder.open(strict=False)
    if not decoder.subtitle_header:
        raise ValueError("These subtitles are pictures.")
    name = {"matroska": "subrip", "webm": "webvtt"}.get(output.format.name, "mov_text")
    words = output.add_stream(name, time_base=stream.time_base)
    words.codec_context.subtitle_header = decoder.subtitle_header
    label(words, stream)

    def encoded(packet: Any) -> list[Any]:
        if not (packet.size and (subtitle := decoder.decode2(packet)) and len(subtitle)):
            return []
        new = words.codec_context.encode_subtitle(subtitle)
        new.stream, new.time_base = words, packet.time_base
        new.pts, new.dts, new.duration = packet.pts, packet.pts, packet.duration
        return [new]

    return encoded
