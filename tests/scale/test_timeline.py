"""How the frames of a stack share their estimate."""

import numpy as np
import pytest
from footage import flicker, pan, street

from napari_dehaze import dehaze
from napari_dehaze.settings import IN_AIR

FLASHES = {
    "every other frame": lambda frame: frame % 2,
    "slowly": lambda frame: frame // 12 % 2 == 0,
    "once": lambda frame: frame == 18,
}


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
@pytest.mark.parametrize("rhythm", FLASHES)
@pytest.mark.parametrize("corner", [np.s_[:20, :24], np.s_[-20:, :24]], ids=["sky", "ground"])
def test_a_flashing_corner_changes_nothing_elsewhere(method, rhythm, corner):
    stack = np.stack([street()] * 36).astype(np.float32) / 255
    for number, frame in enumerate(stack):
        if FLASHES[rhythm](number):
            frame[corner] = (0.98, 0.96, 0.88)
    elsewhere = dehaze(stack, method).image[:, :, 36:]
    assert 255 * np.ptp(elsewhere, axis=0).max() < 0.01


def test_the_same_flash_upsets_independent_frames():
    stack = np.stack([street()] * 2)
    stack[1, :20, :24] = (250, 245, 225)
    elsewhere = dehaze(stack, "dark_channel", frames="independent").image[:, :, 36:]
    assert np.ptp(elsewhere, axis=0).mean() > 2


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
def test_flicker_is_under_a_third_of_that_of_independent_frames(method):
    stack = pan(48)
    smooth, alone = (dehaze(stack, method, frames=mode).image for mode in ("smooth", "independent"))
    assert flicker(stack, smooth) < flicker(stack, alone) / 3


@pytest.mark.parametrize("frames", ["smooth", "shared"])
def test_a_moving_object_leaves_no_ghost(frames):
    stack = np.stack([street((96, 256))] * 24)
    for number, frame in enumerate(stack):
        frame[40:60, 10 * number : 10 * number + 16] = 20
    options = {"airlight": (0.78, 0.8, 0.83), "exposure": 1}
    together = dehaze(stack, "dark_channel", frames=frames, **options).image[12]
    alone = dehaze(stack[12], "dark_channel", **options).image
    assert np.abs(together.astype(int) - alone)[35:65].mean(axis=(0, 2)).max() < 5


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
@pytest.mark.parametrize("airlight", [(0.6, 0.55, 0.5), (0.8, 0.8, 0.8)])
def test_the_estimate_starts_afresh_at_a_cut(method, airlight):
    first, second = street(), street(seed=1, airlight=airlight)
    dehazed = dehaze(np.stack([first] * 7 + [second] * 9), method).image
    np.testing.assert_array_equal(dehazed[6], dehaze(first, method).image)
    np.testing.assert_array_equal(dehazed[7], dehaze(second, method).image)


@pytest.mark.slow
def test_the_airlight_follows_a_slow_change_unless_it_is_shared():
    stack = np.round(street() * np.linspace(0.8, 1, 80)[:, None, None, None]).astype(np.uint8)
    smooth, shared, alone = (
        dehaze(stack, "dark_channel", frames=mode).airlight
        for mode in ("smooth", "shared", "independent")
    )
    assert smooth.shape == (80, 3)
    assert np.abs(smooth - alone).max() < 0.01 < np.ptp(alone) / 10
    assert np.ptp(shared, axis=0).max() == 0


def test_independent_frames_are_single_images():
    stack = pan(3)
    for frame, dehazed in zip(stack, dehaze(stack, frames="independent").image, strict=True):
        np.testing.assert_array_equal(dehazed, dehaze(frame).image)


def test_time_is_the_first_axis_and_other_planes_do_not_mix():
    near, far = pan(8), pan(8) // 2
    dehazed = dehaze(np.stack([near, far], axis=1)).image
    np.testing.assert_array_equal(dehazed[:, 1], dehaze(far).image)


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
def test_a_mask_for_one_frame_can_serve_all(method):
    stack, sky = pan(8), np.zeros((96, 128), bool)
    sky[:50] = True
    for_all = dehaze(stack, method, sky_mask=sky)
    for_each = dehaze(stack, method, sky_mask=np.stack([sky] * 8))
    np.testing.assert_array_equal(for_all.sky_mask, for_each.sky_mask)
    np.testing.assert_array_equal(for_all.image, for_each.image)
    assert (for_all.image != dehaze(stack, method).image).any(axis=(1, 2, 3)).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
def test_painting_one_frame_changes_that_frame_alone(method):
    stack = np.stack([street()] * 8)
    before = dehaze(stack, method)
    sky = before.sky_mask.copy()
    sky[3, :50] = True
    after = dehaze(stack, method, sky_mask=sky).image
    np.testing.assert_array_equal(np.delete(after, 3, 0), np.delete(before.image, 3, 0))
    np.testing.assert_array_equal(after[3], dehaze(stack[3], method, sky_mask=sky[3]).image)


@pytest.mark.slow
def test_unedited_masks_change_nothing():
    stack = pan(10)
    found = dehaze(stack, "regional")
    again = dehaze(stack, "regional", sky_mask=found.sky_mask, regions=found.regions)
    np.testing.assert_array_equal(again.image, found.image)
