"""The scene's maps against a known answer."""

import numpy as np
import pytest
from PIL import Image
from scenes import AIRLIGHT, as_bytes, clear_ground, hazy_scene
from scipy import ndimage, stats

import napari_dehaze as nd
from napari_dehaze.settings import IN_AIR

HAZY, _, TRANSMISSION, SKY = hazy_scene(240, 320)
splitting_methods = pytest.mark.parametrize("method", ["auto", "regional"])


def hazed(clear, transmission):
    t = transmission[..., None]
    return as_bytes(clear * t + AIRLIGHT * (1 - t))


@splitting_methods
def test_the_sky_is_farthest_and_yet_spared(method):
    result = nd.dehaze(HAZY, method)
    inside, ground = (ndimage.binary_erosion(part, iterations=6) for part in (SKY, ~SKY))
    assert result.depth[inside].min() > result.depth[ground].max()
    assert result.scene_transmission[inside].max() < 0.1
    assert result.transmission[inside].min() > 0.59


@splitting_methods
def test_the_scene_is_found_and_recovery_follows_it(method):
    result = nd.dehaze(HAZY, method)
    found = result.scene_transmission
    assert np.abs(found - TRANSMISSION).mean() < 0.1
    assert stats.spearmanr(result.depth.ravel(), -TRANSMISSION.ravel())[0] > 0.9
    ground = ndimage.binary_erosion(~SKY, iterations=6)
    assert np.corrcoef(found[ground], result.transmission[ground])[0, 1] > 0.9
    np.testing.assert_allclose(result.veil, (1 - found) * AIRLIGHT.mean(), atol=0.03)


def test_the_map_keeps_a_depth_edge_and_ignores_texture():
    truth = np.full((240, 320), 0.3)
    truth[:, 160:] = 0.75
    found = nd.dehaze(hazed(clear_ground(240, 320), truth), airlight=AIRLIGHT).scene_transmission
    assert (found[:, 164] - found[:, 155]).mean() > 0.6 * 0.45
    assert np.abs(found - ndimage.gaussian_filter(found, 3))[:, :140].mean() < 0.015


def test_distance_seen_through_gaps_in_near_leaves_is_cleared():
    far = 0.1 + clear_ground(600, 900) * 0.8
    hazy = hazed(far, np.full((600, 900), 0.4))
    rows, columns = np.mgrid[:600, :900]
    gaps = (rows % 60 < 20) & (columns % 60 < 20) & (columns < 300)
    leaves = (columns < 300) & ~gaps
    hazy[leaves] = np.random.default_rng(0).normal((30, 60, 18), 4, (leaves.sum(), 3))
    result = nd.dehaze(hazy, exposure=1, airlight=AIRLIGHT)
    before, after = (np.abs(x[gaps] / 255 - far[gaps]).mean() for x in (hazy, result.image))
    assert after < 0.75 * before
    assert result.scene_transmission[leaves].mean() > 0.9


@pytest.mark.parametrize("method", IN_AIR)
def test_confidence_is_low_on_a_pale_slab_where_the_error_is_large(method):
    clear, slab, textured = clear_ground(240, 320), np.s_[110:170, 80:140], np.s_[:, 200:]
    clear[80:200, 50:170] = 0.75
    result = nd.dehaze(hazed(clear, np.full((240, 320), 0.7)), method, airlight=AIRLIGHT)
    assert result.confidence[slab].mean() < 0.5 < 0.7 < result.confidence[textured].mean()
    error = np.abs(result.scene_transmission - 0.7)
    assert error[slab].mean() > error[textured].mean()


def test_a_mirrored_picture_has_mirrored_maps():
    result, mirrored = nd.dehaze(HAZY), nd.dehaze(HAZY[:, ::-1])
    for name in ("image", "scene_transmission", "confidence"):
        assert np.abs(getattr(mirrored, name)[:, ::-1] - getattr(result, name)).mean() < 1e-3


@pytest.mark.parametrize("name", ["streets", "middlebury", "drive"])
def test_the_error_is_larger_where_confidence_is_low_on_public_scenes(shared_data, name):
    errors = []
    for path in sorted(shared_data.glob(f"depth/{name}/image/*")):
        stored = np.array(Image.open(path.parents[1] / "distance" / f"{path.stem}.png"))
        known = (stored > 0) & (stored < 65535)
        truth = np.maximum(0.3 ** (stored / np.percentile(stored[known], 90)), 0.02)
        result = nd.dehaze(hazed(np.array(Image.open(path).convert("RGB")) / 255, truth))
        error = np.abs(result.scene_transmission - truth)[known]
        thirds = np.array_split(error[np.argsort(result.confidence[known])], 3)
        errors.append([third.mean() for third in thirds])
    least_sure, _, surest = np.mean(errors, axis=0)
    assert least_sure > 1.05 * surest
