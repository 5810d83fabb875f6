import numpy as np
import pytest
from scenes import AIRLIGHT, as_bytes, hazy_scene

from napari_dehaze import dehaze
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods import estimate
from napari_dehaze.review import inspection
from napari_dehaze.settings import Settings

HAZY, CLEAR = map(as_bytes, hazy_scene()[:2])


def estimated(image=HAZY, method="auto", **values):
    settings = Settings(method, **values)
    return estimate(Scene.read(image, settings), settings)


def test_a_box_gives_its_mean_colour_whichever_way_it_is_dragged():
    found = estimated()
    box = inspection.colour_in(found, np.array([[10.0, 40], [-30, 5]]))
    assert box == pytest.approx(AIRLIGHT, abs=0.005)
    click = inspection.colour_in(found, np.array([[100.2, 49.8]] * 2))
    assert click == pytest.approx(HAZY[100, 50] / 255, abs=0.001)
    assert inspection.colour_in(found, np.array([[-9.0, 5], [-3, 20]])) is None


def test_the_prior_holds_in_clear_air_and_not_in_haze():
    hazy = inspection.prior_of(estimated(method="dark_channel", ground_levels=4))
    clear = inspection.prior_of(estimated(CLEAR))
    assert hazy.dark_before < 0.05 and hazy.dark_after > 0.5 and clear.dark_before > 0.5
    assert hazy.ground.sum() + hazy.sky.sum() == 120 * 160
    assert len(hazy.thresholds) == 3 and 0.1 < hazy.thresholds[0] < hazy.thresholds[2] < 0.85


def test_only_newly_clipped_pixels_are_marked():
    image = HAZY.copy()
    image[-5:, -5:] = 255
    after, encoding = dehaze(image, exposure=1.6).image, estimated(image).scene.encoding
    marks = inspection.clipped(encoding, image, after)
    blown = ((after == 255) & (image < 255)).any(axis=-1)
    assert 0.1 < blown.mean() < 0.9 and np.array_equal(marks == inspection.BLOWN, blown)
    assert not inspection.clipped(encoding, image, image).any()


def test_the_surface_recedes_with_the_haze():
    vertices, triangles, colours = inspection.depth_surface(estimated(), HAZY)
    depth, rows = vertices[:, 0], vertices[:, 1]
    assert depth[(rows > 45) & (rows < 55)].mean() > 2 * depth[rows > 110].mean()
    assert triangles.shape == (2 * 119 * 159, 3) and triangles.max() == len(colours) - 1
