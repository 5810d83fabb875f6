import threading
from itertools import product

import numpy as np
import pytest
from qtpy.QtGui import QOpenGLContext
from qtpy.QtWidgets import QAbstractButton
from scenes import as_bytes, hazy_scene
from vispy.gloo.glir import GlirProgram

from napari_dehaze import __version__, dehaze
from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.plugin.layers.outputs import shown
from napari_dehaze.review import pipeline
from napari_dehaze.review.stages import stages_of
from napari_dehaze.settings import IN_AIR

STAGES = stages_of("auto")
HAZE_MAPS = ("scene_transmission", "transmission", "confidence", "veil", "depth")
MAPS = ("image", "dark_channel", "sky_mask", "regions", *HAZE_MAPS)


@pytest.fixture
def updates():
    """The stage and shape of every layer that is added or updated."""
    seen = []

    def note(layer):
        seen.append((record(layer)["stage"], layer.data.shape))

    shown.connect(note)
    yield seen
    shown.disconnect(note)


@pytest.fixture
def held(monkeypatch):
    """While this event is clear, a run stops after it has delivered its picture."""
    gate, rows_of = threading.Event(), pipeline.rows_of
    monkeypatch.setattr(pipeline, "rows_of", lambda found: gate.wait(60) and rows_of(found))
    gate.set()
    yield gate
    gate.set()


def test_every_method_gives_every_stage_in_the_same_layers(viewer, run_on, hazy, settle):
    dock = run_on(hazy, scale=(2, 3), translate=(5, -7), rotate=20)
    layers, image = list(viewer.layers), viewer.layers["scene"]
    assert layers[1:] == [dock.live.layer(stage) for stage in STAGES]
    assert [layer.name for layer in layers if layer.visible] == ["scene", "scene dehazed"]
    image.name = "renamed"
    for method in IN_AIR:
        dock.method.value = method
        settle(dock)
        result = dehaze(hazy, method)
        assert list(viewer.layers) == layers
        for stage in MAPS:
            layer = dock.live.layer(stage)
            assert np.array_equal(layer.data, getattr(result, stage)), (method, stage)
            assert np.allclose(layer.data_to_world((9, 31)), image.data_to_world((9, 31)))
        made = record(dock.live.layer("image"))
        assert (made["method"], made["version"]) == (method, __version__)
        assert made["settings"] == dict(result.settings)


def test_a_change_recomputes_only_later_stages(dock, hazy, settle, updates):
    before = dock.live.shown().estimate
    updates.clear()
    dock.strength["strength"].value = 0.5
    settle(dock)
    assert [stage for stage, _ in updates] == ["image"]
    assert dock.live.shown().estimate.refined is before.refined

    dock.more.form["refinement"].value = "none"
    settle(dock)
    assert dock.live.shown().estimate.regions is before.regions
    assert not {"dark_channel", "sky_mask", "regions"} & {stage for stage, _ in updates}
    expected = dehaze(hazy, strength=0.5, refinement="none")
    assert np.array_equal(dock.live.layer("transmission").data, expected.transmission)


def test_a_dragged_slider_ends_on_its_last_value_and_keep_freezes(viewer, dock, hazy, settle):
    dock.more.keep.native.click()
    settle(dock)
    for step in range(20):
        dock.strength["strength"].value = 1 - step / 25
    settle(dock)
    assert np.array_equal(dock.live.layer("image").data, dehaze(hazy, strength=0.24).image)
    assert np.array_equal(viewer.layers["scene kept (auto)"].data, dehaze(hazy).image)

    dock.more.live.value = False
    dock.strength["strength"].value = 0
    assert not dock.runner.busy
    dock.more.live.value = True
    settle(dock)
    assert np.array_equal(dock.live.layer("image").data, hazy)


def test_a_large_image_gets_a_preview_that_looks_the_same(run_on, settle, updates):
    large = np.kron(as_bytes(hazy_scene()[0]), np.ones((16, 16, 1), np.uint8))
    dock = run_on(large)
    layer, previews = dock.live.layer("image"), []
    layer.events.data.connect(lambda event: previews.append(layer.data))
    updates.clear()
    dock.strength["strength"].value = 0.7
    settle(dock)
    assert updates == [("image", (960, 1280, 3)), ("image", large.shape)]
    assert np.abs(previews[0] - layer.data[1::2, 1::2].astype(int)).max() <= 2
    assert tuple(layer.scale) == (1, 1) and not layer.translate.any()


def test_any_layer_may_go_at_any_time(viewer, dock, hazy, held, qtbot, settle, notifications):
    viewer.layers.remove(dock.live.layer("veil"))
    held.clear()
    dock.method.value = "fast"
    qtbot.waitUntil(lambda: record(dock.live.layer("image"))["method"] == "fast", timeout=60_000)
    viewer.layers.remove(dock.live.layer("regions"))
    held.set()
    settle(dock)
    assert dock.live.layer("veil") is dock.live.layer("regions") is None
    dock.run()
    settle(dock)
    assert list(viewer.layers)[1:] == [dock.live.layer(stage) for stage in STAGES]

    dock.inspection.clipped.value, dock.inspection.wipe.position.value = True, 50
    settle(dock)
    held.clear()
    dock.run()
    viewer.layers.select_all()
    viewer.layers.remove_selected()
    held.set()
    settle(dock)
    assert not viewer.layers and not notifications


def test_the_chosen_picture_comes_into_view_with_its_own_status(viewer, dock, hazy, settle):
    first, sky = dock.picker.layer, dock.live.layer("sky_mask")
    message, count = dock.runner.bar.message, len(viewer.layers)
    of_first = message.text()
    dock.picker.image.value = second = viewer.add_image(hazy[..., ::-1] // 2)
    assert message.text() == ""
    dock.run()
    settle(dock)
    of_second, notes = message.text(), viewer.add_points()
    brush = dock.painting.bring_forward("sky_mask")
    brush.mode = "paint"

    viewer.status = "of the second"
    dock.picker.image.value = first
    settle(dock)
    assert viewer.layers[count:] == [first, *map(dock.live.layer, STAGES), notes]
    assert viewer.layers.selection.active is dock.live.layer("image") and brush.mode == "pan_zoom"
    assert message.text() == of_first != of_second and viewer.status != "of the second"

    viewer.layers.selection.active = brush  # to paint on it is to choose its picture
    settle(dock)
    assert dock.picker.layer is second and viewer.layers.selection.active is brush
    assert viewer.layers.index(sky) < viewer.layers.index(second) and message.text() == of_second


def test_an_image_that_changed_while_another_was_chosen_is_estimated_anew(viewer, dock, settle):
    first, other = dock.picker.layer, dock.picker.layer.data[::-1] // 2
    dock.picker.image.value = viewer.add_image(other)
    first.data = other
    dock.picker.image.value = first
    settle(dock)
    assert np.array_equal(dock.live.layer("image").data, dehaze(other).image)


def test_layers_are_freed_in_the_canvas_own_context(own_window, viewer, open_widget, hazy, qtbot):
    """In any other, Mesa crashes a few pictures after a brush was drawn."""
    open_widget("Dehaze")
    viewer.show()
    canvas, contexts = viewer.window._qt_viewer.canvas.native, []
    qtbot.waitExposed(canvas)
    with pytest.MonkeyPatch.context() as patch:
        free = GlirProgram.delete
        patch.setattr(
            GlirProgram,
            "delete",
            lambda it: (contexts.append(QOpenGLContext.currentContext()), free(it)),
        )
        for data, remove in product(
            (hazy, np.stack([hazy] * 3)), (viewer.layers.pop, viewer.layers.clear)
        ):
            viewer.add_image(data)
            viewer.window._qt_window.repaint()
            qtbot.wait(20)
            remove()
    assert contexts and set(contexts) == {canvas.context()}


def test_it_opens_on_anything_and_errors_are_one_message(
    viewer, open_widget, hazy, settle, notifications
):
    viewer.add_labels(np.zeros((3, 8, 8), np.uint8))
    dock = open_widget("Dehaze")
    dock.run()
    dock.painting.sky.native.click()
    viewer.add_image(hazy)
    dock.more.form["airlight"].value = "0.5, 0.5"
    dock.run()
    settle(dock)
    for notification, words in zip(
        notifications, ["no image", "press Run", "has 2 values"], strict=True
    ):
        assert words in notification.message


def test_it_is_simple_at_first_and_fits_a_laptop(viewer, open_widget):
    dock = open_widget("Dehaze")
    sections = dock.folder, dock.more, dock.painting, dock.regions, dock.inspection, dock.reproduce
    assert not any(section.is_open for section in sections)
    for section in sections:
        section.heading.click()
        assert section.is_open
    assert dock.minimumSizeHint().width() < 400 and dock.minimumSizeHint().height() < 200
    assert [
        each.text()
        for each in dock.findChildren(QAbstractButton)
        if each.text() and not each.toolTip()
    ] == []


def test_a_closed_dock_leaves_no_callbacks_and_loses_no_edits(viewer, dock, open_widget, settle):
    sky, regions = dock.live.layer("sky_mask"), dock.live.layer("regions")
    emitters = (
        viewer.layers.events.inserted, viewer.dims.events.point, viewer.cursor.events.position,
        viewer.layers["scene"].events.data, sky.events.paint, regions.events.selected_label,
    )  # fmt: skip

    def counts():
        others = viewer.keymap, sky.keymap, regions.mouse_drag_callbacks, viewer.layers
        return [len(each.callbacks) for each in emitters] + [len(each) for each in others]

    sky.paint((90, 40), 1)
    settle(dock)
    result, while_open = dock.live.layer("image").data, counts()
    dock.inspection.view.value = "all stages"
    viewer.window.remove_dock_widget(dock.parentWidget())
    closed = counts()
    assert all(np.less(closed[:-1], while_open[:-1])) and not viewer.canvas.grid.enabled

    dock = open_widget("Dehaze")
    dock.run()
    settle(dock)
    assert sky.data[90, 40] and np.array_equal(dock.live.layer("image").data, result)
    viewer.window.remove_dock_widget(dock.parentWidget())
    assert counts() == closed
