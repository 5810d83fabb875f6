import numpy as np
import pytest

from napari_dehaze import DehazeError
from napari_dehaze.review import state
from napari_dehaze.review.state import Review

REGIONS = np.array([[1, 1, 2, 2], [3, 3, 2, 2]], np.uint8)
REGIONS.flags.writeable = False


def test_merge_keeps_the_first_label_and_its_settings():
    review = Review()
    review.set_own((), REGIONS, [1, 3], strength=0.5)
    review.mark((), REGIONS, [1, 2, 3], True)
    review.merge((), REGIONS, [3, 1])
    assert review.now.regions[()].tolist() == [[3, 3, 2, 2], [3, 3, 2, 2]]
    assert review.now.region_settings == {3: {"strength": 0.5}}
    assert review.now.reviewed == {2}
    with pytest.raises(DehazeError, match="two or more"):
        review.merge((), REGIONS, [2])


def test_split_takes_an_unused_label_and_inherits_settings():
    review, regions = Review(), np.where(REGIONS == 3, 255, REGIONS).astype(np.uint8)
    review.set_own((), regions, [2], airlight=[0.9])
    review.split((), regions, 2, np.array([[0], [1]]))
    assert review.now.regions[()].tolist() == [[1, 1, 2, 2], [255, 255, 256, 256]]
    assert review.now.region_settings == {2: {"airlight": (0.9,)}, 256: {"airlight": (0.9,)}}


def test_switching_changes_only_that_region_and_fixes_the_regions():
    review, sky = Review(), REGIONS == 1
    review.set_sky((), REGIONS, sky, [2], True)
    assert np.array_equal(review.now.sky_mask[()], REGIONS < 3)
    review.set_sky((), REGIONS, review.now.sky_mask[()], [1], False)
    assert np.array_equal(review.now.sky_mask[()], REGIONS == 2)
    assert review.now.regions[()] is REGIONS


def test_own_settings_are_checked_and_can_be_cleared():
    review = Review()
    with pytest.raises(DehazeError, match=r"strength=1\.5"):
        review.set_own((), REGIONS, [1], strength=1.5)
    assert not review.can_undo
    review.set_own((), REGIONS, [1], strength=0, airlight=0.8)
    review.set_own((), REGIONS, [1], airlight=None)
    assert review.now.region_settings == {1: {"strength": 0}}


def test_a_dragged_strength_is_one_step():
    review = Review()
    for label, strength in [(1, 0.9), (1, 0.5), (2, 0.8), (2, 0.7), (2, 0.6)]:
        review.set_own((), REGIONS, [label], strength=strength)
    review.undo()
    assert review.now.region_settings == {1: {"strength": 0.5}}
    review.undo()
    assert not review.now and not review.can_undo


def test_every_edit_is_undone_and_redone_in_order():
    review = Review()
    steps = [
        lambda: review.paint("sky_mask", {(): REGIONS == 3}),
        lambda: review.mark((), REGIONS, [1], True),
        lambda: review.merge((), REGIONS, [1, 2]),
        lambda: review.set_own((), REGIONS, [3], airlight=0.7),
        review.reset,
    ]
    states = [review.now]
    for step in steps:
        step()
        states.append(review.now)
    assert not states[-1] and all(states[1:-1])
    for expected in states[-2::-1]:
        review.undo()
        assert review.now is expected
    for expected in states[1:3]:
        review.redo()
        assert review.now is expected
    steps[0]()
    assert not review.can_redo


def test_a_frames_masks_can_serve_all_frames():
    review = Review()
    review.paint("sky_mask", {(0,): REGIONS == 1, (2,): REGIONS == 2})
    with pytest.raises(DehazeError, match="no edits"):
        review.apply_to_all((1,))
    review.apply_to_all((2,))
    review.paint("sky_mask", {(1,): REGIONS == 3})
    shown = [REGIONS[review.now.mask("sky_mask", (frame,))][0] for frame in range(3)]
    assert shown == [2, 3, 2]


def test_the_history_forgets_its_oldest_masks(monkeypatch):
    monkeypatch.setattr(state, "_HISTORY_BYTES", 3 * REGIONS.nbytes)
    review = Review()
    for stroke in range(10):
        review.paint("regions", {(): REGIONS + stroke})
    while review.can_undo:
        review.undo()
    assert review.now.regions[()][0, 0] == 1 + 6
