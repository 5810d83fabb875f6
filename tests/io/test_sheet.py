import numpy as np
import pytest

from napari_dehaze import dehaze
from napari_dehaze.io.sheet import captioned_grid, label_thumbnail, stage_sheet, thumbnail


def test_thumbnail_is_small_8_bit_rgb_and_not_stretched():
    small = thumbnail(np.full((3000, 1500), 0.2, np.float32), side=100)
    assert small.shape == (100, 50, 3)
    assert (small == 51).all()
    assert not thumbnail(np.full((2, 2), np.nan)).any()


def test_labels_get_distinct_colours_and_zero_is_black():
    colours = label_thumbnail(np.arange(6).reshape(1, 6))[0]
    assert not colours[0].any()
    assert len(np.unique(colours, axis=0)) == 6


def test_grid_holds_every_picture_whole():
    colours = [(255, 0, 0), (0, 255, 0), (0, 0, 255)]
    sizes = [(30, 300), (80, 20), (10, 10)]
    pictures = [np.full((*s, 3), c, np.uint8) for s, c in zip(sizes, colours, strict=True)]
    captions = ["one\ntwo lines", "雾 é" * 200, ""]
    sheet = captioned_grid(list(zip(captions, pictures, strict=True)), columns=2)
    for (height, width), colour in zip(sizes, colours, strict=True):
        assert (sheet == colour).all(axis=2).sum() == height * width


def test_captions_are_drawn():
    black = np.zeros((20, 20, 3), np.uint8)
    assert captioned_grid([("Input", black)]).max() > 200 > captioned_grid([(" ", black)]).max()


@pytest.mark.parametrize("bands", [(), (3,), (4,), (6,)])
def test_stage_sheet_shows_counts_like_their_0_to_1_equivalent(bands):
    counts = np.random.default_rng(0).integers(5000, 10001, (40, 50, *bands)).astype(np.uint16)
    sheets = [
        stage_sheet(image, dehaze(image, "fast", alpha=bands == (4,)))
        for image in (counts, counts / 10000)
    ]
    assert np.abs(sheets[0].astype(int) - sheets[1]).mean() < 0.1
