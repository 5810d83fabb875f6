import numpy as np
import pytest
import tifffile
from image_files import hazy_picture, load, save
from napari.utils.shortcuts import default_shortcuts
from qtpy.QtCore import Qt

from napari_dehaze import dehaze
from napari_dehaze.plugin.dock.folder import section
from napari_dehaze.review.stages import stages_of

STAGES = stages_of("auto")
PICTURES = {
    "a.png": hazy_picture(),
    "b.png": hazy_picture(80, 56, seed=1),
    "c.png": hazy_picture(seed=2).astype(np.uint16)[..., 0] * 16,
    "e.png": hazy_picture(seed=3),
}


@pytest.fixture
def folder(tmp_path):
    for name, pixels in PICTURES.items():
        save(tmp_path / "trip" / name, pixels)
    return tmp_path / "trip"


@pytest.fixture
def open_folder(open_widget, folder, settle, monkeypatch):
    monkeypatch.setattr(section, "_LINGER_MS", 0)

    def make():
        dock = open_widget("Dehaze")
        dock.folder.open(folder)
        settle(dock)
        return dock

    return make


@pytest.fixture
def press(qtbot, settle):
    def act(dock, key):
        qtbot.keyClick(dock.folder.listing, getattr(Qt.Key, f"Key_{key}"))
        settle(dock)

    return act


def test_the_keys_are_free_in_napari():
    taken = {str(key) for keys in default_shortcuts.values() for key in keys}
    assert not taken & set(section.KEYS.values())


def test_one_set_of_layers_shows_every_kind(viewer, folder, open_folder, press, notifications):
    (folder / "d.png").write_bytes(b"no picture")
    tifffile.imwrite(folder / "f.tif", hazy_picture() / np.float32(255), photometric="rgb")
    dock = open_folder()
    first = list(viewer.layers)
    assert len(first) == 1 + len(STAGES)
    for name, pixels in (PICTURES | {"f.tif": hazy_picture() / np.float32(255)}).items():
        result, hazy = dehaze(pixels), dock.picker.layer
        assert list(viewer.layers) == [hazy, *map(dock.live.layer, STAGES)]
        assert (list(viewer.layers) == first) == (name < "c") and first[2:] == viewer.layers[2:]
        assert all(layer.name.startswith(name[0]) for layer in viewer.layers)
        assert np.array_equal(hazy.data, pixels)
        assert np.array_equal(viewer.layers.extent.world[1] + 1, pixels.shape[:2])
        assert tuple(hazy.contrast_limits) == result.value_range
        for stage in ("image", "sky_mask", "regions", "transmission"):
            assert np.array_equal(dock.live.layer(stage).data, getattr(result, stage)), stage
        assert f"{result.airlight[0]:.2f}" in dock.runner.bar.message.text()
        press(dock, "W")
    assert not notifications and "d.png" in dock.folder.walk.queue.entries["d.png"].problem


def test_a_review_with_a_brush_in_hand_survives_a_restart_and_is_exported(
    viewer, open_folder, press, settle, tmp_path, notifications
):
    dock = open_folder()
    dock.strength["strength"].value = 0.6
    sky = dock.painting.bring_forward("sky_mask")
    sky.mode = "paint"
    sky.paint((40, 30), 1)
    settle(dock)
    seen = dock.live.layer("image").data
    press(dock, "G")
    assert viewer.layers.selection.active is sky and sky.mode == "paint"
    assert not sky.data[40, 30] and dock.settings()["strength"] != 0.6
    sky.paint((70, 30), 1)  # and leave before the dock has noticed it
    press(dock, "U")
    viewer.window.remove_dock_widget(dock.parentWidget())

    dock = open_folder()
    entries = dock.folder.walk.queue.entries
    assert [each.status for each in entries.values()] == ["accepted", "flagged", "new", "new"]
    assert dock.picker.layer.name == "c" and len(viewer.layers) == 1 + len(STAGES)
    press(dock, "Q")
    assert dock.live.layer("sky_mask").data[70, 30]
    press(dock, "Q")
    dock.autosave.poll()
    assert np.array_equal(dock.live.layer("image").data, seen) and dock.autosave.isHidden()
    dock.folder.export(tmp_path)
    settle(dock)
    assert np.array_equal(load(tmp_path / "trip dehazed" / "a.png"), seen) and not notifications


def test_the_view_and_the_wipe_stay_from_picture_to_picture(viewer, open_folder, press):
    dock = open_folder()
    dock.inspection.view.value, dock.inspection.wipe.position.value = "depth", 50
    for name in ("b.png", "c.png"):
        press(dock, "W")
        depth, before = [layer for layer in viewer.layers if layer.visible]
        assert np.array_equal(depth.data, dehaze(PICTURES[name]).depth)
        assert np.array_equal(before.data, np.hsplit(PICTURES[name], 2)[0])


def test_the_brush_in_hand_is_shown_and_keeps_its_share(viewer, open_folder, press):
    dock = open_folder()
    dock.painting.near.native.click()
    marks = dock.live.layer("marks")
    marks.brush_size = 8
    press(dock, "W")
    assert marks.brush_size == viewer.cursor.size == 8 * 80 // 64
    assert dock.painting.near.native.isChecked() and not dock.painting.sky.native.isChecked()
    dock.painting.done.native.click()
    assert not dock.painting.near.native.isChecked()


def test_a_picture_out_of_view_is_brought_back_and_not_judged(viewer, open_folder, press):
    dock = open_folder()
    dock.live.layer("sky_mask").paint((40, 30), 1)
    viewer.layers.remove(dock.picker.layer)
    press(dock, "G")
    dock.picker.image.value = viewer.add_image(hazy_picture(seed=7))
    press(dock, "G")
    assert dock.picker.layer.name == "a" and dock.live.layer("sky_mask").data[40, 30]
    assert dock.folder.walk.queue.entries["a.png"].status == "edited"
    assert viewer.layers[1:] == [dock.picker.layer, *map(dock.live.layer, STAGES)]
