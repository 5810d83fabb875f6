"""Outliers, bars, frames and a panorama's seam leave the scene as it would be without them."""

import io

import dask.array as da
import numpy as np
import pytest
from PIL import Image

import napari_dehaze as nd
from napari_dehaze.samples import landscape
from napari_dehaze.settings import IN_AIR


@pytest.fixture(scope="module")
def hazy():
    return landscape().hazy[::2, ::2].copy()


def apart(one, other):
    return np.abs(np.asarray(one, float) - other).mean()


@pytest.mark.slow
@pytest.mark.parametrize("working_size", [400, None])
@pytest.mark.parametrize(
    ("dtype", "white", "odd"),
    [
        ("f4", 1, -0.3),
        ("f4", 1, 40),
        ("f4", 6, 1e30),
        ("f8", 255, -3.4e38),
        ("i2", 4000, -999),
        ("i2", 4000, 9000),
        ("u2", 1000, 65535),
    ],
)
def test_an_outlier_changes_nothing_but_itself(hazy, dtype, white, odd, working_size):
    plain = (hazy / 255 * white).astype(dtype)
    spoilt, where = plain.copy(), np.s_[200:204, 30:34]
    spoilt[where] = odd
    before, after = (nd.dehaze(x, working_size=working_size) for x in (plain, spoilt))
    assert after.value_range == before.value_range
    assert np.array_equal(after.image[where], spoilt[where])
    after.image[where] = before.image[where]
    assert apart(after.image, before.image) < 0.001 * white


def test_an_outlier_in_one_frame_or_chunk_leaves_the_others(hazy):
    stack = np.stack([hazy.astype(np.uint16) * 16] * 3)
    expected = nd.dehaze(stack).image
    stack[1, 200, 30, 1] = expected[1, 200, 30, 1] = 60000
    expected[1, 200, 30] = stack[1, 200, 30]
    for image in (stack, da.from_array(stack, (1, 128, 200, 3))):
        result = nd.dehaze(image)
        assert result.value_range == (0, 4095)
        assert result.image[1, 200, 30, 1] == 60000
        assert apart(result.image, expected) < 1


def test_no_one_frame_decides_a_stacks_range(hazy):
    stack = np.stack([hazy[:100, :100, 1] / np.float32(255)] * 30)
    stack[0] = np.random.default_rng(0).normal(0, 0.002, stack.shape[1:])
    stack[1, :10, :10] = 50
    assert nd.dehaze(stack, channel_axis=None).value_range == (0, 1)


@pytest.mark.parametrize("column", range(996, 1012, 4))
def test_a_hot_column_is_an_outlier_wherever_it_is(hazy, column):
    counts = np.tile(hazy[:100, :256, 1], 8).astype(np.uint16) * 16
    counts[:, column] = 65535
    assert nd.dehaze(counts).value_range == (0, 4095)


def test_a_fill_value_inside_the_picture_is_no_black(hazy):
    counts = hazy.astype(np.int16) * 16
    counts[150:220, 100:300] = -9999
    result = nd.dehaze(counts)
    assert result.value_range == (0, 4095)
    assert np.array_equal(result.image < 0, counts < 0)


def test_data_that_are_truly_signed_keep_their_range(hazy):
    assert nd.dehaze((hazy.astype(np.int16) - 150) * 20).value_range == (-4096, 4095)


def test_a_black_level_shifts_the_result_and_nothing_else(hazy):
    counts = hazy.astype(np.uint16) * 12
    result = nd.dehaze(counts + 1000, black_level=1000)
    assert result.value_range == (1000, 5095)
    assert apart(result.image - 1000, nd.dehaze(counts).image) < 0.1
    with pytest.raises(nd.DehazeError, match="black_level=300 does not fit uint8"):
        nd.dehaze(hazy, black_level=300)


BORDERS = {
    "letterbox": ((37, 37), (0, 0), 16),
    "pillarbox": ((0, 0), (60, 61), 1),
    "one bar": ((30, 0), (0, 0), 8),
    "white frame": ((25, 25), (25, 25), 255),
    "instant print": ((12, 70), (12, 12), 250),
    "grey mount": ((20, 20), (20, 20), 128),
}


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
@pytest.mark.parametrize("name", BORDERS)
def test_a_border_is_left_out_and_left_alone(hazy, name, method):
    rows, columns, level = BORDERS[name]
    framed = np.pad(hazy, (rows, columns, (0, 0)), constant_values=level)
    inside = np.s_[rows[0] : rows[0] + 300, columns[0] : columns[0] + 450]
    bare, result = nd.dehaze(hazy, method), nd.dehaze(framed, method)
    assert apart(result.image[inside], bare.image) < 3
    assert (result.sky_mask[inside] != bare.sky_mask).mean() < 0.03
    border = np.ones(framed.shape[:2], bool)
    border[inside] = False
    assert (result.image[border] == level).all()
    assert not result.sky_mask[border].any()
    assert (result.transmission[border] == 1).all()


def test_bars_with_noise_and_subtitles_are_found_in_chunks_too(hazy):
    framed = np.pad(hazy, ((43, 43), (0, 0), (0, 0)), constant_values=12)
    framed[355:370, 120:330:3] = 240
    Image.fromarray(framed).save(file := io.BytesIO(), "JPEG", quality=85)
    framed = np.array(Image.open(file))
    result = nd.dehaze(framed).image
    assert apart(result[43:-43], nd.dehaze(framed[43:-43]).image) < 3
    assert np.array_equal(result[-43:], framed[-43:])
    lazy = nd.dehaze(da.from_array(framed, (40, 200, 3))).image
    np.testing.assert_allclose(lazy.astype(int), result, atol=1)
    assert not np.array_equal(nd.dehaze(framed, nodata=None).image[-43:], framed[-43:])


def test_a_burnt_out_sky_over_a_level_horizon_is_no_border(hazy):
    seascape = hazy.copy()
    seascape[:110] = 255
    assert nd.dehaze(seascape).sky_mask[:100].mean() > 0.9


@pytest.mark.parametrize("nadir", [0, 30])
@pytest.mark.parametrize("method", IN_AIR)
def test_a_full_circle_has_no_seam(hazy, method, nadir):
    circle = np.roll(np.hstack([hazy, hazy[:, ::-1]]), 130, axis=1)
    circle = np.uint8(circle * (0.85 + 0.15 * np.sin(np.linspace(0, 2 * np.pi, 900)))[:, None])
    result = nd.dehaze(np.pad(circle, ((0, nadir), (0, 0), (0, 0)), constant_values=4), method)
    for values in (result.image, result.transmission):
        steps = np.abs(np.diff(np.roll(values.astype(float), 3, axis=1)[:, :6], axis=1))
        steps = np.moveaxis(steps, 1, 0).reshape(5, -1).mean(axis=1)
        assert steps[2] < 1.3 * np.delete(steps, 2).max()
