"""The controller, with stand-ins for the viewer, the worker thread and the clock."""

from types import SimpleNamespace

import numpy as np
import pytest
from scenes import as_bytes, hazy_scene

from napari_dehaze import DehazeError, dehaze, find_sky
from napari_dehaze.review.live import Live
from napari_dehaze.review.session import Session
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import stages_of
from napari_dehaze.review.state import Review
from napari_dehaze.settings import IN_AIR, Settings
from napari_dehaze.stages import marks

STAGES = stages_of("auto")
HAZY = as_bytes(hazy_scene()[0])
STROKE = np.s_[70:90, 30:60]


def source_of(pixels, frame=()):
    axis = pixels.ndim - 1
    return Source("id", "scene", ((pixels,),), axis, pixels.shape[:-1], True, axis, frame)


class Layers(dict):
    def __init__(self):
        self.source, self.updates = source_of(HAZY), []

    def read(self):
        return self.source

    def put(self, source, output):
        self.updates.append(output.stage)
        self[output.stage] = SimpleNamespace(data=output.data, visible=output.stage == "image")

    def remove(self, stage):
        self.pop(stage, None)


class Worker:
    """Works only when told to, so that a test can act between any two deliveries."""

    def __init__(self):
        self.busy, self.starts, self.message, self.is_downloading = False, 0, "", False

    def start(self, work, done):
        self.busy, self.starts, self._items, self._done = True, self.starts + 1, work(), done

    def cancel(self):
        self.busy = False

    def say(self, message):
        self.message = message

    def step(self):
        self.busy, items = False, self._items
        for item in items:
            self.busy = True
            list(self._done(item))
            break

    def finish(self):
        while self.busy:
            self.step()


class Desk:
    """What the dock is to the controller."""

    def __init__(self):
        self.layers, self.worker, self.settings, self.errors = Layers(), Worker(), Settings(), []
        self.live = Live(self.layers, self.worker, self.read_settings, self.timer)
        self.live.loaded.connect(lambda settings: setattr(self, "settings", settings))
        self.live.failed.connect(lambda error: self.errors.append(error))

    def read_settings(self):
        return self.settings or Settings(strength=7)

    def timer(self, milliseconds, action):
        self.time_out = action
        return SimpleNamespace(start=lambda: None, stop=lambda: None)

    def follow(self, action, *arguments, **options):
        """The stages that are shown anew because of an action."""
        self.layers.updates.clear()
        action(*arguments, **options)
        self.worker.finish()
        return self.layers.updates

    def paint(self, name, label):
        self.layers[name].data[STROKE] = label
        self.live.follow_painting()

    def shows(self, *arguments, pixels=HAZY, **options):
        expected = dehaze(pixels, *arguments, **options)
        names = set(STAGES) - {"airlight", "coarse", "marks"}
        return all(np.array_equal(self.layers[x].data, getattr(expected, x)) for x in names)


@pytest.fixture
def desk():
    desk = Desk()
    desk.follow(desk.live.run)
    return desk


def test_nothing_is_computed_before_run_and_then_every_stage():
    desk = Desk()
    assert desk.follow(desk.live.load, Settings(strength=0.5)) == []
    with pytest.raises(DehazeError, match="press Run"):
        desk.live.shown()
    assert sorted(desk.follow(desk.live.run)) == sorted(STAGES)
    assert desk.layers.updates[0] == "image" and desk.shows(strength=0.5)
    assert desk.live.session.rows and "% sky" in desk.worker.message


def test_only_stale_stages_are_made_again(desk):
    assert desk.follow(desk.live.refresh) == []
    assert desk.follow(desk.live.load, Settings(strength=0.5)) == ["image"]
    remade = desk.follow(desk.live.load, Settings(strength=0.5, refinement="none"))
    assert set(STAGES) - set(remade) == {"dark_channel", "sky_mask", "regions", "marks"}
    assert desk.shows(strength=0.5, refinement="none")


def test_new_pixels_make_everything_stale(desk):
    desk.layers.source = source_of(HAZY[:, ::-1].copy())
    assert set(desk.follow(desk.live.follow_pixels)) == set(STAGES)
    assert desk.shows(pixels=HAZY[:, ::-1])


def test_another_frame_remakes_only_the_airlight():
    desk, stack = Desk(), np.stack([HAZY, HAZY[:, ::-1]])
    desk.layers.source = source_of(stack, (0,))
    desk.follow(desk.live.run)
    assert desk.follow(desk.live.follow_frame) == []
    desk.layers.source = source_of(stack, (1,))
    assert desk.follow(desk.live.follow_frame) == ["airlight"]


def test_a_dragged_slider_shows_one_result_on_the_way_and_ends_on_its_last_value(desk):
    starts = desk.worker.starts
    for strength in (0.9, 0.7, 0.5):
        desk.live.load(Settings(strength=strength))
    desk.worker.step()
    assert desk.shows(strength=0.9)
    desk.worker.finish()
    assert desk.shows(strength=0.5) and desk.worker.starts == starts + 2


def test_a_stale_result_that_is_slow_to_come_is_dropped(desk):
    desk.live.load(Settings(strength=0.9))
    desk.live.load(Settings(strength=0.5))
    assert desk.follow(desk.time_out) == ["image"] and desk.shows(strength=0.5)


def test_with_live_off_only_edits_and_run_are_followed(desk):
    desk.live.follows_changes = False
    assert desk.follow(desk.live.load, Settings(strength=0.5)) == []
    desk.follow(desk.live.edit_regions, Review.mark, [1], True)
    assert desk.shows(strength=0.5)


def test_a_stroke_changes_the_result_and_survives_every_method(desk):
    assert "sky_mask" not in desk.follow(desk.paint, "sky_mask", 1)
    painted = desk.layers["sky_mask"].data.copy()
    assert painted[STROKE].all() and desk.shows(sky_mask=painted)
    for method in IN_AIR:
        desk.follow(desk.live.load, Settings(method))
        assert desk.shows(method, sky_mask=painted)


@pytest.mark.parametrize("is_finished", [False, True])
def test_a_mask_on_its_way_does_not_overwrite_a_stroke(desk, is_finished):
    desk.live.load(Settings(ground_levels=2))
    desk.worker.step()
    regions = desk.layers["regions"].data
    regions[STROKE] = 20
    if is_finished:
        desk.live.take_painting()
    desk.worker.finish()
    assert desk.layers["regions"].data is regions
    desk.live.take_painting()
    desk.follow(desk.live.refresh)
    assert desk.shows(ground_levels=2, regions=regions)


def test_strokes_and_region_edits_share_one_undo(desk):
    desk.follow(desk.paint, "regions", 20)
    regions = desk.layers["regions"].data.copy()
    desk.follow(desk.live.edit_regions, Review.set_own, [20], strength=0)
    assert np.array_equal(desk.layers["image"].data[80, 45], HAZY[80, 45])
    desk.follow(desk.live.edit, Review.undo)
    assert desk.shows(regions=regions)
    desk.follow(desk.live.edit, Review.undo)
    assert desk.shows() and not desk.live.session.review.can_undo
    desk.follow(desk.live.edit, Review.redo)
    assert desk.shows(regions=regions)


def test_a_deleted_map_stays_away_until_run(desk):
    del desk.layers["veil"]
    assert "veil" not in desk.follow(desk.live.load, Settings("fast"))
    assert "veil" in desk.follow(desk.live.run)


def test_what_a_cancelled_run_left_stale_is_made_by_the_next(desk):
    desk.live.load(Settings(refinement="none"))
    desk.worker.step()
    desk.live.load(Settings(refinement="none"))
    desk.live.stop()
    assert desk.follow(desk.time_out) == []
    remade = desk.follow(desk.live.refresh)
    assert "image" not in remade and desk.shows(refinement="none")


def test_each_image_keeps_its_edits_and_settings(desk):
    desk.follow(desk.live.load, Settings("fast"))
    desk.follow(desk.paint, "sky_mask", 1)
    first, other, heard = desk.live.session, Session(), []
    desk.live.updated.connect(lambda: heard.append(desk.live.session))
    desk.live.load(Settings("regional"))
    assert desk.follow(desk.live.choose, other) == [] and other.run is None
    desk.live.choose(first)
    assert heard == [other, first]
    assert desk.settings == Settings("fast") and first.review.can_undo


def test_a_bad_setting_is_signalled_and_starts_nothing(desk):
    desk.settings = None
    assert desk.follow(desk.live.run) == []
    assert ["strength=7" in str(error) for error in desk.errors] == [True]


def test_a_run_that_fails_leaves_the_last_result_and_the_next_works(desk):
    with pytest.raises(DehazeError, match="has 2 values"):
        desk.follow(desk.live.load, Settings(airlight=(0.5, 0.5)))
    assert desk.shows()
    desk.live.load(Settings(strength=0.5))
    desk.follow(desk.time_out)
    assert desk.shows(strength=0.5)


def test_a_mark_spreads_survives_settings_and_can_be_removed_and_undone(desk):
    found = desk.layers["sky_mask"].data.copy()
    desk.follow(desk.paint, "marks", 1)
    hints = desk.layers["marks"].data.copy()
    for settings in ({}, {"sky_finder": "paper"}, {}):
        desk.follow(desk.live.load, Settings(**settings))
        expected = find_sky(HAZY, hints=hints, **settings)
        np.testing.assert_array_equal(desk.layers["sky_mask"].data, expected)
    assert (expected & ~found).sum() > hints.sum() and not desk.live.session.review.now.sky_mask
    desk.follow(desk.paint, "marks", 0)
    assert desk.shows()
    desk.follow(desk.live.edit, Review.undo)
    np.testing.assert_array_equal(desk.layers["sky_mask"].data, expected)
    np.testing.assert_array_equal(desk.layers["marks"].data, hints)


@pytest.mark.slow
@pytest.mark.parametrize("is_stack", [False, True])
def test_exact_edits_outlast_the_mark_over_which_they_were_made(is_stack):
    desk, frame = Desk(), (0,) * is_stack
    desk.layers.source = source_of(np.stack([HAZY] * 2) if is_stack else HAZY, frame)
    desk.follow(desk.live.run)
    sky, regions = (desk.layers[name].data[frame].copy() for name in ("sky_mask", "regions"))

    def paint(name, where, label):
        desk.layers[name].data[(*frame, *where)] = label
        desk.follow(desk.live.follow_painting)

    paint("marks", STROKE, marks.mark(marks.REGION + 30, spreads=True))
    assert (desk.layers["regions"].data[frame] == 30).sum() > regions[STROKE].size
    paint("sky_mask", np.s_[2:5, 2:5], 0)
    paint("regions", np.s_[110:, 150:], 200)
    desk.follow(desk.live.edit_regions, Review.set_own, [200], strength=0.5)
    paint("marks", STROKE, 0)
    sky[2:5, 2:5], regions[110:, 150:] = 0, 200
    np.testing.assert_array_equal(desk.layers["sky_mask"].data[frame], sky)
    np.testing.assert_array_equal(desk.layers["regions"].data[frame], regions)


def test_a_label_keeps_its_meaning_once_it_is_marked(desk):
    desk.follow(desk.paint, "marks", marks.mark(marks.REGION + 2, spreads=True))
    regions = desk.layers["regions"].data.copy()
    desk.follow(desk.live.load, Settings(ground_levels=1))
    np.testing.assert_array_equal(desk.layers["regions"].data, regions)


def test_a_method_brings_its_own_stages_and_a_stroke_outlasts_it(desk):
    del desk.layers["veil"]
    desk.live.load(Settings("fluorescence"))
    desk.layers["sky_mask"].data[STROKE] = 1  # while that run is under way
    painted = desk.layers["sky_mask"].data.copy()
    desk.worker.finish()
    assert list(desk.layers) == ["image"] and "Largest structure" in desk.worker.message
    with pytest.raises(DehazeError, match="no sky or regions"):
        desk.live.paintable()
    desk.follow(desk.live.load, Settings())
    assert desk.layers.keys() == set(STAGES) - {"veil"}
    assert np.array_equal(desk.layers["image"].data, dehaze(HAZY, sky_mask=painted).image)


def test_a_change_does_not_start_a_download_afresh(desk):
    desk.live.run()
    desk.worker.is_downloading, starts = True, desk.worker.starts
    desk.live.load(Settings(strength=0.5))
    desk.time_out()
    assert desk.worker.starts == starts
    desk.worker.is_downloading = False
    desk.worker.finish()
    assert desk.shows(strength=0.5)
