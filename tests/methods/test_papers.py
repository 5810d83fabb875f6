"""Each paper, through the public interface, against its equations in float64."""

import equations
import numpy as np
import pytest
from scenes import as_bytes, hazy_scene, levels_apart
from scipy import ndimage

import napari_dehaze as nd
from napari_dehaze.samples import motorcycle

LITERAL = {"working_size": None, "exposure": 1, "patch_size": 7, "airlight_rule": "brightest"}
LITERAL_DU = LITERAL | {
    "airlight_spread": 1,
    "sky_floor": 0,
    "shadow_guard": 0,
    "white_balance": "none",
}


@pytest.fixture(params=["colour", "grey"])
def picture(request):
    """The 8-bit input, and the same as (rows, columns, channels) in float64."""
    image = as_bytes(hazy_scene()[0])
    image = image if request.param == "colour" else image[..., 1]
    return image, np.atleast_3d(image) / 255


def assert_same_picture(found, expected):
    assert levels_apart(np.atleast_3d(found), 255 * expected) <= 1


@pytest.mark.parametrize("refinement", ["none", "guided"])
def test_he(picture, refinement):
    image, exact = picture
    result = nd.dehaze(image, "dark_channel", refinement=refinement, radius=12, **LITERAL)
    dark = equations.dark(exact, 7)
    assert result.airlight.sum() == pytest.approx(equations.brightest_of_haziest(exact, dark).sum())
    t = 1 - 0.95 * equations.dark(exact / result.airlight, 7)
    if refinement == "guided":
        t = equations.guided(exact, t, 12, 1e-3)
    t = np.clip(t, 1e-3, 1)
    np.testing.assert_allclose(result.dark_channel, dark, atol=1e-6)
    np.testing.assert_allclose(result.transmission, t, atol=1e-4)
    np.testing.assert_allclose(result.depth, -np.log(t), atol=0.02)
    np.testing.assert_allclose(result.veil, result.airlight.mean() * (1 - t), atol=1e-4)
    assert_same_picture(result.image, equations.recover(exact, t, result.airlight))


def test_a_grey_guide_for_a_colour_image():
    exact = as_bytes(hazy_scene()[0]) / 255
    result = nd.dehaze(exact, "dark_channel", guide="grey", radius=9, airlight=0.9, **LITERAL)
    coarse = 1 - 0.95 * equations.dark(exact / 0.9, 7)
    expected = equations.guided(exact.mean(axis=2, keepdims=True), coarse, 9, 1e-3)
    np.testing.assert_allclose(result.transmission, expected, atol=1e-4)


def test_a_given_exposure_multiplies(picture):
    image, exact = picture
    result = nd.dehaze(image, "dark_channel", **LITERAL | {"exposure": 1.4})
    plain = equations.recover(exact, result.transmission, result.airlight)
    assert_same_picture(result.image, np.minimum(1.4 * plain, 1))


@pytest.mark.parametrize("rho", [0.8, 1.3, 3])
def test_liu(picture, rho):
    image, exact = picture
    result = nd.dehaze(image, "fast", rho=rho, working_size=None)
    assert_same_picture(result.image, equations.liu(exact, rho, 160 // 50))


def searched(exact, airlight, fixed):
    costs = []
    for t in np.arange(3, 10) / 10:
        clear = (exact - airlight) / t + airlight
        alpha, beta = (
            (110 / 255, 240 / 255) if fixed else (airlight * (1 - t), airlight * (1 - t) + t)
        )
        loss = (exact < alpha) * clear**2 + (exact > beta) * (clear - 1) ** 2
        contrast = equations.box(clear**2, 3) - equations.box(clear, 3) ** 2
        costs.append((5 * equations.box(loss, 3) - contrast).sum(axis=2))
    return (3 + np.argmin(costs, axis=0)) / 10


@pytest.mark.parametrize("bands", [1, 3])
def test_du(bands):
    exact = hazy_scene()[0][..., :bands]  # floats, so that no two pixels tie for an airlight
    result = nd.dehaze(exact, "regional", tidy_regions=False, radius=12, **LITERAL_DU)
    dark, airlight = equations.dark(exact, 7), np.zeros(exact.shape)
    for label in np.unique(result.regions):
        region = result.regions == label
        airlight[region] = equations.brightest_of_haziest(exact, dark, region)
    overflow = ndimage.maximum_filter(((exact - airlight) / (1 - airlight)).max(axis=2), 7)
    ratio = equations.dark(exact / airlight, 7)
    coarse = np.where(
        result.sky_mask, np.clip(np.maximum(1 - ratio, overflow), 0, 1), 1 - 0.95 * ratio
    )
    assert 0.2 < result.sky_mask.mean() < 0.4
    t = equations.guided(exact, coarse, 12, 1e-3)
    assert_same_picture(255 * result.image, equations.recover(exact, t, airlight))


@pytest.mark.parametrize("fixed", [False, True])
def test_du_cost_search(fixed):
    exact = hazy_scene(sky=False)[0]
    found = nd.estimate_transmission(
        exact, "regional", sky_mask=np.ones(exact.shape[:2], bool), airlight=0.85,
        sky_transmission="search", fixed_limits=fixed, **LITERAL_DU,
    )  # fmt: skip
    expected = searched(exact, 0.85, fixed)
    assert len(np.unique(expected)) > 2
    assert np.isclose(found, expected).mean() > 0.999


def test_weng_white_balance():
    cast = hazy_scene(sky=False)[0] * [1, 0.95, 0.85]
    expected = np.minimum(cast * equations.weng_gains(cast), 1)
    np.testing.assert_allclose(nd.white_balance(cast, "paper"), expected, atol=1 / 255)


def test_limited_white_balance_lessens_a_cast_and_keeps_the_brightness():
    cast = hazy_scene(sky=False)[0] * [1, 0.9, 0.8]
    balanced = nd.white_balance(cast)
    assert np.ptp(balanced.mean(axis=(0, 1))) < 0.6 * np.ptp(cast.mean(axis=(0, 1)))
    assert balanced.mean() == pytest.approx(cast.mean(), rel=0.03)


@pytest.mark.parametrize("method", ["auto", "dark_channel", "regional"])
def test_the_motorcycles_transmission_is_near_the_truth(method):
    sample = motorcycle()
    result = nd.dehaze(sample.hazy, method)
    assert np.abs(result.transmission - sample.transmission).mean() < 0.15
    assert nd.psnr(result.image, sample.clear) > nd.psnr(sample.hazy, sample.clear) + 3
