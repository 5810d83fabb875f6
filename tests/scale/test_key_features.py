import numpy as np
import pytest

from napari_dehaze.scale.key_features import REACH, key_weights

FIRST, SECOND = np.random.default_rng(0).random((2, 3, 12, 16), np.float32)


def test_a_still_scene_fades_from_key_to_key_whatever_its_exposure():
    def thumbnails(frame):
        return FIRST * (1 - frame / 100)

    assert key_weights(6, 30, thumbnails) == pytest.approx({0: 2 / 3, 18: 1 / 3})
    assert key_weights(27, 30, thumbnails) == pytest.approx({18: 0.5, 29: 0.5})


def test_no_frame_takes_features_from_across_a_cut():
    for frame in range(40):
        weights = key_weights(frame, 40, lambda n: FIRST if n < 21 else SECOND)
        assert sum(weights.values()) == pytest.approx(1)
        assert all((key < 21) == (frame < 21) and abs(key - frame) <= REACH for key in weights)


def test_unrelated_pictures_each_get_their_own():
    pictures = np.random.default_rng(1).random((9, 3, 12, 16), np.float32)
    assert all(key_weights(n, 9, pictures.__getitem__) == {n: 1} for n in range(9))
