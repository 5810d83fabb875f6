from itertools import combinations

import numpy as np
import pytest
from scipy import ndimage
from sky_scenes import COLUMNS, ROWS, ground, iou, photographed, texture

from napari_dehaze.stages.regions import find_regions, otsu_thresholds


@pytest.fixture(scope="module")
def hills():
    """Sky and three ridges, numbered from the furthest; then the picture and its dark channel."""
    ridges = [top + 18 * np.sin(COLUMNS / 35 + top) for top in (70, 145, 220)]
    layers = 1 + sum(ridge < ROWS for ridge in ridges)
    transmission = np.array([0, 0, 0.25, 0.55, 0.9])[layers]
    planes = photographed(ground() * transmission + 0.85 * (1 - transmission))
    return layers, planes, ndimage.minimum_filter(planes.min(0), 15)


def test_tidy_regions_are_the_ridges_not_the_dark_channels_blocks(hills):
    layers, planes, dark = hills
    tidy = find_regions(planes, dark, layers == 1)
    literal = find_regions(planes, dark, layers == 1, tidy=False)
    assert tidy.max() == 4
    assert min(iou(tidy == k, layers == k) for k in range(1, 5)) > 0.95
    assert (tidy != layers).mean() < 0.4 * (np.array([0, 1, 4, 3, 2])[literal] != layers).mean()


@pytest.mark.parametrize("seed", range(4))
def test_patchy_haze_gives_few_whole_regions(seed):
    transmission = 0.5 + 0.4 * texture(seed + 10, grain=15)
    planes = photographed(ground(seed) * transmission + 0.85 * (1 - transmission))
    regions = find_regions(planes, ndimage.minimum_filter(planes.min(0), 11), ROWS < 0)
    assert 3 <= regions.max() <= 8
    for number in range(1, regions.max() + 1):
        assert ndimage.label(regions == number, np.ones((3, 3)))[1] == 1
        assert (regions == number).mean() > 0.008


def test_a_mirrored_picture_has_mirrored_regions(hills):
    layers, planes, dark = hills
    mirrored = find_regions(planes[..., ::-1], dark[:, ::-1], layers[:, ::-1] == 1)
    assert (mirrored[:, ::-1] == find_regions(planes, dark, layers == 1)).mean() > 0.998


def test_literal_regions_are_ranges_of_the_dark_channel(hills):
    layers, planes, dark = hills
    regions = find_regions(planes, dark, layers <= 2, sky_levels=2, ground_levels=2, tidy=False)
    assert regions.max() == 4
    for lower, upper in ((1, 2), (3, 4)):
        assert dark[regions == lower].max() < dark[regions == upper].min()


@pytest.mark.parametrize("levels", [2, 3, 4])
def test_thresholds_leave_the_least_variance_within_classes(levels):
    values = np.random.default_rng(levels).choice(16, 500, p=np.arange(1, 17) / 136) / 15

    def within(cuts):
        classes = np.digitize(values, cuts)
        return sum(values[classes == k].var() * (classes == k).sum() for k in np.unique(classes))

    best = min(map(within, combinations((np.arange(15) + 0.5) / 15, levels - 1)))
    assert within(otsu_thresholds(values, levels)) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("tidy", [True, False])
@pytest.mark.parametrize("size", [(1, 1), (1, 300), (300, 1), (7, 5), (140, 170)])
@pytest.mark.parametrize("bands", [1, 3])
def test_labels_run_from_one_and_never_straddle_the_skyline(size, bands, tidy):
    random = np.random.default_rng(0)
    for planes in (np.zeros((bands, *size), np.float32), random.random((bands, *size), np.float32)):
        for share in (0, 0.001, 0.5, 1):
            sky = random.random(size) < share
            regions = find_regions(planes, planes.min(0), sky, sky_levels=2, tidy=tidy)
            assert regions.dtype == np.int32
            np.testing.assert_array_equal(np.unique(regions), np.arange(regions.max()) + 1)
            assert not set(regions[sky]) & set(regions[~sky])


def test_a_constant_picture_is_one_region():
    planes = np.full((3, 211, 333), 0.7, np.float32)
    assert (find_regions(planes, planes[0], planes[0] < 0) == 1).all()
