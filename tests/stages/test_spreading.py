"""Marks that spread, on drawn scenes whose things have known outlines."""

import numpy as np
import pytest
from PIL import Image
from scenes import as_bytes, clear_ground, hazy_scene

import napari_dehaze as nd
from napari_dehaze.stages import marks
from napari_dehaze.stages.spreading import spread

Y, X = np.mgrid[:300, :400]
GROUND = 0.2 + 0.3 * clear_ground(300, 400)
NO_SKY = np.zeros(Y.shape, bool)


def clicks(*places):
    hints = np.zeros(Y.shape, np.int64)
    for row, column, value in places:
        hints[np.hypot(Y - row, X - column) < 4] = value
    return hints


def drawn(*things):
    image = GROUND.copy()
    for where, colour in things:
        image[where] = colour
    return as_bytes(image + np.random.default_rng(0).normal(0, 0.004, image.shape))


def iou(found, truth):
    return (found & truth).sum() / (found | truth).sum()


def test_a_click_takes_the_sky_under_an_arch_and_between_its_bars():
    arch = (np.hypot(Y - 190, (X - 200) / 1.5) < 70) & (Y < 190) & (X % 60 > 5)
    image = drawn((arch, (0.3, 0.45, 0.8)))
    assert not nd.find_sky(image).any()
    assert iou(nd.find_sky(image, hints=clicks((186, 210, 1))), arch) > 0.5
    assert iou(nd.find_sky(image, hints=clicks((186, 160, 1), (186, 260, 1))), arch) > 0.9


@pytest.mark.parametrize("is_alone", [False, True])
def test_a_click_takes_a_wall_out_of_the_sky(is_alone):
    sky, wall = (Y < 120) & (not is_alone), (Y < 120) & (Y > 30) & (abs(X - 200) < 60)
    image = drawn((sky, 0.85), (wall, 0.8))
    found = nd.find_sky(image, sky_mask=sky | wall, hints=clicks((75, 200, 2)))
    assert (found ^ (sky & ~wall)).sum() < 0.02 * wall.sum()


def test_with_no_edge_the_sky_stays_above_a_mark_of_ground():
    found = nd.find_sky(drawn((Y < 200, 0.8)), sky_mask=Y < 200, hints=clicks((185, 200, 2)))
    assert found[:140].all() and not found[175:, 190:210].any()


def test_a_label_on_the_ground_stays_out_of_a_sky_of_the_same_colour():
    image, sky = drawn((Y < 200, 0.8)), Y < 150
    labels = nd.find_regions(image, sky_mask=sky, hints=clicks((180, 200, 9)))
    assert (labels[155:195, 150:250] == 9).all() and not (labels[:147] == 9).any()


def test_a_label_takes_its_thing_and_leaves_the_other_regions():
    disc, square = np.hypot(Y - 200, X - 100) < 60, (abs(Y - 200) < 40) & (abs(X - 300) < 70)
    image = drawn((disc, (0.8, 0.75, 0.7)), (square, (0.8, 0.75, 0.7)))
    before = nd.find_regions(image)
    after = nd.find_regions(image, hints=clicks((170, 80, 70_000), (200, 350, 1)))
    assert iou(after == 70_000, disc) > 0.97 and (after[square] == 1).mean() > 0.97
    assert (after != before)[~disc & ~square].mean() < 0.005


def test_a_mark_is_firm_up_to_an_edge_and_fades_where_there_is_none():
    planes = np.stack([np.where(X < 60, 0.2, 0.6 + X / 3000)] * 3).astype(np.float32)
    reached, firmness = spread(planes, clicks((150, 80, marks.NEAR)), NO_SKY)
    first, last = np.flatnonzero(reached[150])[[0, -1]]
    assert first == 60 and firmness[150, first] > 0.95
    assert last < 390 and firmness[150, last] < 0.3


def test_marks_hold_on_their_own_pixels_in_any_kind_of_image():
    hazy, hints = hazy_scene(300, 400)[0], clicks((250, 30, 1), (10, 300, 2))
    for image in (hazy, hazy[..., 0], (hazy * 4095).astype("u2"), np.stack([hazy] * 2)):
        found = nd.find_sky(image, hints=hints)
        assert found[..., hints == 1].all() and not found[..., hints == 2].any()
    np.testing.assert_array_equal(nd.find_sky(hazy, hints=0 * hints), nd.find_sky(hazy))
    assert nd.find_sky(np.full((1, 1), 0.5), hints=[[1]]).all()


def test_in_a_stack_each_frame_has_its_own_marks():
    stack, hints = np.stack([drawn()] * 2), np.stack([0 * Y, clicks((150, 200, 1))])
    assert nd.find_sky(stack, hints=hints).any(axis=(1, 2)).tolist() == [False, True]


@pytest.mark.parametrize(
    ("hints", "message"),
    [(Y[:5], r"shape \(5, 400\)"), (Y * 0.0, "integers"), (Y, "2 for not sky"), (-Y, "0 for no")],
)
def test_bad_hints_are_explained(hints, message):
    with pytest.raises(nd.DehazeError, match=message):
        nd.find_sky(drawn(), hints=hints)


def test_three_thin_strokes_mend_the_marble(shared_data):
    marble = np.asarray(Image.open(shared_data / "photos/hazy/marble.png").convert("RGB"))
    stone, roof, coat = np.s_[340:, 140:], np.s_[30:80, :200], (380, 70)
    before, hints = nd.dehaze(marble), np.zeros(marble.shape[:2], int)
    hints[[350, 420, 485], 160:340] = before.regions[coat]
    after = nd.dehaze(marble, regions=nd.find_regions(marble, hints=hints)).transmission
    assert before.transmission[stone].mean() < after[coat] - 0.2
    assert after[stone].mean() > after[coat] - 0.1
    np.testing.assert_array_equal(after[roof], before.transmission[roof])
