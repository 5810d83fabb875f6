"""The hint that another method suits a picture better than `auto`."""

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage

from napari_dehaze.image.scene import Scene
from napari_dehaze.methods.choosing import advice, likely_method
from napari_dehaze.samples.cells import cells
from napari_dehaze.settings import Settings


def judged(image):
    return likely_method(
        Scene.read(np.atleast_3d(image), Settings("auto", alpha=False)), Settings()
    )


def stain(seed):
    """Spots in an uneven glow, in photons."""
    random = np.random.default_rng(seed)
    spots = 1e5 * (random.random((240, 240)) < 0.002)
    glow = ndimage.gaussian_filter(spots, 2) + ndimage.gaussian_filter(spots, 20)
    return random.poisson(glow + 100).astype(np.uint16)


def tinted(colour):
    texture = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(120, 160)), 1.5)
    return np.clip((1 + texture[..., None]) * colour, 0, 1)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_stains_look_like_fluorescence(channels):
    image = np.dstack([stain(seed) for seed in range(channels)])
    assert judged(image) == judged((image / image.max() * 255).astype(np.uint8)) == "fluorescence"


@pytest.mark.parametrize("colour_map", [(0, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)])
def test_so_does_a_stain_that_was_saved_in_colour(colour_map):
    assert judged(stain(0)[..., None] * np.uint16(colour_map)) == "fluorescence"


def test_lamps_at_night_and_dark_things_on_white_do_not():
    assert judged(stain(0)[..., None] / 1e4 * (1, 0.7, 0.4)) is None
    assert judged(stain(0).max() - stain(0)) is None


@pytest.mark.parametrize("water", [(0.1, 0.5, 0.6), (0.2, 0.55, 0.35), (0.02, 0.3, 0.7)])
def test_a_want_of_red_looks_like_water(water):
    assert judged(tinted(water)) == "underwater"


@pytest.mark.parametrize("colour", [(0.3, 0.5, 0.8), (0.3, 0.5, 0.1), (0.7, 0.5, 0.2), (0.6,) * 3])
def test_sky_leaves_sand_and_fog_do_not(colour):
    assert judged(tinted(colour)) is None


@pytest.mark.parametrize("shape", [(1, 1, 1), (5, 7, 3), (2, 900, 3), (90, 90, 1), (90, 90, 3)])
def test_noise_and_blanks_look_like_nothing(shape):
    random = np.random.default_rng(0)
    noises = random.random(shape), random.exponential(0.1, shape), random.poisson(0.05, shape) / 4
    blanks = (np.full(shape, value, float) for value in (0, 1, np.nan, (0.1, 0.5, 0.6)[: shape[2]]))
    assert {judged(image) for image in (*noises, *blanks)} == {None}


@pytest.mark.parametrize("method", ["fluorescence", "underwater"])
def test_advice_is_one_sentence(method):
    assert method in advice(method)
    assert advice(method).count(".") == 1


def test_real_pictures(shared_data):
    def photographs(*folders):
        paths = (path for folder in folders for path in shared_data.glob(f"{folder}/*.*"))
        return [judged(np.array(Image.open(path).convert("RGB"))) for path in paths]

    assert set(photographs("clear", "weather/*", "special/[agn]*")) == {None}
    assert photographs("underwater/lsui/hazy").count("underwater") >= 60
    planes = map(tifffile.imread, shared_data.glob("microscopy/sharp/*"))
    assert set(map(judged, planes)) == {"fluorescence"}


@pytest.mark.slow
def test_cells_under_a_heavy_haze_are_recognised():
    membranes = cells().hazy[0, 7, ..., None]
    assert likely_method(Scene.read(membranes, Settings()), Settings()) == "fluorescence"
