import os
import pickle
import sys

import numpy as np
import pytest
from videos import (
    decode,
    drifting_frames,
    pixels_of,
    read_with,
    rewritten,
    set_matrix,
    write_video,
)

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video.reader import Video, open_video

_FIRST_FRAME = "-frames", "1", "-pix_fmt", "rgb24", "-f", "rawvideo", "-"


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi", ".ts"])
def test_frames_are_the_same_in_any_order(tmp_path, suffix):
    path = write_video(tmp_path / f"clip{suffix}", drifting_frames(150))
    in_order = np.stack(list(map(Video(path).__getitem__, range(150))))
    assert np.abs(in_order.astype(int) - pixels_of(path)).mean() < 2
    video = Video(path)
    assert video.shape == (150, 48, 64, 3)
    for number in [149, 3, 77, 76, 140, 0, 10, 9, 120]:
        np.testing.assert_array_equal(video[number], in_order[number])


@pytest.mark.parametrize("colour", [(1, 1), (5, 2), (9, 1)])
@pytest.mark.parametrize("pix_fmt", ["yuv420p", "yuv422p", "yuv444p", "yuv420p10le"])
def test_colours_are_those_of_a_direct_exact_conversion(tmp_path, pix_fmt, colour):
    noise = np.random.default_rng(0).integers(0, 256, (1, 38, 70, 3), np.uint8)
    path = write_video(tmp_path / "in.mkv", noise, codec="ffv1", pix_fmt=pix_fmt, colour=colour)
    direct = decode(path)[0].reformat(
        format="rgb48le" if "10" in pix_fmt else "rgb24",
        interpolation=0x4 | 0x2000 | 0x4000 | 0x40000,  # bicubic, full chroma, accurate rounding
        src_color_range=colour[1],
        dst_colorspace=0,
    )
    np.testing.assert_array_equal(Video(path)[0], direct.to_ndarray())


def test_the_lazy_array_is_upright_and_travels_to_other_processes(tmp_path):
    frames = drifting_frames(5)
    lazy = open_video(write_video(tmp_path / "phone.mp4", frames, rotation=90))
    upright = pickle.loads(pickle.dumps(lazy)).compute()
    assert np.abs(upright.astype(int) - np.rot90(frames, axes=(1, 2))).mean() < 2


@pytest.mark.parametrize(
    ("suffix", "options"), [(".mp4", {}), (".mp4", {"movflags": "faststart"}), (".mkv", {})]
)
def test_a_truncated_video_is_named(tmp_path, suffix, options):
    path = write_video(tmp_path / f"cut{suffix}", drifting_frames(60), container_options=options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(DehazeError, match=rf"cut\{suffix} is a damaged video"):
        Video(path)


def test_a_damaged_frame_is_named_and_the_others_still_show(tmp_path):
    path = write_video(tmp_path / "scratched.mp4", drifting_frames(150))
    intact = Video(path)[149]
    data = bytearray(path.read_bytes())
    data[len(data) // 3 : len(data) // 3 + 600] = bytes(600)
    path.write_bytes(data)
    video = Video(path)
    with pytest.raises(DehazeError, match=r"scratched\.mp4 is a damaged video: frame \d+"):
        for number in range(150):
            video[number]
    np.testing.assert_array_equal(video[149], intact)


def test_without_pyav_the_extra_is_named(tmp_path, monkeypatch):
    path = write_video(tmp_path / "clip.mp4", drifting_frames(2))
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(DehazeError, match=r'pip install "\.\[video\]"'):
        open_video(path)


@pytest.mark.parametrize("down", [1, -1])
@pytest.mark.parametrize("across", [1, -1])
@pytest.mark.parametrize("transposed", [False, True])
def test_every_turn_and_mirroring_is_read_and_kept(tmp_path, transposed, across, down):
    path = write_video(tmp_path / "in.mp4", drifting_frames(2))
    stored = Video(path)[0]
    a, b, c, d = (0, down, across, 0) if transposed else (across, 0, 0, down)
    set_matrix(path, a, b, c, d)
    y, x = np.mgrid[:48, :64]
    rows, columns = b * x + d * y, a * x + c * y
    shown = Video(path)[0]
    np.testing.assert_array_equal(shown[rows - rows.min(), columns - columns.min()], stored)
    for suffix in (".mov", ".mkv"):
        assert np.abs(Video(rewritten(path, suffix))[0].astype(int) - shown).mean() < 3
    played = read_with("ffmpeg", "-v", "error", "-i", path, *_FIRST_FRAME)
    assert np.abs(np.frombuffer(played, np.uint8) - shown.ravel().astype(int)).mean() < 3


def test_a_replaced_video_is_another_video(tmp_path):
    frames, options = drifting_frames(4), {"codec": "rawvideo", "pix_fmt": "bgr24"}
    path = write_video(tmp_path / "in.avi", frames, **options)
    old, status = open_video(path), path.stat()
    assert open_video(path).name == old.name
    os.utime(path)
    np.testing.assert_array_equal(old[1].compute(), frames[1])

    write_video(path, 255 - frames, **options)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    new = open_video(path)
    assert path.stat().st_size == status.st_size and new.name != old.name
    np.testing.assert_array_equal(new.compute(), 255 - frames)
    if sys.platform != "win32":  # There, nothing in the file's status has changed.
        with pytest.raises(DehazeError, match="has changed since it was opened"):
            old[3].compute()


def test_what_cannot_be_read_is_named(tmp_path):
    path = write_video(tmp_path / "in.mp4", drifting_frames(2))
    path.write_bytes(path.read_bytes().replace(b"avc1", b"zzzz").replace(b"avcC", b"free"))
    with pytest.raises(DehazeError, match=r"in\.mp4"):
        Video(path)
    ycgco = {"x264-params": "colormatrix=YCgCo"}
    with pytest.raises(DehazeError, match=r"colour matrix .* BT\.709"):
        Video(write_video(path, drifting_frames(2), options=ycgco))
    with pytest.raises(DehazeError, match="Cannot open"):
        Video(tmp_path / "absent.mp4")
