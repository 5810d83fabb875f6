"""Faults that users of other dehazers have met."""

import numpy as np
import pytest
from scenes import AIRLIGHT, as_bytes, clear_ground, hazy_scene, levels_apart

import napari_dehaze as nd
from napari_dehaze.settings import IN_AIR

every_method = pytest.mark.parametrize("method", IN_AIR)
HAZY, CLEAR, TRANSMISSION, SKY = hazy_scene()


@pytest.mark.slow
@every_method
def test_a_preview_matches_the_export(method):
    large = hazy_scene(480, 640)[0]

    def halve(image):
        return image.reshape(240, 2, 320, 2, 3).mean(axis=(1, 3))

    export, preview = (nd.dehaze(image, method).image for image in (large, halve(large)))
    assert nd.psnr(preview, halve(export)) > 32


@pytest.mark.parametrize("method", ["auto", "dark_channel"])
def test_a_fixed_airlight_gives_a_crop_the_same_look(method):
    fixed = {"exposure": 1, "patch_size": 7, "radius": 5}
    whole = nd.dehaze(HAZY, method, **fixed)
    crop = nd.dehaze(HAZY[50:, 30:], method, airlight=whole.airlight, **fixed)
    np.testing.assert_array_equal(crop.airlight, whole.airlight)
    assert np.abs(crop.image - whole.image[50:, 30:])[15:, 15:].mean() < (
        0.03 if method == "auto" else 0.001
    )


@every_method
@pytest.mark.parametrize("options", [{}, {"value_range": (0, 1)}])
def test_floats_above_one_gain_no_haze(method, options):
    bright = HAZY.copy()
    bright[60:80, 60:90] = 7
    transmission = nd.dehaze(bright, method, **options).transmission
    assert 0 < transmission.min() <= transmission.max() <= 1


@pytest.mark.parametrize("method", ["auto", "dark_channel", "regional"])
def test_a_burnt_out_area_is_not_the_airlight(method):
    burnt = as_bytes(HAZY)
    burnt[60:100, 40:100] = 255
    np.testing.assert_allclose(nd.dehaze(burnt, method).airlight, AIRLIGHT, atol=0.04)


def test_a_wholly_burnt_out_image_warns():
    with pytest.warns(nd.DehazeWarning, match="burnt out"):
        nd.dehaze(np.full((20, 30, 3), 255, np.uint8))


@pytest.mark.slow
@every_method
def test_borders_of_an_odd_size_are_as_good_as_the_middle(method):
    clear = clear_ground(601, 803)
    result = nd.dehaze(0.6 * clear + 0.4 * AIRLIGHT, method, airlight=AIRLIGHT, exposure=1)
    error = (result.image - clear).mean(axis=2)
    # Against the lines just within, since `auto` expects more haze towards the top.
    for lines in (error, error[::-1], error.T, error.T[::-1]):
        assert lines[0].mean() == pytest.approx(lines[20:100].mean(), abs=0.03)


@every_method
@pytest.mark.parametrize("image", [as_bytes(HAZY), HAZY * 1.3 - 0.4])
def test_strength_zero_returns_the_input(method, image):
    result = nd.dehaze(image, method, strength=0, exposure=2).image
    np.testing.assert_array_equal(result, image)
    assert not np.shares_memory(result, image)


@every_method
def test_strength_acts_evenly(method):
    pictures = [nd.dehaze(HAZY, method, strength=s).image for s in np.linspace(0, 1, 6)]
    steps = np.abs(np.diff(pictures, axis=0)).mean(axis=(1, 2, 3))
    assert 0.005 < steps.min() <= steps.max() < 1.1 * steps.min()


@every_method
def test_luminance_only_keeps_colours(method):
    result = nd.dehaze(HAZY, method, luminance_only=True).image
    lit = result.sum(axis=2) > 0.05
    before, after = (image[lit] / image[lit].sum(axis=1, keepdims=True) for image in (HAZY, result))
    np.testing.assert_allclose(after, before, atol=1e-4)
    assert result[~SKY].std() > 1.2 * HAZY[~SKY].std()


@every_method
def test_a_channel_of_zeros_gives_finite_output(method):
    result = nd.dehaze(HAZY * [1, 1, 0], method)
    assert np.isfinite(result.image).all()
    assert not result.image[..., 2].any()


@pytest.mark.parametrize("method", ["auto", "regional"])
def test_no_halo_round_a_near_object_against_the_sky(method):
    scene = HAZY * np.where(SKY, 0.9 + 0.1 * np.linspace(0, 1, 160), 1)[..., None]
    scene[10:40, 20:30] = 0.2
    result = nd.dehaze(scene, method).image.mean(axis=2)
    beside, above = result[15:30, 31:34].mean(), result[:3, 31:34].mean()
    assert beside == pytest.approx(above, abs=0.015)


@pytest.mark.parametrize("method", ["auto", "dark_channel", "regional"])
def test_the_picture_is_not_left_dim(method):
    assert nd.dehaze(HAZY, method).image[~SKY].mean() > 0.95 * CLEAR[~SKY].mean()


@every_method
@pytest.mark.parametrize("size", [(120, 160), (451, 703)])
def test_a_mirrored_image_gives_the_mirrored_result(method, size):
    image = as_bytes(hazy_scene(*size)[0])
    mirrored = nd.dehaze(image[:, ::-1], method).image[:, ::-1]
    assert levels_apart(mirrored, nd.dehaze(image, method).image) <= 1


@every_method
def test_grey_works(method):
    hazy, clear = HAZY.mean(axis=2), CLEAR.mean(axis=2)
    assert nd.psnr(nd.dehaze(hazy, method).image, clear) > nd.psnr(hazy, clear) + 4
