"""With the real network, on pictures that were no part of the fit."""

import json
from functools import cache, partial

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data
from sklearn.datasets import load_sample_image
from sky_scenes import iou

from napari_dehaze import dehaze, find_regions, find_sky
from napari_dehaze.cli import main
from napari_dehaze.network import dinov2, features, weights
from napari_dehaze.settings import IN_AIR

pytestmark = pytest.mark.usefixtures("network")
learned_sky = partial(find_sky, sky_finder="learned")


@cache
def lake():
    """A pagoda under a white sky, and the mask that brightness roughly gives."""
    image = load_sample_image("china.jpg")
    return image, (image.min(axis=2) > 185) & (np.arange(len(image))[:, None] < 215)


def click(image, *places):
    hints = np.zeros(image.shape[:2], np.uint8)
    for row, column, kind in places:
        hints[row - 4 : row + 5, column - 4 : column + 5] = kind
    return hints


@pytest.fixture
def passes(monkeypatch):
    """An entry for each pass of the network."""
    made, forward = [], dinov2.forward
    features._computed.cache_clear()
    monkeypatch.setattr(dinov2, "forward", lambda *given: made.append(1) or forward(*given))
    return made


@pytest.mark.parametrize(
    "changed",
    [
        lambda image: image,
        lambda image: np.uint8(0.4 * image + 130),
        lambda image: image[..., 2].astype(np.uint16) * 9,
    ],
    ids=["plain", "veiled", "dim grey"],
)
def test_it_finds_a_real_sky(changed):
    image, sky = lake()
    assert iou(learned_sky(changed(image)), sky) > 0.88


def test_the_border_follows_the_pagoda_at_full_resolution():
    image = np.array(Image.fromarray(lake()[0]).resize((1920, 1281), Image.Resampling.BICUBIC))
    sky, blue = learned_sky(image)[:500, :1000], image[:500, :1000, 2]
    rim = ndimage.binary_dilation(sky, iterations=4) & ~ndimage.binary_erosion(sky, iterations=4)
    assert np.mean((sky == (blue > 150))[rim]) > 0.8


def test_a_room_has_no_sky():
    assert not learned_sky(data.astronaut()).any()


@pytest.mark.parametrize("size", [(1, 1), (3, 500), (40, 30)])
def test_odd_sizes_and_blank_pictures_work_with_every_mark(size):
    image, hints = np.full((*size, 3), 200, np.uint8), np.zeros(size, int)
    hints[0, 0] = 1
    assert learned_sky(image, hints=hints)[0, 0]
    assert find_regions(image, hints=7 * hints, sky_finder="learned")[0, 0] == 7


def test_methods_and_clicks_share_one_pass(passes):
    image = lake()[0]
    for method in IN_AIR:
        result = dehaze(image, method, sky_finder="learned", working_size=400)
        np.testing.assert_array_equal(result.sky_mask, learned_sky(image))
    assert not learned_sky(image, hints=click(image, (60, 500, 2)))[60, 500]
    assert len(passes) == 1


def test_one_click_gives_back_most_of_a_sky_that_was_painted_out():
    image, sky = lake()
    mended = learned_sky(image, sky_mask=sky & False, hints=click(image, (60, 500, 1)))
    assert mended[sky].mean() > 0.5
    assert mended[~sky].mean() < 0.03


def test_one_click_takes_things_of_a_kind_that_do_not_touch():
    coins = data.coins()
    taken = find_regions(coins, hints=click(coins, (125, 155, 9)), sky_finder="learned") == 9
    rows, columns = np.array([(55, 100), (55, 215), (125, 275), (195, 100), (260, 245)]).T
    assert taken[rows, columns].all()
    assert not taken[[15, 90, 160, 228], [200, 130, 130, 200]].any()


def test_two_labels_share_things_of_a_kind():
    coins = data.coins()
    hints = click(coins, (55, 100, 8), (260, 300, 9))
    labels = find_regions(coins, hints=hints, sky_finder="learned")
    assert (labels[45:65, 90:110] == 8).all()
    assert (labels[250:270, 290:310] == 9).all()


def test_one_click_takes_the_marble(shared_data):
    image = np.array(Image.open(shared_data / "photos/hazy/marble.png").convert("RGB"))
    height, width = image.shape[:2]
    hints = click(image, (height // 2, 3 * width // 5, 9))
    taken = find_regions(image, hints=hints, sky_finder="learned") == 9
    assert taken[3 * height // 10 : 7 * height // 10, 2 * width // 5 :].mean() > 0.9
    assert taken[: height // 12].mean() < 0.05  # the roof
    assert not taken[3 * height // 4, width // 5]  # a visitor


def test_a_video_takes_few_passes_and_its_mask_is_steady(passes):
    image, random = lake()[0][::2, ::2], np.random.default_rng(0)
    video = np.uint8([0.6 * image + 90 + random.normal(0, 2, image.shape) for _ in range(19)])
    masks = np.asarray(learned_sky(video, channel_axis=-1))
    assert len(passes) == 2
    assert min(iou(mask, lake()[1][::2, ::2]) for mask in masks) > 0.9
    assert min(map(iou, masks, masks[1:])) > 0.985


def test_the_command_line_and_its_record_name_the_model(tmp_path):
    (tmp_path / "in").mkdir()
    Image.fromarray(lake()[0]).save(tmp_path / "in" / "lake.png")
    folder = str(weights._from_hub().parent)
    words = ["run", str(tmp_path / "in"), "-o", str(tmp_path / "out"), "--sky-finder", "learned"]
    assert main([*words, "--model-folder", folder]) == 0
    assert main(words) == 0  # done already, wherever the model lies
    entry = json.loads((tmp_path / "out" / "dehaze-record.jsonl").read_text())
    assert entry["model"]["name"] == "facebook/dinov2-small"
    assert entry["recipe"]["model_folder"] == folder
    (tmp_path / "recipe.json").write_text(json.dumps(entry["recipe"]))
    again = dehaze(lake()[0], recipe=tmp_path / "recipe.json").image
    np.testing.assert_array_equal(Image.open(tmp_path / "out" / "lake.png"), again)
