import subprocess
import sys

import numpy as np
import pytest
from image_files import hazy_picture, save

from napari_dehaze.plugin.dock.autosave import FAILED, SAVED, UNSAVED
from napari_dehaze.plugin.files.reader import add_file
from napari_dehaze.review.autosave.kept_file import writer

# Paints, says when the stroke is saved, and then goes on painting and saving for ever.
REVIEWER = """
import faulthandler, sys
from qtpy.QtTest import QTest
from napari_dehaze.plugin.dock.autosave import SAVED
from napari_dehaze.plugin.launch import open_viewer

def wait(condition):
    while not condition():
        QTest.qWait(10)

faulthandler.dump_traceback_later(180, exit=True)
viewer, dock = open_viewer([], sys.argv[1])
wait(lambda: dock.live.has_result)
dock.folder.buttons["accept"].native.click()
wait(lambda: dock.picker.layer.name == "b")
sky = dock.painting.bring_forward("sky_mask")
sky.paint((40, 30), 1)
wait(lambda: dock.autosave.indicator.text() == SAVED)
for step in range(10_000):
    sky.paint((20, 10), step % 2)
    dock.autosave.leave()
    if step == 5:
        print("saved", flush=True)
"""


def indicated(dock):
    writer.submit(int).result()
    dock.autosave.poll()
    writer.submit(int).result()
    dock.autosave.poll()
    return dock.autosave.indicator.text()


@pytest.mark.parametrize(
    ("kind", "loss"), [("file", "layer"), ("read-only", "dock"), ("no file", "viewer")]
)
def test_edits_are_offered_back(viewer, open_widget, settle, tmp_path, notifications, kind, loss):
    path = save(tmp_path / "a.png")
    if kind == "read-only":
        (tmp_path / ".dehaze").touch()

    def add():
        return viewer.add_image(hazy_picture()) if kind == "no file" else add_file(viewer, path)

    image, dock = add(), open_widget("Dehaze")
    dock.strength["strength"].value = 0.6
    dock.run()
    settle(dock)
    assert indicated(dock) == "" and dock.autosave.isHidden()
    sky = dock.live.layer("sky_mask")
    sky.paint((40, 10), 1)
    dock.live.follow_painting()
    assert dock.autosave.indicator.text() == UNSAVED and indicated(dock) == SAVED
    sky.paint((40, 50), 1)  # which the dock has had no time to notice
    painted = sky.data.copy()
    if loss == "layer":
        viewer.layers.remove(image)
    elif loss == "viewer":
        viewer.layers.clear()  # as napari does on closing
    viewer.window.remove_dock_widget(dock.parentWidget())
    viewer.layers.clear()

    add()
    dock = open_widget("Dehaze")
    indicated(dock)
    assert "has edits" in dock.autosave.text.text() and not dock.autosave.isHidden()
    dock.autosave.restore.native.click()
    settle(dock)
    assert np.array_equal(dock.live.layer("sky_mask").data, painted)
    assert dock.live.shown().asked["strength"] == 0.6 and dock.autosave.isHidden()
    assert indicated(dock) == SAVED and not notifications


def test_a_damaged_save_and_a_failing_one_are_told(
    viewer, open_widget, settle, tmp_path, user_data, notifications
):
    saved = tmp_path / ".dehaze" / "a.png.dehaze"
    saved.mkdir(parents=True)
    user_data.touch()
    add_file(viewer, save(tmp_path / "a.png"))
    dock = open_widget("Dehaze")
    dock.run()
    settle(dock)
    indicated(dock)
    assert "cannot be used" in dock.autosave.text.text()
    dock.live.layer("sky_mask").paint((40, 10), 1)
    settle(dock)
    assert indicated(dock) == indicated(dock) == FAILED
    assert ["Save review" in each.message for each in notifications] == [True]
    user_data.unlink()
    dock.live.layer("sky_mask").paint((40, 50), 1)
    settle(dock)
    assert indicated(dock) == SAVED


@pytest.mark.slow
def test_a_killed_viewer_loses_no_saved_stroke(open_widget, settle, tmp_path, notifications):
    for seed, name in enumerate("abc"):
        save(tmp_path / f"{name}.png", hazy_picture(seed=seed))
    command = [sys.executable, "-c", REVIEWER, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "saved\n"
        finally:
            process.kill()
    dock = open_widget("Dehaze")
    dock.folder.open(tmp_path)
    settle(dock)
    entries = dock.folder.walk.queue.entries
    assert [each.status for each in entries.values()] == ["accepted", "edited", "new"]
    assert dock.picker.layer.name == "b" and dock.live.layer("sky_mask").data[40, 30]
    assert not notifications
