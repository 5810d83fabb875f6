import numpy as np
import pytest
from scipy import ndimage
from sky_scenes import COLUMNS, ROWS, SKIES, colour, ground, iou, photographed, texture, town

from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.stages.sky.finder import sky_steps


def sky_of(planes):
    return sky_steps(planes)["sky"]


@pytest.mark.parametrize("kind", SKIES)
@pytest.mark.parametrize("transmission", [1, 0.5])
@pytest.mark.parametrize("grey", [False, True])
def test_follows_the_roofline_to_within_two_pixels(kind, transmission, grey):
    scene, truth = town(kind)
    scene = photographed(transmission * scene + (1 - transmission) * 0.85)
    found = sky_of(scene.mean(0, keepdims=True) if grey else scene)
    roofline = ndimage.morphological_gradient(truth.astype(np.uint8), 5) > 0
    assert (found == truth)[~roofline].mean() > 0.999


def test_sees_sky_between_branches_and_under_wires():
    scene, truth = town()
    wire = np.abs(ROWS - 30 - COLUMNS / 20) < 1.5
    branches = (COLUMNS > 120) & (COLUMNS < 200) & ((COLUMNS + ROWS // 2) % 14 < 4) & (ROWS > 60)
    solid = truth & (wire | branches)
    found = sky_of(photographed(np.where(solid, 0.1, scene)))
    among_branches = truth & ~solid & (np.abs(COLUMNS - 160) < 40) & (ROWS > 60)
    assert found[among_branches].mean() > 0.85
    assert found[solid].mean() < 0.05
    assert iou(found, truth & ~solid) > 0.95


def test_clouds_are_sky():
    scene, truth = town("blue")
    cloud = ndimage.gaussian_filter(1.0 * (texture(3, grain=12) > 0.3), 3) * truth
    assert cloud[truth].mean() > 0.1
    assert iou(sky_of(photographed(scene + cloud * (0.95 - scene))), truth) > 0.95


def test_faint_buildings_in_haze_are_not_sky():
    towers = (ROWS > 90) & (COLUMNS % 80 < 50)
    transmission = np.select([ROWS > 200, towers | (ROWS > 150)], [0.6, 0.06], 0)
    found = sky_of(photographed(ground() * transmission + 0.8 * (1 - transmission)))
    assert found[:80].all()
    assert found[transmission > 0].mean() < 0.02


def test_a_lamp_and_a_white_wall_below_the_roofline_are_not_sky():
    scene, truth = town()
    bright = (np.hypot(ROWS - 130, COLUMNS - 80) < 10) | ((ROWS > 190) & (COLUMNS > 200))
    found = sky_of(photographed(np.where(bright, 0.95, scene)))
    assert not found[bright].any()
    assert iou(found, truth) > 0.97


def room():
    wall = colour((0.8, 0.72, 0.6)) * (1 - COLUMNS / 900)
    lamp = (ROWS < 70) & (np.abs(COLUMNS - 200) < 12)
    return np.where(lamp, 1, np.where(ROWS < 180, wall, ground() * colour((1.3, 1, 0.8))))


NO_SKY = {
    "room": room,
    "aerial": lambda: 0.4 * ground() + 0.5,
    "ground fading into haze": lambda: 0.8 + (ground() - 0.8) * (0.1 + ROWS / 600),
    "underwater": lambda: np.where(ROWS < 150, 0.8, ground()) * colour((0.1, 0.9, 0.8)),
}


@pytest.mark.parametrize("name", NO_SKY)
def test_finds_no_sky_where_there_is_none(name):
    steps = sky_steps(photographed(NO_SKY[name]()))
    assert not steps["sky"].any()
    assert not steps["confidence"].any()


def test_size_mirroring_exposure_and_noise_hardly_matter():
    scene, _ = town("blue")
    planes = photographed(scene)
    found = sky_of(planes)
    half = planes.reshape(3, 150, 2, 200, 2).mean((2, 4))
    assert iou(sky_of(half).repeat(2, 0).repeat(2, 1), found) > 0.98
    assert iou(sky_of(planes[..., ::-1])[:, ::-1], found) > 0.9995
    assert iou(sky_of(photographed(0.4 * scene)), found) > 0.99
    assert iou(sky_of(photographed(scene, seed=1)), found) > 0.995


def test_threads_do_not_matter():
    planes = photographed(town()[0]).repeat(3, 1).repeat(3, 2)
    with using_workers(1):
        alone = sky_of(planes)
    with using_workers(4):
        np.testing.assert_array_equal(sky_of(planes), alone)


def test_confidence_fades_before_the_sky_is_lost():
    scene, truth = town()
    lit_from_one_side = (
        np.where(truth, scene * (1 - k * COLUMNS / 400), scene) for k in np.linspace(0, 0.8, 41)
    )
    confidence = np.array(
        [sky_steps(photographed(s))["confidence"].max() for s in lit_from_one_side]
    )
    assert confidence[0] == 1
    assert confidence[-1] == 0
    assert np.abs(np.diff(confidence)).max() < 0.5


@pytest.mark.parametrize("size", [(1, 1), (1, 500), (500, 1), (2, 3), (5, 640), (90, 70)])
@pytest.mark.parametrize("bands", [1, 3])
def test_any_size_and_content_gives_finite_steps(size, bands):
    noise = np.random.default_rng(0).random((bands, *size), np.float32)
    ramp = np.linspace(1, 0, noise[0].size, dtype=np.float32).reshape(size) + 0 * noise
    for planes in (0 * noise, 0 * noise + 0.5, 0 * noise + 1, noise, ramp, ramp.round()):
        steps = sky_steps(planes)
        assert list(steps)[-1] == "sky"
        assert steps["sky"].dtype == bool
        assert steps["sky"].shape == steps["confidence"].shape == size
        assert all(np.isfinite(step).all() for step in steps.values())


def test_a_blank_of_fog_is_found_under_a_canopy():
    truth = (ROWS > 40) & (ROWS < 160)
    found = sky_of(photographed(np.where(truth, 0.8, 0.5 * ground() + 0.4)))
    assert iou(found, truth) > 0.95


def test_a_road_lost_in_fog_is_not_sky():
    open_view = np.abs(COLUMNS - 200) < 12 + np.abs(ROWS - 150)
    found = sky_of(photographed(np.where(open_view, 0.8, 0.4 * ground() + 0.48)))
    assert found[open_view & (ROWS < 130)].mean() > 0.9
    assert not found[160:].any()
