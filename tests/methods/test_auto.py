from dataclasses import replace

import numpy as np
from PIL import Image
from scenes import AIRLIGHT, as_bytes, clear_ground, hazy_scene
from scipy import ndimage

import napari_dehaze as nd
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import Encoding

HAZY, CLEAR, TRANSMISSION, SKY = hazy_scene(240, 320)


def grain(image):
    inside = ndimage.binary_erosion(SKY, iterations=8)
    return (image - ndimage.gaussian_filter(image, (2, 2, 0)))[inside].std()


def test_the_picture_follows_from_the_maps():
    result = nd.dehaze(HAZY, exposure=1, airlight=AIRLIGHT)
    t = np.maximum(result.transmission, 0.1)[..., None]
    expected = np.clip((HAZY - result.airlight) / t + result.airlight, 0, 1)
    np.testing.assert_allclose(result.image, expected, atol=1e-4)


def test_the_automatic_exposure_amplifies_hue_less_and_removes_some_tint():
    airlight, t = np.array([0.6, 0.7, 0.8]), 0.25
    model = HazeModel(Encoding(), np.full((1, 1, 1), t), airlight[:, None, None])
    hazy = (airlight * 0.95 + np.random.default_rng(0).normal(0, 0.02, (8, 8, 3))).astype("f4")
    along = hazy.sum(axis=2, keepdims=True) / airlight.sum()
    tint = 0.7 * airlight + 0.3 * airlight.mean()
    expected = (1 + (along - 1) / t) * tint + 2 * (hazy - along * airlight)
    muted = replace(model, colour_floor=0.5, greying=0.3)
    np.testing.assert_allclose(muted.recover(hazy), expected, atol=1e-4)


def test_sky_noise_is_hardly_raised():
    raised = {
        m: grain(nd.dehaze(HAZY, m).image) / grain(HAZY)
        for m in ("auto", "regional", "dark_channel")
    }
    assert max(raised["auto"], raised["regional"]) < 1.6 < 3 < raised["dark_channel"]


def test_a_pale_wall_in_a_clear_scene_is_left_alone():
    clear = clear_ground(240, 320)
    clear[90:170, 60:160], clear[120:200, 200:260] = 0.7, 0.9
    assert nd.psnr(nd.dehaze(clear).image, clear) > 32
    assert nd.psnr(nd.dehaze(clear, "dark_channel").image, clear) < 24


def test_dense_haze_over_faint_structure_is_cleared():
    t = np.linspace(0.12, 0.3, 240)[:, None, None]
    hazy = clear_ground(240, 320) * t + AIRLIGHT * (1 - t)
    result = nd.dehaze(as_bytes(hazy))
    assert not result.sky_mask.any()
    assert result.image[:60].std(axis=1).mean() > 3.5 * 255 * hazy[:60].std(axis=1).mean()


def test_every_method_runs_on_every_public_photograph(shared_data):
    paths = [*shared_data.glob("photos/hazy/*"), *shared_data.glob("special/*/*")]
    assert paths
    for path in paths:
        photo = np.array(Image.open(path).convert("RGB"))
        results = {
            m: nd.dehaze(photo, m).image for m in ("auto", "dark_channel", "fast", "regional")
        }
        assert all(image.shape == photo.shape for image in results.values())
        extreme = [
            (each.min(axis=2) >= 254) | (each.max(axis=2) <= 1) for each in (photo, results["auto"])
        ]
        assert (extreme[1] & ~extreme[0]).mean() < (0.03 if "special" in path.parts else 0.01), (
            path.name
        )
        assert nd.average_gradient(results["auto"]) >= 0.99 * nd.average_gradient(photo), path.name
