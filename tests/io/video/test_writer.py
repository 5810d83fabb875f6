import re
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from videos import (
    ENCODES_SUBTITLES,
    HAS_CHAPTERS,
    add_box,
    box,
    decode,
    drifting_frames,
    pixels_of,
    rewritten,
    sound_packets,
    write_video,
)

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video.reader import Video


def duration(path):
    with av.open(str(path)) as container:
        return container.duration / av.time_base


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".mkv"])
def test_variable_timing_rotation_and_sound_are_kept(tmp_path, suffix):
    times = np.cumsum([0] + [20, 33, 100, 7] * 6).tolist()
    source = write_video(
        tmp_path / f"in{suffix}", drifting_frames(25), milliseconds=times, rotation=-90, sound="aac"
    )
    target = rewritten(source)
    assert [frame.time for frame in decode(target)] == [frame.time for frame in decode(source)]
    assert decode(target)[0].rotation == -90
    assert sound_packets(target) == sound_packets(source)
    last = decode(source)[-1]
    # PyAV 15 finds no durations in an MP4 whose frames are reordered.
    shown = last.duration * last.time_base or 1 / Video(source).stream.average_rate
    assert duration(target) == pytest.approx(last.time + float(shown), abs=0.002)
    expected = pixels_of(source)
    assert np.abs(pixels_of(target).astype(int) - expected).mean() < 3


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".webm", ".avi"])
@pytest.mark.parametrize("rotation", [0, 90])
def test_oblong_pixels_keep_their_shape(tmp_path, rotation, suffix):
    aspect = Fraction(3, 2)
    source = write_video(tmp_path / "in.mp4", drifting_frames(3), aspect=aspect, rotation=rotation)
    turned = rotation and suffix == ".avi"
    notes = ["the orientation tag (the frames are stored upright instead)"] if turned else []
    target = rewritten(source, suffix, notes)
    with av.open(str(target)) as result:
        assert result.streams.video[0].sample_aspect_ratio == (1 / aspect if turned else aspect)
    assert np.abs(Video(target)[0].astype(int) - Video(source)[0]).mean() < 3


def test_a_title_that_is_not_utf_8_stops_nothing(tmp_path):
    source = write_video(tmp_path / "in.mp4", drifting_frames(3), title="Cafe fog")
    source.write_bytes(source.read_bytes().replace(b"Cafe fog", b"Caf\xe9 fog"))
    target = rewritten(source)
    assert len(Video(target)) == 3
    assert re.search(rb"Caf.{1,3} fog", target.read_bytes())


@pytest.mark.parametrize(
    ("pix_fmt", "colour"),
    [("yuv420p", (1, 1)), ("yuv420p", (1, 2)), ("yuv444p", (6, 2)), ("yuv420p10le", (9, 1))],
)
def test_colour_range_matrix_and_depth_are_kept(tmp_path, pix_fmt, colour):
    frames = np.broadcast_to(np.uint8([230, 40, 20]), (3, 48, 64, 3)).copy()
    source = write_video(tmp_path / "in.mp4", frames, pix_fmt=pix_fmt, colour=colour)
    assert np.abs(Video(source)[0] / np.iinfo(Video(source).dtype).max - frames / 255).max() < 0.012
    before, after = decode(source)[0], decode(rewritten(source))[0]
    assert (after.format.name, after.colorspace, after.color_range) == (before.format.name, *colour)
    stored = np.uint16 if "10" in pix_fmt else np.uint8
    for plane, original in zip(after.planes, before.planes, strict=True):
        assert np.frombuffer(plane, stored)[0] == pytest.approx(
            float(np.frombuffer(original, stored)[0]), abs=1
        )


@pytest.mark.parametrize(
    ("name", "suffix", "options"),
    [
        ("in.avi", ".mp4", {}),
        ("in.avi", ".avi", {"codec": "mjpeg", "pix_fmt": "yuvj420p", "colour": (5, 2)}),
        ("in.mp4", ".avi", {}),
        ("in.mp4", ".m4v", {}),
        ("in.ts", ".mp4", {"sound": "aac"}),
        ("in.webm", ".webm", {"codec": "libvpx-vp9", "sound": "libopus"}),
        ("in.mp4", ".mp4", {"codec": "libx265"}),
        ("in.mov", ".mp4", {"codec": "png", "pix_fmt": "rgb24", "colour": (0, 2)}),
    ],
)
def test_other_containers_and_codecs(tmp_path, name, suffix, options):
    source = write_video(tmp_path / name, drifting_frames(12), **options)
    target = rewritten(source, suffix)
    assert np.diff([frame.time for frame in decode(target)]) == pytest.approx([0.04] * 11)
    assert np.abs(pixels_of(target).astype(int) - pixels_of(source)).mean() < 3


def test_lossless_video_with_odd_sides_stays_lossless(tmp_path):
    frames = drifting_frames(4, (47, 63))
    source = write_video(tmp_path / "in.mkv", frames, codec="ffv1", pix_fmt="bgr0", colour=(0, 2))
    np.testing.assert_array_equal(pixels_of(rewritten(source)), frames)


def test_sound_that_does_not_fit_is_encoded_again_with_a_note(tmp_path):
    source = write_video(tmp_path / "in.mp4", drifting_frames(25), sound="aac")
    note = "some quality of the sound track (aac became opus)"
    target = rewritten(source, ".webm", [note])
    with av.open(str(target)) as container:
        sound = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])
    assert sound.size / 48000 == pytest.approx(0.96, abs=0.05)
    assert sound.std() == pytest.approx(0.35, abs=0.03)


def test_title_chapters_and_subtitles_are_kept(tmp_path):
    pictures, source = write_video(tmp_path / "plain.mkv", drifting_frames(25)), tmp_path / "in.mkv"
    (tmp_path / "words.srt").write_text("1\n00:00:00,200 --> 00:00:00,700\nFog ahead\n")
    chapter = {"id": 1, "start": 0, "end": 500, "time_base": Fraction(1, 1000)}
    with (
        av.open(str(source), "w") as output,
        av.open(str(pictures)) as video,
        av.open(str(tmp_path / "words.srt")) as words,
    ):
        output.metadata["title"] = "Harbour"
        if HAS_CHAPTERS:
            output.set_chapters([chapter | {"metadata": {"title": "Dawn"}}])
        copies = {part: output.add_stream_from_template(part.streams[0]) for part in (video, words)}
        for part, copy in copies.items():
            for packet in part.demux():
                packet.stream = copy
                output.mux([packet] if packet.size else [])
    with av.open(str(rewritten(source))) as result:
        assert result.metadata["title"] == "Harbour"
        if HAS_CHAPTERS:
            assert [each["metadata"]["title"] for each in result.chapters()] == ["Dawn"]
        assert bytes(next(result.demux(subtitles=0))) == b"Fog ahead"
    if not ENCODES_SUBTITLES:
        rewritten(source, ".mp4", ["the subtitle track (subrip)"])
        return
    note = "any styling of the subtitle track (subrip became mov_text)"
    with av.open(str(rewritten(source, ".mp4", [note]))) as result:
        (cue,) = (each for each in result.demux(subtitles=0) if b"Fog ahead" in bytes(each))
        assert (cue.pts * cue.time_base, cue.duration * cue.time_base) == (Fraction(1, 5), 0.5)


def test_chapters_are_kept_or_their_loss_is_told(tmp_path):
    source = write_video(tmp_path / "in.mp4", drifting_frames(25))
    add_box(source, "udta", box(b"chpl", struct.pack(">IBQB4s", 0, 1, 0, 4, b"Dawn")))
    assert b"Dawn" in rewritten(source).read_bytes()
    notes = [] if HAS_CHAPTERS else ["the chapters"]
    assert (b"Dawn" in rewritten(source, ".mkv", notes).read_bytes()) == HAS_CHAPTERS


@pytest.mark.parametrize(
    ("name", "options", "suffix", "change"),
    [
        ("in.webm", {"codec": "libvpx-vp9", "sound": "libopus"}, ".mov", "opus became aac"),
        ("in.mkv", {"sound": "flac"}, ".mov", "flac became aac"),
        ("in.avi", {"sound": "pcm_u8", "sound_rate": 11024}, ".mp4", "pcm_u8 became aac"),
        ("in.avi", {"sound": "pcm_u8", "sound_rate": 11024}, ".webm", "pcm_u8 became opus"),
    ],
)
def test_what_a_container_refuses_is_encoded_again(tmp_path, name, options, suffix, change):
    source = write_video(tmp_path / name, drifting_frames(25), **options)
    target = rewritten(source, suffix, [f"some quality of the sound track ({change})"])
    assert len(decode(target)) == 25
    with av.open(str(target)) as container:
        seconds = sum(frame.samples / frame.rate for frame in container.decode(audio=0))
    assert seconds == pytest.approx(0.96, abs=0.2)


@pytest.mark.parametrize(
    ("pix_fmt", "suffix", "written", "notes"),
    [
        ("yuv444p12le", ".mov", "yuv444p12le", []),
        ("yuv422p10le", ".mov", "yuv422p10le", []),
        ("yuv444p16le", ".mov", "yuv444p12le", ["bit depth (16 bits became 12)"]),
        ("yuva444p", ".mov", "yuv444p", ["transparency"]),
        ("gray", ".webm", "yuv420p", []),
        ("gray16le", ".mkv", "gray16le", []),
    ],
)
def test_the_encoder_is_one_that_holds_the_samples(tmp_path, pix_fmt, suffix, written, notes):
    source = write_video(tmp_path / "in.mkv", drifting_frames(3), codec="ffv1", pix_fmt=pix_fmt)
    target = rewritten(source, suffix, notes)
    assert decode(target)[0].format.name == written
    before, after = (Video(each)[0] / np.iinfo(Video(each).dtype).max for each in (source, target))
    assert np.abs(after - before).mean() < 0.01
    assert abs(after.mean() - before.mean()) < 0.002


@pytest.mark.parametrize(("pix_fmt", "channels"), [("gray", ()), ("bgra", (4,))])
def test_every_level_of_grey_and_of_alpha_is_kept(tmp_path, pix_fmt, channels):
    levels = np.random.default_rng(0).integers(256, size=(48, 64, *channels), dtype=np.uint8)
    with av.open(str(tmp_path / "in.mkv"), "w") as output:
        stream = output.add_stream("ffv1", 25, width=64, height=48)
        stream.codec_context.pix_fmt = pix_fmt
        output.mux(stream.encode(av.VideoFrame.from_ndarray(levels, pix_fmt)) + stream.encode())
    if not channels:
        np.testing.assert_array_equal(Video(tmp_path / "in.mkv")[0][..., 1], levels)
    np.testing.assert_array_equal(decode(rewritten(tmp_path / "in.mkv"))[0].to_ndarray(), levels)


@pytest.mark.slow
def test_a_track_that_fails_midway_gives_cause_and_remedy(tmp_path):
    source = write_video(tmp_path / "in.mp4", drifting_frames(125), sound="aac")
    last = sound_packets(source)[-9][1]
    data = source.read_bytes()
    start = data.rindex(last)
    source.write_bytes(data[:start] + b"\xff" * len(last) + data[start + len(last) :])
    with pytest.raises(DehazeError, match=r"in\.mp4 is damaged, .* with \.mkv"):
        rewritten(source, ".webm")
    rewritten(source, ".mkv")
