import colorsys
import csv
import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
from napari.utils.key_bindings import KeyBinding
from qtpy.QtCore import Qt
from scenes import AIRLIGHT

from napari_dehaze import dehaze, find_sky
from napari_dehaze.settings import IN_AIR


def follows_the_masks(dock, hazy):
    masks = {name: dock.live.layer(name).data for name in ("sky_mask", "regions")}
    own = dock.live.session.review.now.region_settings
    result = dehaze(hazy, dock.method.value, **masks, region_settings=own, **dock.settings())
    return all(
        np.array_equal(dock.live.layer(name).data, getattr(result, name))
        for name in ("image", "transmission")
    )


def drag(layer, *positions):
    event = SimpleNamespace(type="mouse_press", position=positions[0], pos=np.array(positions[0]))
    *_, ours = (x for x in layer.mouse_drag_callbacks if "napari_dehaze" in x.__module__)
    steps = ours(layer, event)
    next(steps)
    for event.position in positions[1:]:
        event.type = "mouse_move"
        next(steps)
    event.type = "mouse_release"
    next(steps, None)


def test_painting_filling_erasing_and_undoing_update_the_result(dock, hazy, settle, qtbot):
    sky, regions, result = map(dock.live.layer, ("sky_mask", "regions", "image"))
    pictures, dock.painting.spreads.value = [result.data], False
    dock.painting.sky.native.click()
    assert sky.visible and sky.mode == "paint"
    for stroke in (
        lambda: sky.paint((55, 40), 1),
        lambda: sky.paint((10, 120), 0),
        lambda: regions.paint((50, 120), regions.data[-1, 0]),
        lambda: regions.fill((50, 5), regions.data[-1, 0]),
    ):
        stroke()
        settle(dock)
        assert follows_the_masks(dock, hazy) and not np.array_equal(result.data, pictures[-1])
        pictures.append(result.data)

    regions.undo()  # of a hidden layer, which emits nothing
    qtbot.waitUntil(lambda: np.array_equal(result.data, pictures[-2]), timeout=30_000)
    sky.data = np.zeros_like(sky.data)
    settle(dock)
    assert follows_the_masks(dock, hazy) and not sky.data.any()


def test_a_click_spreads_and_can_be_removed_and_undone(viewer, dock, hazy, settle, qtbot):
    sky, marks = dock.live.layer("sky_mask"), dock.live.layer("marks")
    found, first = sky.data.copy(), dock.live.layer("image").data
    dock.painting.ground.native.click()
    assert viewer.layers.selection.active is marks and sky.visible
    marks.paint((10, 80), marks.selected_label)
    settle(dock)
    marked = find_sky(hazy, hints=marks.data // 2 + marks.data % 2)
    assert np.array_equal(sky.data, marked)
    assert (found != marked).sum() > 20 * np.count_nonzero(marks.data)

    dock.painting.remove.native.click()
    marks.fill((10, 80), marks.selected_label)
    settle(dock)
    assert np.array_equal(sky.data, found) and np.array_equal(dock.live.layer("image").data, first)

    dock.painting.done.native.click()
    qtbot.keyClick(viewer.window._qt_viewer, Qt.Key.Key_Z, Qt.KeyboardModifier.ControlModifier)
    qtbot.keyRelease(dock, Qt.Key.Key_Control)  # or later tests find it held
    settle(dock)
    assert np.array_equal(sky.data, marked)


def test_near_and_a_regions_brush_spread_their_labels(dock, settle):
    regions, marks = dock.live.layer("regions"), dock.live.layer("marks")
    near, far = int(regions.data[-1, 0]), int(regions.data[50, 5])
    dock.regions.set_open(True)
    for brush, at, label in ((dock.painting.near, 50, near), (dock.regions.brush, 115, far)):
        dock.regions.table.selectRow(far - 1)
        brush.native.click()
        marks.paint((at, 5), marks.selected_label)
        settle(dock)
        assert (regions.data[at, :10] == label).all() and not marks.data[at, 9]
    assert np.array_equal(marks.get_color(marks.selected_label), regions.get_color(far))


def test_no_overlay_looks_like_haze_or_sky(dock):
    sky, regions = dock.live.layer("sky_mask"), dock.live.layer("regions")
    colours = [sky.get_color(1), *map(regions.get_color, range(1, 13))]
    hues, saturations, _ = np.transpose([colorsys.rgb_to_hsv(*each[:3]) for each in colours])
    assert saturations.min() > 0.8 and 280 < 360 * hues[0] < 330  # from blue to sunset's red


def test_edits_survive_everything_but_reset(viewer, dock, hazy, settle):
    sky, regions = dock.live.layer("sky_mask"), dock.live.layer("regions")
    dock.method.value = "fast"  # the strokes come in the midst of this run
    sky.paint((80, 40), 1)
    regions.paint((60, 120), 20)
    painted = sky.data.copy(), regions.data.copy()
    dock.more.form["ground_levels"].value = 2
    for method in IN_AIR:
        dock.method.value = method
        settle(dock)
        assert follows_the_masks(dock, hazy)
    viewer.layers.remove(regions)
    dock.run()
    settle(dock)
    regions = dock.live.layer("regions")
    np.testing.assert_equal((sky.data, regions.data), painted)

    dock.painting.reset.native.click()
    settle(dock)
    assert np.array_equal(regions.data, dehaze(hazy, "regional", ground_levels=2).regions)
    sky.keymap[KeyBinding.from_str("Meta+Z" if sys.platform == "darwin" else "Ctrl+Z")](sky)
    settle(dock)
    np.testing.assert_equal((sky.data, regions.data), painted)


def test_a_box_chooses_the_airlight(viewer, run_on, hazy, settle):
    dock = run_on(hazy, scale=(2, 2), translate=(100, 0))
    layers = list(viewer.layers)
    dock.painting.pick.native.click()
    drag(viewer.layers.selection.active, (102, 4), (110, 30), (120, 60))
    settle(dock)
    chosen = dock.settings()["airlight"]
    assert np.allclose(chosen, AIRLIGHT, atol=0.005) and list(viewer.layers) == layers
    assert np.array_equal(dock.live.layer("image").data, dehaze(hazy, airlight=chosen).image)
    dock.painting.automatic.native.click()
    assert dock.settings()["airlight"] == "auto"


def test_the_table_selects_and_edits_regions(viewer, dock, hazy, settle, tmp_path):
    section, table, regions = dock.regions, dock.regions.table, dock.live.layer("regions")
    section.set_open(True)
    found, first = regions.data.copy(), dock.live.layer("image").data
    near, far = int(found[-1, 0]), int(found[50, 5])
    assert table.rowCount() == found.max() and table.item(0, 1).text() == "sky"
    table.selectRow(far - 1)
    assert regions.selected_label == far and regions.visible
    drag(regions, (119, 0))
    assert [index.row() for index in table.selectionModel().selectedRows()] == [near - 1]

    def act(action):
        action()
        settle(dock)
        assert follows_the_masks(dock, hazy)

    act(lambda: setattr(section.strength, "value", 0))
    assert np.array_equal(dock.live.layer("image").data[-1, 0], hazy[-1, 0])
    section.pick.native.click()
    act(lambda: drag(viewer.layers.selection.active, (5, 5)))
    assert np.allclose(dock.live.session.rows[near - 1].airlight, hazy[5, 5] / 255, atol=0.001)
    act(section.switch.native.click)
    assert table.item(near - 1, 1).text() == "sky"
    act(section.split.native.click)
    assert regions.data.max() == found.max() + 1
    table.select([near, far])
    section._on_rows()
    act(section.merge.native.click)
    assert (regions.data[found == far] == near).all() and table.rowCount() == found.max()
    act(section.next.native.click)
    assert dock.live.session.review.now.reviewed == {near} and table.selected not in ([], [near])
    section.save_csv(tmp_path / "table.csv")
    rows = csv.DictReader((tmp_path / "table.csv").read_text("utf-8").splitlines())
    assert [int(row["region"]) for row in rows if row["reviewed"] == "yes"] == [near]

    for _ in range(6):
        dock.painting.undo.native.click()
    settle(dock)
    assert not dock.painting.undo.enabled and np.array_equal(regions.data, found)
    assert np.array_equal(dock.live.layer("image").data, first)


PAINTING_DURING_RUNS = """
import napari, numpy as np
from qtpy.QtWidgets import QApplication
from napari_dehaze.plugin.dock.widget import DehazeWidget

viewer = napari.Viewer(show=False)
viewer.add_image(np.random.default_rng(0).integers(90, 220, (300, 400, 3), np.uint8))
labels = viewer.add_labels(np.zeros((300, 400), np.int32))
dock, strokes = DehazeWidget(viewer), 0
for _ in range(3):
    dock.run()
    while dock.runner.busy:
        strokes += 1
        labels.paint((strokes % 300, 50), strokes)
        labels.refresh()
        QApplication.processEvents()
    dock.live.layer("sky_mask").paint((strokes % 300, 50), 1)
print(strokes > 3, dock.live.session.review.can_undo)
viewer.close()
"""


def test_painting_during_a_run_under_the_workqueue_threading_layer():
    environment = os.environ | {"NUMBA_THREADING_LAYER": "workqueue"}
    command = [sys.executable, "-c", PAINTING_DURING_RUNS]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert (ran.returncode, ran.stdout.strip()) == (0, "True True"), ran.stderr
