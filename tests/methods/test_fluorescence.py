"""Measurements survive `fluorescence`; each scene's answer is known."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import napari_dehaze as nd
from napari_dehaze.kernels.blur import narrow_blur
from napari_dehaze.samples.cells import cells
from napari_dehaze.settings import FOR_MICROSCOPY

both_methods = pytest.mark.parametrize("method", FOR_MICROSCOPY)
SPOTS = tuple(np.mgrid[20:200:40, 20:240:40].reshape(2, -1))


def haze(seed, shape=(200, 240)):
    plane = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 35)
    return np.interp(plane, (plane.min(), plane.max()), (300, 2000))


def spots(seed=0, height=800):
    plane = np.zeros((200, 240))
    plane[SPOTS] = 1
    plane = ndimage.gaussian_filter(plane, 2)
    return np.rint(height * plane / plane.max() + haze(seed)).astype(np.uint16)


def disc(width, blur=1):
    y, x = np.ogrid[: 4 * width, : 4 * width]
    inside = np.hypot(y - 2 * width, x - 2 * width) < width / 2
    return ndimage.gaussian_filter(1000.0 * inside, blur), inside


def cleared(image, method="fluorescence", **options):
    return np.asarray(nd.dehaze(image, method, **options).image, float)


@pytest.fixture(scope="module")
def stack():
    return cells()


@pytest.mark.parametrize("shape", [(1, 1), (3, 40), (57, 2), (40, 53)])
def test_the_blur_is_scipys(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    expected = ndimage.gaussian_filter(plane, 1.3, mode="nearest", radius=4)
    np.testing.assert_allclose(narrow_blur(plane, 1.3), expected, atol=1e-6)


def test_the_veil_is_the_lower_envelope_written_plainly():
    picture = envelope = spots().astype(float)
    for _ in range(30):
        envelope = np.minimum(ndimage.gaussian_filter(envelope, 1.25, mode="nearest"), picture)
    expected = ndimage.gaussian_filter(envelope, 1.25, mode="nearest")
    veil = nd.dehaze(picture, "fluorescence", structure_size=10).veil
    np.testing.assert_allclose(veil, expected, atol=1)


def test_equal_spots_on_uneven_haze_keep_their_height():
    result = cleared(spots())
    heights = result[SPOTS] - ndimage.median_filter(result, 19)[SPOTS]
    assert heights == pytest.approx(800, rel=0.04)
    assert np.median(result) < 0.05 * np.median(spots())


@both_methods
@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "u4", "i8", "f2", "f4", "f8"])
def test_input_is_result_plus_veil_in_its_own_type(method, dtype):
    image = (spots() // 12).astype(dtype)
    result = nd.dehaze(image, method)
    assert result.image.dtype == result.veil.dtype == image.dtype
    kept = result.image > 0
    assert kept.mean() > 0.2
    total = result.image.astype(float) + result.veil
    np.testing.assert_allclose(total[kept], image[kept], rtol=1e-3 if dtype == "f2" else 1e-6)
    assert np.abs(result.image - cleared(image.astype(float), method)).max() <= 0.6


@both_methods
def test_units_and_offsets_do_not_matter(method):
    image = spots().astype(float)
    np.testing.assert_allclose(1e6 * cleared(image / 1e6, method), cleared(image, method), atol=0.1)
    np.testing.assert_allclose(cleared(image + 5000, method), cleared(image, method), atol=0.1)


@both_methods
def test_no_channel_changes_another(method):
    other = spots(1, height=30000).astype(np.float32)
    other[:50] = np.nan
    together = cleared(np.stack([other, spots(), other, other]), method, channel_axis=0)
    assert np.array_equal(together[1], cleared(spots().astype(np.float32), method))
    assert np.isnan(together[0, :50]).all()
    assert np.isfinite(together[0, 50:]).all()


def test_a_bleaching_curve_keeps_its_shape():
    fading = np.exp(-np.arange(8) / 4)
    movie = np.rint(10 * spots() * fading[:, None, None]).astype(np.uint16)
    curve = cleared(movie, channel_axis=None)[(..., *SPOTS)].mean(axis=1)
    assert curve / curve[0] == pytest.approx(fading, rel=1e-3)


@pytest.mark.parametrize(("width", "blur"), [(40, 1), (110, 1), (150, 6)])
def test_the_suggested_size_keeps_a_large_nucleus_whole(width, blur):
    nucleus, inside = disc(width, blur)
    image = np.random.default_rng(0).poisson(nucleus + 500).astype(np.uint16)
    result = nd.dehaze(image, "fluorescence")
    assert result.structure_size == pytest.approx([width], rel=0.1)
    assert result.image[inside].mean() == pytest.approx(nucleus[inside].mean(), rel=0.06)
    assert cleared(image, structure_size=width / 4)[inside].mean() < 400


def test_the_size_is_found_in_a_corner_of_a_mosaic_however_it_is_chunked():
    mosaic = np.full((1000, 2400), 500, np.uint16)
    mosaic[-240:, -240:] += disc(60)[0].astype(np.uint16)
    for image in (mosaic, da.from_array(mosaic, 700)):
        assert nd.dehaze(image, "fluorescence").structure_size == pytest.approx([60], abs=3)


def test_a_size_in_microns():
    in_pixels = cleared(spots(), structure_size=40)
    for text in ("10 µm", "10um", "10.0 microns", "10000 nm"):
        assert np.array_equal(cleared(spots(), structure_size=text, pixel_size=0.25), in_pixels)
    with pytest.raises(nd.DehazeError, match="Give pixel_size in µm"):
        cleared(spots(), structure_size="10 um")
    with pytest.raises(nd.DehazeError, match=r"0\.1 pixels of 100 µm"):
        cleared(spots(), structure_size="10 um", pixel_size=100)
    with pytest.raises(nd.DehazeError, match="a length such as '5 um'"):
        cleared(spots(), structure_size="10 mm")


def test_z_takes_a_neighbours_ghost_away_and_time_does_not():
    focused = spots().astype(float) - haze(0)
    planes = np.stack([ndimage.gaussian_filter(focused, 3 * abs(z - 1)) + 500 for z in range(3)])
    alone = np.stack([cleared(plane, structure_size=30) for plane in planes])
    options = {"channel_axis": None, "structure_size": 30}
    for letters in ("auto", "t"):
        assert np.array_equal(cleared(planes, stack_axes=letters, **options), alone)
    along_z = cleared(planes, stack_axes="z", **options)
    assert along_z[0].sum() < 0.5 * alone[0].sum()
    assert along_z[1][SPOTS] == pytest.approx(800, rel=0.02)

    twice = np.stack([planes, 2 * planes])
    np.testing.assert_allclose(cleared(twice, stack_axes="tz", **options)[0], along_z)
    swapped = cleared(twice.swapaxes(0, 1), stack_axes="zt", **options)
    np.testing.assert_allclose(swapped[:, 0], along_z)
    with pytest.raises(nd.DehazeError, match="names two axes"):
        cleared(planes, stack_axes="zt", **options)


def test_what_runs_through_the_planes_is_kept_though_it_dims():
    planes = np.stack([spots() * 0.7**z for z in range(3)])
    along_z = cleared(planes, channel_axis=None, stack_axes="z")
    np.testing.assert_allclose(along_z, cleared(planes, channel_axis=None), atol=0.01)


@pytest.mark.slow
@both_methods
@pytest.mark.parametrize("chunks", [(1, 1, 170, 131), (2, 2, 320, 64)])
def test_chunks_leave_no_seam(method, chunks, stack):
    image = stack.hazy[:, 5:10]
    options = {"stack_axes": "z"} if method == "fluorescence" else {"passes": 2}
    whole = nd.dehaze(image, method, channel_axis=0, **options)
    lazy = nd.dehaze(da.from_array(image, chunks), method, channel_axis=0, **options)
    for name in ("image", "veil", "transmission"):
        expected = getattr(whole, name)
        tolerance = 1e-4 if name == "transmission" else 1
        np.testing.assert_allclose(getattr(lazy, name).astype(float), expected, atol=tolerance)


@both_methods
def test_a_border_without_data_is_kept_and_leaves_no_rim(method):
    image = np.pad(spots()[:, :-3] // 2 + 3000, 30)
    result = nd.dehaze(image, method, nodata=0).image
    assert np.array_equal(result == 0, image == 0)
    assert np.median(result[30:34, 30:-30]) < 150


@both_methods
@pytest.mark.parametrize("shape", [(1, 1), (1, 50), (7, 3), (40, 40)])
@pytest.mark.parametrize("level", [0, 700])
def test_a_flat_picture_is_all_veil(method, shape, level):
    result = nd.dehaze(np.full(shape, level, np.uint16), method)
    assert not result.image.any()
    assert (result.veil == level).all()


@both_methods
def test_strength_scales_the_veil(method):
    assert np.array_equal(cleared(spots(), method, strength=0), spots())
    half, whole = (nd.dehaze(spots(), method, strength=x).veil for x in (0.5, 1))
    np.testing.assert_allclose(half, whole / 2, atol=1)


@both_methods
def test_the_sample_comes_near_its_truth(method, stack):
    result = cleared(stack.hazy, method, channel_axis=0)
    for hazy, ours, clear in zip(stack.hazy, result, stack.clear, strict=True):
        before, after = (np.corrcoef(x.ravel(), clear.ravel())[0, 1] for x in (hazy, ours))
        assert before < 0.8
        assert after > 0.95


@both_methods
def test_a_given_transmission_is_refused_and_not_ignored(method):
    with pytest.raises(nd.DehazeError, match="no separate stages"):
        nd.recover(spots(), np.full((200, 240), 0.5), method)


@both_methods
def test_a_stated_black_level_stays_in_the_result(method):
    result = nd.dehaze(spots() + 1000, method, black_level=1000)
    np.testing.assert_allclose(result.image - 1000.0, cleared(spots(), method), atol=1)
    np.testing.assert_allclose(result.veil, nd.dehaze(spots(), method).veil.astype(float), atol=1)


@both_methods
def test_one_negative_pixel_changes_no_other(method):
    image = spots().astype(np.int16)
    expected = cleared(image, method)
    image[41, 41] = expected[41, 41] = -9999
    np.testing.assert_allclose(cleared(image, method), expected, atol=8)
