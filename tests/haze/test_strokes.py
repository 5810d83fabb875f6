"""A mask acts where it is painted, on a picture with ten pixels to a cell as 12 MP has."""

import dask.array as da
import numpy as np
import pytest
from scenes import as_bytes, hazy_scene, levels_apart

import napari_dehaze as nd
from napari_dehaze.settings import IN_AIR

IMAGE = as_bytes(hazy_scene(900, 1200)[0])
every_method = pytest.mark.parametrize("method", IN_AIR)


def dehazed(method="auto", image=IMAGE, **options):
    return nd.dehaze(image, method, working_size=120, **options)


def painted(before, brush, rows):
    name = "regions" if brush == "near" else "sky_mask"
    mask = getattr(before, name).copy()
    mask[rows] = mask[-1, 600] if brush == "near" else brush == "sky"
    return {name: mask}


def change_by_row(after, before):
    return np.abs(after.image.astype(int) - before.image).mean(axis=(1, 2))


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("brush", ["sky", "near"])
@pytest.mark.parametrize("width", [3, 40])
def test_a_band_changes_itself_and_little_else(method, brush, width):
    before, band = dehazed(method), slice(431, 431 + width)
    change = change_by_row(dehazed(method, **painted(before, brush, band)), before)
    assert change[band].min() > 3
    assert change[band].sum() > 0.95 * change.sum()


@pytest.mark.parametrize("method", ["auto", "regional"])
def test_the_maps_follow_a_stroke(method):
    before, band = dehazed(method), slice(431, 434)
    sky = dehazed(method, **painted(before, "sky", band))
    assert sky.scene_transmission[band].max() < 0.05 < 0.6 < sky.transmission[band].min()
    ground = dehazed(method, **painted(before, "not sky", slice(101, 104)))
    assert ground.transmission[101:104].max() < 0.5 < ground.transmission[[100, 104]].min()


def test_the_picture_follows_from_the_maps_under_a_stroke():
    options = {"airlight": 0.85, "exposure": 1, "t0": 0.001}
    result = dehazed(**options, **painted(dehazed(), "near", slice(431, 471)))
    expected = (IMAGE / 255 - 0.85) / result.transmission[..., None] + 0.85
    assert levels_apart(result.image, as_bytes(expected)) <= 1


def test_erasing_a_false_sky_leaves_no_outline_of_it():
    result = dehazed(sky_mask=np.zeros(IMAGE.shape[:2], bool))
    assert result.transmission[:400].max() < 0.55


@pytest.mark.parametrize("feather", [8, 100])
def test_a_feather_fades_a_stroke_out_over_its_width(feather):
    before = dehazed()
    after = dehazed(feather=feather, **painted(before, "sky", slice(450, 700)))
    rise = (after.transmission - before.transmission).mean(axis=1)
    sharp = dehazed(**painted(before, "sky", slice(450, 700))).transmission - before.transmission
    assert rise[450] == pytest.approx(sharp[450].mean() / 2, rel=0.3)
    assert rise[450 - feather // 4] > 0.01 and not rise[: 445 - feather - feather // 5].any()
    assert rise[455 + feather] == pytest.approx(sharp[455 + feather].mean(), abs=0.005)


@pytest.mark.parametrize("feather", [0, 30])
def test_strokes_have_no_seams_between_chunks(feather):
    before = dehazed()
    masks = painted(before, "sky", slice(431, 434)) | painted(before, "near", slice(480, 520))
    lazy = dehazed(image=da.from_array(IMAGE, (433, 500, 3)), feather=feather, **masks)
    assert levels_apart(lazy.image.compute(), dehazed(feather=feather, **masks).image) <= 1


def test_without_a_working_size_a_mask_enters_the_equations_unless_a_feather_is_set():
    small = IMAGE[::5, ::5]
    before = nd.dehaze(small, "regional", working_size=None)
    masks, beside = painted(before, "sky", slice(90, 110)), np.s_[85:88]
    for feather, is_refined in (("auto", True), (0, False)):
        after = nd.dehaze(small, "regional", working_size=None, feather=feather, **masks)
        assert (after.transmission != before.transmission)[beside].any() == is_refined
