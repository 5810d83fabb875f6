import numpy as np
import pytest
import tifffile
from image_files import save

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.masks import read_regions, read_sky_mask

SKY = np.tri(40, 50, dtype=bool)
LABELS = np.arange(40 * 50).reshape(40, 50) // 700


@pytest.mark.parametrize(
    ("name", "pixels"),
    [
        ("bilevel.png", SKY),
        ("label.png", SKY * np.uint8(2)),
        ("white.jpg", SKY * np.uint8(255)),
        ("float.tif", SKY.astype(np.float32)),
        ("blue.png", SKY[..., None] * np.uint8([0, 90, 200])),
        ("black on nothing.png", SKY[..., None] * np.uint8([0, 0, 0, 255])),
        ("white on hidden white.png", np.where(SKY[..., None], 255, np.uint8([255, 255, 255, 0]))),
    ],
)
def test_sky_masks_as_people_paint_them(tmp_path, name, pixels):
    assert np.array_equal(read_sky_mask(save(tmp_path / name, pixels)), SKY)


def test_numbered_regions_keep_their_numbers(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", 300 * LABELS.astype(np.uint32))
    assert np.array_equal(read_regions(tmp_path / "a.tif"), 300 * LABELS)


@pytest.mark.parametrize(("first", "offset"), [((0, 0, 0), 0), ((0, 0, 9), 1)])
def test_each_colour_is_a_region_and_black_is_none(tmp_path, first, offset):
    colours = np.uint8([first, (0, 200, 0), (255, 0, 0)])[LABELS]
    assert np.array_equal(read_regions(save(tmp_path / "a.png", colours)), LABELS + offset)


def test_a_photograph_or_a_map_is_not_regions(tmp_path):
    noise = np.random.default_rng(0).integers(0, 256, (40, 50, 3), np.uint8)
    with pytest.raises(DehazeError, match="too many"):
        read_regions(save(tmp_path / "a.png", noise))
    with pytest.raises(DehazeError, match="whole numbers"):
        read_regions(save(tmp_path / "a.tif", np.float32(LABELS / 4)))
