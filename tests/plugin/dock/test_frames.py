"""A video's frames are decoded and computed off the GUI thread, and none stays stale."""

import threading

import numpy as np
import pytest
from napari.settings import get_settings
from videos import drifting_frames, write_video

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.video.reader import Video
from napari_dehaze.scale.timeline import Timeline


@pytest.fixture
def clip(viewer, tmp_path):
    write_video(tmp_path / "clip.mp4", drifting_frames(8))
    return viewer.open(tmp_path / "clip.mp4", plugin="napari-dehaze")[0]


@pytest.fixture
def rest(viewer, settle, qtbot):
    def wait(dock):
        settle(dock)
        qtbot.waitUntil(lambda: all(layer.loaded for layer in viewer.layers), timeout=180_000)

    return wait


@pytest.fixture
def dock(clip, open_widget, rest):
    dock = open_widget("Dehaze")
    dock.run()
    rest(dock)
    return dock


def shows(layer, frame):
    return np.array_equal(layer._slice.image.raw, np.asarray(layer.data[frame]))


def test_no_frame_is_made_on_the_gui_thread(
    own_window, viewer, clip, open_widget, rest, monkeypatch
):
    threads = set()

    def noting(function):
        return lambda *given: threads.add(threading.current_thread()) or function(*given)

    monkeypatch.setattr(Video, "_decoded", noting(Video._decoded))
    monkeypatch.setattr(Timeline, "estimate_at", noting(Timeline.estimate_at))
    dock = open_widget("Dehaze")
    dock.run()
    rest(dock)
    dock.inspection.view.value = "all stages"
    rest(dock)
    for frame in (7, 1, 7, 5):
        viewer.dims.set_current_step(0, frame)
    dock.strength["strength"].value = 0.5
    rest(dock)
    assert threads and threading.main_thread() not in threads
    assert all(shows(layer, 5) for layer in viewer.layers if layer.visible)
    assert not get_settings().experimental.async_


def test_a_screenshot_waits_for_the_frame(own_window, viewer, dock, rest, qtbot):
    viewer.window.show()
    qtbot.wait(300)  # for the canvas to find its size
    viewer.dims.set_current_step(0, 6)
    at_once = viewer.screenshot(flash=False)
    assert shows(dock.live.layer("image"), 6)
    rest(dock)
    assert np.array_equal(at_once, viewer.screenshot(flash=False))


def test_a_stroke_on_a_frame_that_is_still_coming_is_kept(viewer, dock, rest):
    sky = dock.painting.bring_forward("sky_mask")
    viewer.dims.set_current_step(0, 6)
    sky.paint((6, 40, 30), 1)
    rest(dock)
    assert dock.live.session.review.now.mask("sky_mask", (6,))[40, 30]
    assert sky.data[6, 40, 30] and shows(sky, 6)


def test_other_axes_can_be_shown_while_a_frame_is_coming(viewer, dock, rest, notifications):
    viewer.dims.set_current_step(0, 6)
    viewer.dims.transpose()
    rest(dock)
    result = dock.live.layer("image")
    assert np.array_equal(result._slice.image.raw, np.swapaxes(result.data[6], 0, 1))
    viewer.dims.transpose()
    assert not notifications


def test_a_frame_that_fails_is_one_message(
    viewer, clip, open_widget, rest, notifications, monkeypatch
):
    def fail(*_):
        raise DehazeError("Damaged.")

    dock = open_widget("Dehaze")
    rest(dock)
    monkeypatch.setattr(Video, "_decoded", fail)
    viewer.dims.set_current_step(0, 6)
    rest(dock)
    assert [note.message for note in notifications] == ["Damaged."]
    monkeypatch.undo()
    viewer.dims.set_current_step(0, 7)
    rest(dock)
    assert shows(clip, 7)
