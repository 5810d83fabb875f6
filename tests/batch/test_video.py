"""Videos through the command line."""

import json
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import tifffile
from footage import pan
from PIL import Image
from videos import decode, pixels_of, sound_packets, write_video

from napari_dehaze import dehaze
from napari_dehaze.batch.jobs import VIDEO_QUALITIES, Job, Options
from napari_dehaze.batch.ledger import Ledger
from napari_dehaze.batch.video import dehaze_video
from napari_dehaze.cli import main
from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.video import colour
from napari_dehaze.io.video.reader import open_video
from napari_dehaze.progress import Cancelled, reporting
from napari_dehaze.settings import Settings

LOSSLESS = {"codec": "ffv1", "pix_fmt": "bgr0", "colour": (0, 2)}


@pytest.fixture(autouse=True)
def no_thread_is_left():
    yield
    assert not [each for each in threading.enumerate() if each.name.startswith("dehaze-ahead")]


@pytest.mark.slow
def test_a_video_gets_the_pixels_and_maps_of_its_stack(tmp_path):
    frames = pan(30, (48, 64))
    source = write_video(tmp_path / "in.mkv", frames, **LOSSLESS)
    maps = "scene_transmission", "confidence", "depth"
    assert main(["run", str(source), "-o", str(tmp_path / "out.mkv"), "--maps", *maps]) == 0
    expected = dehaze(frames)
    np.testing.assert_array_equal(pixels_of(tmp_path / "out.mkv"), expected.image)
    for name in maps:
        written = tifffile.imread(tmp_path / f"out_{name}.tif")
        np.testing.assert_array_equal(written, getattr(expected, name), err_msg=name)


@pytest.mark.parametrize(
    ("settings", "room", "conversions"),
    [({}, 2**28, 1), ({"workers": 1}, 2**28, 1), ({"frames": "independent"}, 0, 1), ({}, 0, 2)],
)
def test_frames_are_converted_once_if_there_is_room(
    tmp_path, monkeypatch, settings, room, conversions
):
    frames, converted, to_rgb = pan(30, (48, 64)), [], colour.to_rgb
    source = write_video(tmp_path / "in.mkv", frames, **LOSSLESS)
    monkeypatch.setattr("napari_dehaze.batch.video._MOST_BYTES_WAITING", room)
    monkeypatch.setattr(colour, "to_rgb", lambda *a: converted.append(a[0].pts) or to_rgb(*a))
    dehaze_video(Job(source, tmp_path / "out.mkv"), Options(Settings("fast", **settings)), Edits())
    assert converted.count(40 * 25) == conversions
    expected = dehaze(frames, "fast", **settings).image
    np.testing.assert_array_equal(pixels_of(tmp_path / "out.mkv"), expected)


@pytest.mark.parametrize("codec", ["libx264", "libx265", "libvpx-vp9", "ffv1"])
def test_each_quality_keeps_less_than_the_one_before(tmp_path, codec):
    own = LOSSLESS if codec == "ffv1" else {"codec": codec}
    source, errors = write_video(tmp_path / "in.mkv", pan(8), **own), []
    for quality in VIDEO_QUALITIES:
        target = tmp_path / f"{quality}.mkv"
        flags = "--method", "fast", "--strength", "0", "--video-quality", quality
        assert main(["run", str(source), "-o", str(target), *flags]) == 0
        errors.append(np.abs(pixels_of(target).astype(int) - pixels_of(source)).mean())
    is_ordered = errors[0] < errors[1] < errors[2] < 5
    assert errors == [0, 0, 0] if codec == "ffv1" else is_ordered, errors


def test_another_quality_is_other_work_for_videos_alone(tmp_path, capsys):
    (folder := tmp_path / "in").mkdir()
    write_video(folder / "a.mp4", pan(2))
    Image.fromarray(pan(1)[0]).save(folder / "b.png")

    def summary(*flags):
        main(["run", str(folder), "-o", str(tmp_path / "out"), "--method", "fast", *flags])
        return capsys.readouterr().out.splitlines()[-1]

    def recorded():
        lines = (tmp_path / "out" / "dehaze-record.jsonl").read_text().splitlines()
        return [json.loads(line) for line in lines]

    draft = "--video-quality", "draft"
    assert summary(*draft) == "2 dehazed."
    assert [entry.get("video_quality") for entry in recorded()] == ["draft", None]
    assert summary(*draft) == "0 dehazed, 2 already done."
    assert summary() == "0 dehazed, 1 already done, 1 failed."
    assert summary("--overwrite") == "2 dehazed."
    assert summary(*draft) == "0 dehazed, 1 already done, 1 failed."

    # Before there was a choice, a video's request was the same as a picture's.
    options = Options(Settings("fast"))
    ledger = Ledger(tmp_path / "out", options)
    assert ledger.is_done(Job(folder / "a.mp4", tmp_path / "out" / "a.mp4", "image"), options)


def test_a_phone_video_is_dehazed_upright_and_keeps_its_sound(tmp_path):
    sideways = np.ascontiguousarray(np.rot90(pan(12), axes=(1, 2)))
    source = write_video(tmp_path / "in.mp4", sideways, rotation=-90, sound="aac")
    target = tmp_path / "out.mp4"
    assert main(["run", str(source), "-o", str(target)]) == 0
    assert (decode(target)[0].rotation, decode(target)[0].width) == (-90, 96)
    assert sound_packets(target) == sound_packets(source)
    hazy, written = (open_video(path).compute().mean(axis=-1) for path in (source, target))
    expected = dehaze(open_video(source)).image.compute().mean(axis=-1)
    assert np.abs(written - expected).mean() < np.abs(hazy - expected).mean() / 3


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(count):
        source = write_video(tmp_path / f"{count}.mp4", pan(count))
        tracemalloc.start()
        try:
            options = Options(Settings("fast", working_size=32), overwrite=True)
            dehaze_video(Job(source, tmp_path / "out.mp4"), options, Edits())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    short, long = peak(70), peak(210)
    assert long - short < 140 * (96 * 128 * 3) / 4


def test_progress_is_reported_and_cancelling_leaves_nothing(tmp_path):
    source, fractions = write_video(tmp_path / "in.mp4", pan(20, (48, 64))), []

    def listen(step, fraction):
        if fraction is not None:
            fractions.append(fraction)
            if fraction >= 0.5:
                raise Cancelled

    with pytest.raises(Cancelled), reporting(listen):
        dehaze_video(Job(source, tmp_path / "out.mp4"), Options(Settings()), Edits())
    assert fractions == [number / 20 for number in range(11)]
    assert list(tmp_path.iterdir()) == [source]


def test_a_damaged_video_is_named_and_the_earlier_output_stays(tmp_path, capsys):
    source, target = write_video(tmp_path / "in.mp4", pan(60, (48, 64))), tmp_path / "out.mp4"
    data = bytearray(source.read_bytes())
    data[len(data) * 2 // 3 : len(data) * 2 // 3 + 2000] = bytes(2000)
    source.write_bytes(data)
    target.write_bytes(b"earlier")
    assert main(["run", str(source), "-o", str(target), "--overwrite"]) != 0
    assert "in.mp4 is a damaged video" in capsys.readouterr().err
    assert target.read_bytes() == b"earlier"
    assert sorted(tmp_path.iterdir()) == [source, target]


def test_a_video_cannot_become_a_still(tmp_path, capsys):
    source = write_video(tmp_path / "in.mp4", pan(2))
    assert main(["run", str(source), "-o", str(tmp_path / "out.png")]) != 0
    assert ".mp4, .m4v" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no colon in a name")
def test_a_colon_in_a_name_is_no_protocol(tmp_path, monkeypatch, capsys):
    write_video(tmp_path / "12:30.mp4", pan(2))
    monkeypatch.chdir(tmp_path)
    assert main(["run", "12:30.mp4", "-o", "at:noon/12:31.mp4"]) == 0
    assert len(decode(tmp_path / "at:noon" / "12:31.mp4")) == 2
    assert "note:" not in "".join(capsys.readouterr())
