"""Small videos for tests, made with PyAV alone."""

import shutil
import struct
import subprocess
from fractions import Fraction

import av
import av.subtitles.codeccontext
import numpy as np
import pytest

from napari_dehaze.io.video.reader import Video
from napari_dehaze.io.video.writer import rewrite_video

# PyAV 15, the last with wheels for macOS 13 on Apple silicon, has neither.
WRITES_ROTATION = hasattr(av.VideoStream, "set_display_rotation")
HAS_CHAPTERS = hasattr(av.container.OutputContainer, "set_chapters")
ENCODES_SUBTITLES = hasattr(av.subtitles.codeccontext.SubtitleCodecContext, "encode_subtitle")
_OPTIONS = {"libx264": {"crf": "10", "g": "10"}, "libx265": {"x265-params": "log-level=none"}}


def drifting_frames(count=24, size=(48, 64)):
    """Smooth, hazy, slowly moving RGB frames, no two alike."""
    y, x = np.mgrid[: size[0], : size[1]]
    phases = np.arange(count)[:, None, None, None] / 9 + np.array([0, 0.4, 0.8])
    clear = 0.4 + 0.4 * np.sin(x[..., None] / 7 + phases) * np.cos(y[..., None] / 6)
    transmission = (0.3 + 0.5 * y / size[0])[..., None]
    return np.round(255 * (clear * transmission + 0.85 * (1 - transmission))).astype(np.uint8)


def write_video(
    path, frames, *, codec="libx264", pix_fmt="yuv420p", milliseconds=None, rotation=0,
    sound=None, colour=(2, 1), container_options=None, aspect=1, title=None, options=None,
    tags=None, sound_rate=48000, first_field=None,
):  # fmt: skip
    """`colour` is FFmpeg's numbers for the matrix and the range; `sound` is a codec."""
    times = milliseconds or [40 * number for number in range(len(frames))]
    with av.open(str(path), "w", container_options=container_options or {}) as output:
        unit = Fraction(1, 25 if path.suffix == ".avi" or codec == "mpeg2video" else 1000)
        options = _OPTIONS.get(codec, {}) | (options or {})
        stream = output.add_stream(codec, 25, options, time_base=unit)
        context = stream.codec_context
        context.height, context.width = frames.shape[1:3]
        context.pix_fmt, context.sample_aspect_ratio = pix_fmt, Fraction(aspect)
        context.colorspace, context.color_range = colour
        output.metadata.update({"title": title} if title else tags or {})
        if rotation and WRITES_ROTATION:
            stream.set_display_rotation(rotation)
        if sound:
            audio = output.add_stream(sound, sound_rate, layout="mono")
            tone = np.sin(np.arange(48 * times[-1], dtype=np.float32) / 20)[None] / 2
            frame = av.AudioFrame.from_ndarray(tone, format="fltp", layout="mono")
            frame.sample_rate, frame.pts = 48000, 0
            output.mux(audio.encode(frame) + audio.encode())
        for time, pixels in zip(times, frames, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.colorspace = colour[0]
            frame = frame.reformat(format=pix_fmt, src_colorspace=0, dst_color_range=colour[1])
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            output.mux(stream.encode(as_fields(frame, first_field) if first_field else frame))
        output.mux(stream.encode())
    if rotation and not WRITES_ROTATION:
        rotate_track(path, rotation)
    return path


def as_fields(frame, first):
    graph = av.filter.Graph()
    start = graph.add_buffer(None, frame.width, frame.height, frame.format, None, frame.time_base)
    graph.link_nodes(start, graph.add("setfield", first), graph.add("buffersink")).configure()
    graph.push(frame)
    return graph.pull()


def rotate_track(path, degrees):
    """Put a rotation into the header of an MP4's first track."""
    if path.suffix not in (".mp4", ".mov"):
        pytest.skip(f"this PyAV cannot make a rotated {path.suffix}")
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    set_matrix(path, cos, -sin, sin, cos)


def set_matrix(path, a, b, c, d):
    """Have an MP4's first track show its point (x, y) at (ax + cy, bx + dy)."""
    data = bytearray(path.read_bytes())
    start = data.index(b"tkhd", data.rindex(b"moov")) + 44
    struct.pack_into(">5i", data, start, *(round(2**16 * each) for each in (a, b, 0, c, d)))
    path.write_bytes(data)


def box(kind, *parts):
    content = b"".join(parts)
    return struct.pack(">I4s", 8 + len(content), kind) + content


def add_box(path, parents, new):
    """Put a box at the end of the first of the last `parents`, in an MP4 that ends with `moov`."""
    data = bytearray(path.read_bytes())
    start = data.rindex(b"moov") - 4
    for kind in (b"moov", *parents.encode().split()):
        start = data.index(kind, start) - 4
        (size,) = struct.unpack_from(">I", data, start)
        struct.pack_into(">I", data, start, size + len(new))
    data[start + size : start + size] = new
    path.write_bytes(data)


def add_sphere(path, left=0, stereo=None):
    """Mark an H.264 MP4 as equirectangular, less the share `left` of the circle."""
    bounds = struct.pack(">5I", 0, 0, 0, round(left * 2**32), 0)
    projection = box(b"proj", box(b"prhd", bytes(16)), box(b"equi", bounds))
    views = box(b"st3d", bytes(4), bytes([stereo])) if stereo else b""
    sphere = box(b"sv3d", box(b"svhd", bytes(5)), projection)
    add_box(path, "trak mdia minf stbl stsd avc1", views + sphere)
    return path


def rewritten(source, suffix=None, notes=()):
    """The same frames written again, which must give just these notes."""
    video = Video(source)
    target = source.with_name(f"{source.stem}-out{suffix or source.suffix}")
    frames = (video[number] for number in range(len(video)))
    lost = rewrite_video(video, target, frames)
    assert lost == list(notes), lost
    return target


def read_with(program, *arguments):
    """What an independent reader prints."""
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return subprocess.check_output([program, *map(str, arguments)], stdin=subprocess.DEVNULL)


def decode(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def pixels_of(path):
    return np.stack([frame.to_ndarray(format="rgb24") for frame in decode(path)])


def sound_packets(path):
    with av.open(str(path)) as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        return [(packet.pts * packet.time_base, bytes(packet)) for packet in packets]
