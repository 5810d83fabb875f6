"""Small videos for tests, written and read with PyAV alone."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest

# PyAV 15, the last with wheels for macOS 13 on Apple silicon, has neither.
WRITES_ROTATION = hasattr(av.VideoStream, "set_display_rotation")
HAS_CHAPTERS = hasattr(av.container.OutputContainer, "set_chapters")


def drifting_frames(count=24, size=(48, 64)):
    """Smooth, hazy, slowly moving RGB frames, no two alike."""
    y, x = np.mgrid[: size[0], : size[1]]
    phases = np.arange(count)[:, None, None, None] / 9 + np.array([0, 0.4, 0.8])
    clear = 0.4 + 0.4 * np.sin(x[..., None] / 7 + phases) * np.cos(y[..., None] / 6)
    transmission = (0.3 + 0.5 * y / size[0])[..., None]
    return np.round(255 * (clear * transmission + 0.85 * (1 - transmission))).astype(np.uint8)


def write_video(
    path, frames, *, codec="libx264", pix_fmt="yuv420p", milliseconds=None, rotation=0,
    sound=None, colour=(2, 1), container_options=None, aspect=1, title=None,
):  # fmt: skip
    """`colour` is FFmpeg's numbers for the matrix and the range; `sound` is a codec."""
    times = milliseconds or [40 * number for number in range(len(frames))]
    with av.open(str(path), "w", container_options=container_options or {}) as output:
        unit = Fraction(1, 25 if path.suffix == ".avi" else 1000)
        options = {"crf": "10", "g": "10"} if codec == "libx264" else {}
        stream = output.add_stream(codec, 25, options, time_base=unit)
        context = stream.codec_context
        context.height, context.width = frames.shape[1:3]
        context.pix_fmt, context.sample_aspect_ratio = pix_fmt, Fraction(aspect)
        context.colorspace, context.color_range = colour
        output.metadata.update({"title": title} if title else {})
        if rotation and WRITES_ROTATION:
            stream.set_display_rotation(rotation)
        if sound:
            audio = output.add_stream(sound, 48000, layout="mono")
            tone = np.sin(np.arange(48 * times[-1], dtype=np.float32) / 20)[None] / 2
            frame = av.AudioFrame.from_ndarray(tone, format="fltp", layout="mono")
            frame.sample_rate, frame.pts = 48000, 0
            output.mux(audio.encode(frame) + audio.encode())
        for time, pixels in zip(times, frames, strict=True):
            frame = av.VideoFrame.from_ndarray(pixels, format="rgb24")
            frame.colorspace = colour[0]
            frame = frame.reformat(format=pix_fmt, src_colorspace=0, dst_color_range=colour[1])
            frame.pts, frame.time_base = time, Fraction(1, 1000)
            output.mux(stream.encode(frame))
        output.mux(stream.encode())
    if rotation and not WRITES_ROTATION:
        rotate_track(path, rotation)
    return path


def rotate_track(path, degrees):
    """Put a rotation into the header of an MP4's first track."""
    if path.suffix not in (".mp4", ".mov"):
        pytest.skip(f"this PyAV cannot make a rotated {path.suffix}")
    data = bytearray(path.read_bytes())
    cos, sin = (round(2**16 * f(np.radians(degrees))) for f in (np.cos, np.sin))
    start = data.rindex(b"moov")
    struct.pack_into(">5i", data, data.index(b"tkhd", start) + 44, cos, -sin, 0, sin, cos)
    path.write_bytes(data)


def decode(path):
    with av.open(str(path)) as container:
        return list(container.decode(video=0))


def pixels_of(path):
    return np.stack([frame.to_ndarray(format="rgb24") for frame in decode(path)])


def sound_packets(path):
    with av.open(str(path)) as container:
        packets = [packet for packet in container.demux(audio=0) if packet.size]
        return [(packet.pts * packet.time_base, bytes(packet)) for packet in packets]
