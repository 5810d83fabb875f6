"""The underwater method, on simulated water whose transmission is known."""

import dask.array as da
import numpy as np
import pytest
from PIL import Image
from scipy import ndimage, stats

import napari_dehaze
from napari_dehaze import DehazeError
from napari_dehaze.haze.maps import render
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods import estimate
from napari_dehaze.settings import Settings
from napari_dehaze.stages.water import backscatter

BLUE, GREEN = (0.05, 0.45, 0.62), (0.15, 0.55, 0.35)
HORIZON = 40
MAPS = ("dark_channel", "scene_transmission", "confidence", "veil", "depth")


def dehaze(image, **options):
    return napari_dehaze.dehaze(image, "underwater", **options)


def seabed(water=BLUE, size=(150, 200), seed=0):
    """Stones that recede into open water: the picture, the stones, and t for each band."""
    random = np.random.default_rng(seed)
    shade = ndimage.gaussian_filter(random.normal(size=(*size, 1)), (1.2, 1.2, 0))
    tint = ndimage.gaussian_filter(random.normal(size=(*size, 3)), (4, 4, 0))
    clear = np.clip((0.42 + shade) * (1 + 2 * tint), 0.02, 0.95)
    distance = np.interp(np.arange(size[0]), (HORIZON - 1, HORIZON, size[0]), (9, 1.2, 0.15))
    t = np.exp(-distance[:, None, None] * np.array([1.8, 1.0, 1.0])) * np.ones((*size, 1))
    hazy = clear * (0.5, 0.95, 0.9) * t + np.array(water) * (1 - t)
    return np.clip(hazy + random.normal(0, 0.004, hazy.shape), 0, 1).astype(np.float32), clear, t


def as_bytes(image):
    return np.rint(255 * image).astype(np.uint8)


@pytest.mark.parametrize("water", [BLUE, GREEN])
def test_the_bed_gets_its_colours_back(water):
    hazy, clear, _ = seabed(water)
    result = dehaze(hazy)
    before, after = (np.abs(each - clear)[90:].mean() for each in (hazy, result.image))
    assert after < 0.6 * before
    assert np.abs(result.airlight - water).max() < 0.02


@pytest.mark.parametrize("water", [BLUE, GREEN])
def test_the_maps_follow_the_true_water(water):
    hazy, _, t = seabed(water)
    result = dehaze(hazy)
    assert stats.spearmanr(result.depth.ravel(), -t[..., 1].ravel())[0] > 0.9
    assert np.abs(result.scene_transmission - t[..., 1]).mean() < 0.1
    used = result.transmission
    assert (used.shape, used.dtype) == (hazy.shape, np.float32)
    assert (used[..., 0] <= used.min(axis=-1)).all()
    assert (used[:30].mean(axis=(0, 1)) < 0.9 * used[-30:].mean(axis=(0, 1))).all()


def test_recovery_divides_by_the_transmission_that_is_shown():
    hazy = seabed()[0]
    frame = estimate(Scene.read(hazy, s := Settings("underwater", airlight=BLUE)), s)
    t = render("transmission", frame, hazy)
    clear = np.maximum((hazy - BLUE) / t + BLUE, 0)
    share = np.minimum(frame.compensation * t.max(axis=-1, keepdims=True), 1)
    clear += share * np.maximum(clear[..., 1:2] - clear, 0)
    clear = np.clip((clear - frame.black) * frame.balance, 0, 1)
    own_lead = np.maximum(hazy[..., 0] - hazy[..., 1:].max(axis=-1), 0)
    lead = own_lead + 2 * np.maximum(t.max(axis=-1) - 0.8 * frame.nearest, 0)
    clear[..., 0] = np.minimum(clear[..., 0], clear[..., 1:].max(axis=-1) + lead)
    np.testing.assert_allclose(render("image", frame, hazy), clear, atol=1e-4)


def test_the_bands_follow_beer_and_lambert():
    t, ratios = np.linspace(0.4, 1, 20)[:, None], np.linspace(1, 2, 11)
    np.testing.assert_allclose(backscatter.per_band(t, ratios), t**ratios, atol=0.03)


@pytest.mark.parametrize("water", [BLUE, GREEN])
def test_red_noise_in_open_water_makes_no_blotches(water):
    hazy = seabed(water)[0]
    blocks = np.random.default_rng(1).uniform(0, 0.06, (5, 25))
    hazy[:HORIZON, :, 0] += np.kron(blocks, np.ones((8, 8)))
    sea = dehaze(hazy, red_compensation=2).image[:30]
    assert (sea[..., 0] <= sea[..., 1:].max(axis=-1) + 0.02).all()


@pytest.mark.parametrize("colour", [BLUE, GREEN, (0, 0, 0), (1, 1, 1), (0.5, 0.5, 0.5)])
def test_empty_water_stays_as_it_is(colour):
    image = as_bytes(np.full((40, 50, 3), colour))
    assert np.abs(dehaze(image).image.astype(int) - image).max() <= 1


def test_grainy_empty_water_does_not_go_dark():
    image = np.clip(np.random.default_rng(0).normal(BLUE, 0.04, (90, 120, 3)), 0, 1)
    assert dehaze(image).image.mean() > 0.8 * image.mean()


def test_a_clear_picture_changes_little():
    clear = seabed()[1]
    assert np.abs(dehaze(clear).image - clear).mean() < 0.06


def test_red_compensation_fills_a_red_that_is_gone():
    hazy = seabed()[0] * np.float32([0, 1, 1])
    none, some, more = (dehaze(hazy, red_compensation=x).image[90:] for x in (0, 1, 2))
    assert none[..., 0].max() == 0
    assert 0.1 < some[..., 0].mean() < more[..., 0].mean()


def test_strength_blends_with_the_input():
    hazy = seabed()[0]
    assert np.array_equal(dehaze(hazy, strength=0).image, hazy)
    half = (hazy + dehaze(hazy).image) / 2
    np.testing.assert_allclose(dehaze(hazy, strength=0.5).image, half, atol=1e-5)


@pytest.mark.parametrize(("dtype", "white"), [("u1", 255), (">u2", 4095), ("i4", 4095), ("f8", 1)])
def test_type_and_units_are_kept(dtype, white):
    hazy = seabed()[0]
    result = dehaze((hazy * white + 0.5 * (white > 1)).astype(dtype)).image
    assert result.dtype == dtype
    assert np.abs(result / white - dehaze(hazy).image).mean() < 0.01


def test_alpha_and_gaps_come_back_as_they_were():
    hazy = seabed()[0]
    image = np.dstack([hazy, np.full(hazy.shape[:2], 0.5, np.float32)])
    image[60:70, :20, 1], image[100:, :9, 3] = np.nan, 0
    gaps = np.isnan(image).any(axis=-1) | (image[..., 3] == 0)
    result = dehaze(image, alpha=True)
    np.testing.assert_array_equal(result.image[gaps], image[gaps])
    np.testing.assert_array_equal(result.image[..., 3], image[..., 3])
    assert np.abs(result.image[..., :3] - dehaze(hazy).image)[~gaps].mean() < 0.02
    assert (result.transmission[..., 3] == 1).all()
    assert (result.transmission[gaps] == 1).all()


@pytest.mark.parametrize(
    "shape", [(1, 1, 3), (2, 3, 3), (1, 300, 3), (500, 2, 3), (30, 40), (1, 1)]
)
@pytest.mark.parametrize("scale", [0, 1, np.nan])
def test_every_map_exists_for_odd_pictures(shape, scale):
    image = scale * np.random.default_rng(0).random(shape, np.float32)
    result = dehaze(image, channel_axis=-1 if len(shape) == 3 else None)
    assert result.image.shape == result.transmission.shape == shape
    assert np.array_equal(np.isfinite(result.image), np.isfinite(image))
    assert np.isfinite(result.transmission).all()
    for name in (*MAPS, "sky_mask", "regions"):
        assert getattr(result, name).shape == shape[:2]
        assert np.isfinite(getattr(result, name)).all()


def test_grey_gains_contrast():
    grey = seabed()[0][..., 1]
    assert dehaze(grey).image[50:80].std() > 1.2 * grey[50:80].std()


def test_other_numbers_of_bands_are_refused():
    with pytest.raises(DehazeError, match=r"5 bands\. Choose three"):
        _ = dehaze(np.ones((20, 20, 5)), channel_axis=-1).image


def test_chunks_have_no_seams():
    image = as_bytes(seabed(size=(300, 500))[0])
    whole, chunked = dehaze(image), dehaze(da.from_array(image, (110, 170, 3)))
    assert np.abs(chunked.image.compute().astype(int) - whole.image).max() <= 1
    for name in ("transmission", "scene_transmission"):
        np.testing.assert_allclose(getattr(chunked, name), getattr(whole, name), atol=1e-4)


def test_frames_are_steadied():
    frames = np.stack([seabed()[0]] * 16)
    frames[1::2, 120:130, 50:60] = 1  # a glint, which would set the white of every other frame

    def flicker(sharing):
        result = dehaze(frames, frames=sharing)
        assert result.transmission.shape == frames.shape
        return np.abs(np.diff(result.image[:, :, 100:].mean(axis=(1, 2, 3)))).mean()

    assert max(flicker("smooth"), flicker("shared")) < flicker("independent") / 3


def test_the_stage_functions_join_up():
    hazy, method = seabed()[0], "underwater"
    result = dehaze(hazy)
    assert np.array_equal(napari_dehaze.find_airlight(hazy, method), result.airlight)
    coarse = napari_dehaze.estimate_transmission(hazy, method)
    refined = napari_dehaze.refine_transmission(hazy, coarse, method)
    np.testing.assert_allclose(refined, result.transmission, atol=1e-5)
    recovered = napari_dehaze.recover(hazy, refined.max(axis=-1), method)
    assert np.abs(recovered - result.image).mean() < 0.01


def test_real_pictures_come_near_their_references(shared_data):
    scores = []
    for path in sorted((shared_data / "underwater/lsui/hazy").iterdir()):
        reference = next((path.parents[1] / "clear").glob(f"{path.stem}.*"))
        hazy, clear = (np.array(Image.open(each).convert("RGB")) for each in (path, reference))
        scores.append(-10 * np.log10(np.mean((dehaze(hazy).image / 255 - clear / 255) ** 2)))
    assert np.mean(scores) > 22
