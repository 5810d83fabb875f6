from functools import partial

import numba
import numpy as np
import pytest

from napari_dehaze import dehaze
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.kernels.lanes import lanewise, running_sum

COUNTS = [0, 1, 15, 16, 17, 31, 32, 33, 100]


@partial(lanewise, lanes=32)
def _mirror_colours(x, channels, pixels, gain, out):
    out[x, :channels] = [value * gain - 3 for value in pixels[x, :channels][::-1]]


@pytest.mark.parametrize(
    ("dtype", "channels"), [("uint8", 3), ("uint8", 4), ("uint16", 3), ("float32", 5)]
)
def test_pixels_are_converted_and_none_is_touched_past_the_count(dtype, channels):
    run = numba.njit(lambda n, pixels, gain, out: _mirror_colours(n, channels, pixels, gain, out))
    top = 65535 if dtype == "uint16" else 255
    pixels = np.random.default_rng(0).integers(0, top + 1, (140, channels)).astype(dtype)
    expected = pixels[:, ::-1] * 1.5 - 3
    expected = expected if dtype == "float32" else np.floor(expected.clip(0, top))
    for count in COUNTS:
        out = np.full_like(pixels, 7)
        run(count, pixels, np.float32(1.5), out)
        np.testing.assert_array_equal(out[:count], expected[:count])
        assert (out[count:] == 7).all()


@lanewise
def _accumulate(x, values, total, out):
    out[x] = running_sum(values[x], total, 0)


def test_a_running_sum_carries_on_from_step_to_step():
    run = numba.njit(lambda values, total, out: _accumulate(len(out), values, total, out))
    for count in COUNTS:
        values, total, out = np.arange(count) ** 2.0, np.array([5.0]), np.empty(count)
        run(values, total, out)
        np.testing.assert_array_equal(out, 5 + values.cumsum())
        assert total == 5 + values.sum()


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_pixel_comes_out_the_same_in_any_lane(dtype):
    random = np.random.default_rng(0)
    pixels = (255 * random.random((40, 203, 3))).astype(dtype)
    fields = 0.5 * random.random((2, 9, 31)), 0.6 + 0.35 * random.random((3, 4, 5))
    looks = {"shadow_guard": 0.9, "colour_floor": 0.5, "greying": 0.2, "knee": 0.3}
    model = HazeModel(Encoding(0, 255), *fields, gains=np.full(3, 1.3), **looks)
    whole = model.recover(pixels)
    for left, right in [(0, 1), (1, 32), (7, 203), (190, 203)]:
        part = model.recover(pixels[3:, left:right], (3, left), (40, 203))
        np.testing.assert_array_equal(part, whole[3:, left:right])


def test_the_strongest_gains_do_not_wrap_round():
    pixels = np.tile(np.uint16([0, 65535]), 40).reshape(1, -1, 1)
    fields = np.zeros((1, 1, 1)), np.full((1, 1, 1), 0.5)
    model = HazeModel(Encoding(0, 65535), *fields, gains=np.array([100.0]))
    np.testing.assert_array_equal(model.recover(pixels), pixels)


@pytest.mark.parametrize("options", [{}, {"strength": 0}, {"wavelengths": (650, 550, 450)}])
def test_a_picture_is_the_same_in_memory_that_was_paged_in_ahead(options, monkeypatch):
    pixels = np.random.default_rng(0).integers(90, 220, (150, 203, 3), dtype=np.uint8)
    expected = dehaze(pixels, working_size=64, **options).image
    monkeypatch.setattr("napari_dehaze.haze.strokes._FRESH_BYTES", 0)
    ahead = dehaze(pixels, working_size=64, workers=2, **options).image
    np.testing.assert_array_equal(ahead, expected)
