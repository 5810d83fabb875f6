"""Choosing an encoder for the new frames, and feeding it."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video import colour
from napari_dehaze.io.video.colour import Sampling
from napari_dehaze.io.video.containers import fraction, is_mp4, trial
from napari_dehaze.io.video.reader import Video
from napari_dehaze.io.video.side_data import SIGNATURE, light_levels, mastering_codes

# No B-frames: they come out a little darker or brighter than their neighbours, which is flicker.
_ENCODERS = {
    "h264": ("libx264", {"crf": "16", "bf": "0"}),
    "hevc": ("libx265", {"crf": "18", "preset": "fast", "a53cc": "1"}),
    "ffv1": ("ffv1", {"level": "3"}),
    "vp9": ("libvpx-vp9", {"crf": "22", "cpu-used": "4", "row-mt": "1"}),
}
# What each quality changes in those. FFV1 is lossless at all of them.
_QUALITIES: dict[str, dict[str, dict[str, str]]] = {
    "best": {},
    "good": {
        "h264": {"crf": "18", "preset": "veryfast"},
        "hevc": {"crf": "20", "preset": "superfast"},
        "vp9": {"crf": "26", "deadline": "realtime", "cpu-used": "6"},
    },
    "draft": {
        "h264": {"crf": "25", "preset": "ultrafast"},
        "hevc": {"crf": "26", "preset": "ultrafast"},
        "vp9": {"crf": "34", "deadline": "realtime", "cpu-used": "8"},
    },
}
_CODECS_OF = {
    "mp4": ("h264", "hevc", "vp9"),
    "mov": ("h264", "hevc"),
    "matroska": ("h264", "hevc", "ffv1", "vp9"),
    "webm": ("vp9",),
    "avi": ("h264", "ffv1"),
}


def add_pictures(
    output: Any, video: Video, original: Any, field_order: str | None, quality: str
) -> Any:
    """Add the stream for the new frames."""
    first = video.decoded(0)
    codec, pix_fmt = _choose(output.format.name, original.codec_context.codec.canonical_name, first)
    rate = fraction(original.average_rate or original.guessed_rate or 25)
    is_avi = output.format.name == "avi"  # It has a slot for each tick, and no orientation.
    time_base = 1 / fraction(original.guessed_rate or rate) if is_avi else video.time_base
    options = encoder_options(codec, quality, video.side_data, field_order)
    stream = output.add_stream(_ENCODERS[codec][0], rate, options, time_base=time_base)

    context = stream.codec_context
    turned = is_avi and video.orientation.transposed
    context.width, context.height = (first.width, first.height)[:: -1 if turned else 1]
    context.pix_fmt, context.thread_type = pix_fmt, "AUTO"
    context.sample_aspect_ratio = 1 / video.pixel_aspect if turned else video.pixel_aspect
    tags = first if hasattr(first, "color_trc") else original.codec_context
    context.color_primaries, context.color_trc = tags.color_primaries, tags.color_trc
    context.colorspace, context.color_range = colour.matrix_and_range(first)
    if colour.is_rgb(context.format):
        context.colorspace, context.color_range = colour.RGB_MATRIX, colour.FULL_RANGE
    elif colour.is_rgb(first.format):
        context.colorspace, context.color_range = colour.BT709_MATRIX, colour.LIMITED_RANGE
    if siting := getattr(original.codec_context, "chroma_sample_location", None):
        context.chroma_sample_location = siting
    if codec == "hevc" and is_mp4(output):
        context.codec_tag = "hvc1"  # Apple's players refuse the other tag, hev1.
    return stream


def field_order_of(video: Video, stated: str | None) -> str | None:
    """The container's, unless the frames say otherwise. Only a filter can ask them."""
    with video.using(0) as frame:
        if not frame.interlaced_frame:
            return stated
        first = "t" if _filtered(frame, "select", "eq(interlace_type,TOPFIRST)") else "b"
    return stated if stated and stated.startswith(first) else first * 2


def _filtered(frame: Any, name: str, arguments: str) -> Any:
    """What comes out of one of FFmpeg's filters, if anything."""
    import av

    graph = av.filter.Graph()
    start = graph.add_buffer(None, frame.width, frame.height, frame.format, time_base=Fraction(1))
    graph.link_nodes(start, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.push(frame)
    with suppress(BlockingIOError):
        return graph.pull()
    return None


def encode(
    stream: Any, video: Video, frames: Iterator[np.ndarray], field_order: str | None
) -> Iterator[list[Any]]:
    """Each frame's packets, and then those that the encoder held back."""
    context = stream.codec_context
    time_base = fraction(context.time_base)
    step = max(1, round(1 / (fraction(context.framerate) * time_base)))
    durations: dict[int, int] = {}  # Encoders forget them, and the last frame would be cut short.

    def ticks(count: int) -> int:
        return round(count * video.time_base / time_base)

    def timed(packets: list[Any]) -> list[Any]:
        for packet in packets:
            packet.duration = durations.pop(packet.pts, step)
        return packets

    time, stays_upright = None, stream.container.format.name == "avi"
    for number, pixels in enumerate(frames):
        stored = pixels if stays_upright else video.orientation.stored(pixels)
        with video.using(number) as original:
            frame = colour.from_rgb(stored, original, context)
        if field_order and not frame.interlaced_frame:  # Only the container had it.
            frame = _filtered(frame, "setfield", f"{field_order[0]}ff")
        given = video.time_of(number)
        if given is None:
            time = 0 if time is None else time + step
        else:
            time = ticks(given) if time is None else max(ticks(given), time + 1)
        frame.pts, frame.time_base = time, time_base
        durations[time] = ticks(original.duration) or step
        yield timed(stream.encode(frame))
    yield timed(stream.encode())


def _choose(muxer: str, own: str, frame: Any) -> tuple[str, str]:
    """The codec and pixel format that lose least. The input's own win a tie."""
    import av

    has = Sampling.of(frame.format.name)

    def rank(choice: tuple[str, str]) -> tuple[Any, ...]:
        codec, name = choice
        holds, format = Sampling.of(name), av.VideoFormat(name)
        return (
            max(has.bits - holds.bits, 0),
            max(has.chroma - holds.chroma, 0),
            has.alpha != holds.alpha,
            frame.interlaced_frame and codec not in ("h264", "ffv1"),  # Only they code fields.
            codec != own,
            list(_ENCODERS).index(codec),
            name != frame.format.name,
            format.is_rgb != (colour.is_rgb(frame.format) and codec == "ffv1"),
            bool(has.chroma) and format.chroma_height(4) != frame.format.chroma_height(4),
            holds,
        )

    choices = [
        (codec, format.name)
        for codec, (encoder, _) in _ENCODERS.items()
        if codec in (own, *_CODECS_OF[muxer]) and encoder in av.codecs_available
        for format in av.Codec(encoder, "w").video_formats or ()
        if _suits(codec, format, frame)
    ]

    def works(choice: tuple[str, str]) -> bytes:
        codec, pix_fmt = choice
        encoder, options = _ENCODERS[codec][0], encoder_options(codec, "best")
        shape = {"width": frame.width, "height": frame.height, "pix_fmt": pix_fmt}
        return trial(muxer, lambda output: _add_trial(output, encoder, options, shape))

    if choice := next(filter(works, sorted(choices, key=rank)), None):
        return choice
    raise DehazeError(
        f"No encoder of this container takes frames of {frame.width}×{frame.height} pixels. "
        "End the output's name with .mkv."
    )


def _add_trial(output: Any, encoder: str, options: dict[str, str], shape: dict[str, Any]) -> None:
    context = output.add_stream(encoder, 25, options).codec_context
    for name, value in shape.items():
        setattr(context, name, value)


def _suits(codec: str, format: Any, frame: Any) -> bool:
    if format.name.startswith(("nv", "yuvj", "bayer")) or "f" in format.name:
        return False  # other spellings of the plain formats, and floats
    holds = Sampling.of(format.name)
    if codec == "ffv1":  # Older decoders know alpha only at some depths.
        return not (holds.alpha and holds.bits in (12, 14))
    across, down = 4 // format.chroma_width(4), 4 // format.chroma_height(4)
    # H.264's grey comes back from decoders as colour; the lossy codecs' alpha does not come back.
    is_read_back = not holds.alpha and (holds.chroma or codec != "h264")
    return bool(is_read_back) and frame.width % across == frame.height % down == 0


def encoder_options(
    codec: str, quality: str, side_data: dict[str, bytes] | None = None, fields: str | None = None
) -> dict[str, str]:
    """By FFmpeg's names."""
    options, side_data = _ENCODERS[codec][1] | _QUALITIES[quality].get(codec, {}), side_data or {}
    options |= {"field_order": fields} if fields else {}
    if codec not in ("h264", "hevc"):
        return options
    is_hevc = codec == "hevc"
    params = ["bframes=0", "log-level=none"] if is_hevc else []
    if codes := mastering_codes(side_data):
        display = "G({},{})B({},{})R({},{})WP({},{})L({},{})".format(*codes)
        params.append(f"{'master' if is_hevc else 'mastering'}-display={display}")
    if levels := light_levels(side_data):
        params.append(f"{'max-cll' if is_hevc else 'cll'}={levels[0]},{levels[1]}")
    if fields and not is_hevc:
        options["flags"] = "+ildct+ilme"
        params.append(f"{fields[0]}ff=1")
    if params:
        options["x265-params" if is_hevc else "x264-params"] = ":".join(params)
    if SIGNATURE not in side_data:  # Decoders would work round the faults of the wrong encoder.
        options["udu_sei"] = "1"
    return options
