import pickle
import sys

import numpy as np
import pytest
from videos import drifting_frames, pixels_of, write_video

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video.reader import Video, open_video


@pytest.mark.parametrize("suffix", [".mp4", ".mkv", ".avi", ".ts"])
def test_frames_are_the_same_in_any_order(tmp_path, suffix):
    path = write_video(tmp_path / f"clip{suffix}", drifting_frames(150))
    in_order = np.stack(list(map(Video(path).__getitem__, range(150))))
    assert np.abs(in_order.astype(int) - pixels_of(path)).mean() < 2
    video = Video(path)
    assert video.shape == (150, 48, 64, 3)
    for number in [149, 3, 77, 76, 140, 0, 10, 9, 120]:
        np.testing.assert_array_equal(video[number], in_order[number])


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
