import subprocess
import sys
import threading

import numpy as np
import pytest
from image_files import hazy_picture
from magicgui.widgets.bases import ValueWidget
from napari.layers import Image, Labels, Points
from qtpy.QtWidgets import QApplication, QTabBar
from sklearn.datasets import load_sample_image

import napari_dehaze
from napari_dehaze import dehaze
from napari_dehaze.api.dehazing import start
from napari_dehaze.haze.edits import Edits
from napari_dehaze.plugin.layers.metadata import record
from napari_dehaze.settings import IN_AIR, Settings

CHAIN = ["Dark channel", "Sky mask", "Regions", "Airlight", "Transmission", "Refine", "Recover"]
STAGES = [*CHAIN, "White balance", "Depth"]


@pytest.fixture
def hazy():
    """Larger than the working size that the tests choose, with a plain sky."""
    pixels = hazy_picture(96, 128)
    pixels[:24] = (215, 222, 235)
    return pixels


def test_chaining_gives_the_same_picture_as_one_click(viewer, hazy, run_stage, notifications):
    viewer.add_image(hazy, name="photo")
    run_stage("Dark channel", patch_size="9", working_size="64")
    run_stage("Sky mask", working_size="64")
    run_stage("Regions", ground_levels=2)
    for method in IN_AIR:
        settings = {"working_size": 64, "ground_levels": 2, "radius": 6, "strength": 0.9}
        settings |= {} if method == "fast" else {"patch_size": 9}
        expected = dehaze(hazy, method, **settings)
        run_stage("Airlight", method)
        run_stage("Transmission")
        np.testing.assert_array_equal(run_stage("Refine", radius="6").data, expected.transmission)
        scene, confidence = (
            viewer.layers[f"photo {x}"] for x in ("transmission (scene)", "confidence")
        )
        np.testing.assert_array_equal(scene.data, expected.scene_transmission)
        np.testing.assert_array_equal(confidence.data, expected.confidence)
        np.testing.assert_array_equal(run_stage("Depth").data, expected.depth)
        picture = run_stage("Recover", strength=0.9)
        if method == "regional":
            picture = run_stage("White balance")
        np.testing.assert_array_equal(picture.data, expected.image, err_msg=method)

    kinds = {layer.name.removeprefix("photo "): type(layer) for layer in viewer.layers[1:]}
    images = ["dark channel", "transmission (coarse)", "transmission", "depth", "dehazed"]
    images += ["transmission (scene)", "confidence", "white balanced"]
    assert kinds == dict.fromkeys(images, Image) | {
        "sky mask": Labels,
        "regions": Labels,
        "airlight": Points,
    }
    assert not notifications


def test_a_painted_mask_is_used_and_survives_every_rerun(viewer, hazy, run_stage):
    viewer.add_image(hazy)
    sky = run_stage("Sky mask")
    sky.brush_size = 40
    sky.paint((50, 60), 1)
    painted = sky.data.copy()
    expected = dehaze(hazy, "regional", sky_mask=painted)
    assert not np.array_equal(expected.transmission, dehaze(hazy, "regional").transmission)
    np.testing.assert_array_equal(run_stage("Refine", "regional").data, expected.transmission)

    # The transmission remembers the mask that it was made with.
    np.testing.assert_array_equal(run_stage("Depth", sky_mask=None).data, expected.depth)

    assert run_stage("Sky mask", sky_finder="paper") is not sky
    np.testing.assert_array_equal(sky.data, painted)


def test_foreign_layers_hand_on_their_pixels(viewer, hazy, run_stage):
    viewer.add_image(hazy)
    labels = np.repeat([7, 300], 48)[:, None].repeat(128, 1)
    regions = viewer.add_labels(labels)
    picture = run_stage("Recover", "regional", regions=regions)
    expected = dehaze(hazy, "regional", regions=labels, white_balance="none")
    np.testing.assert_array_equal(picture.data, expected.image)

    half = viewer.add_image(np.full((48, 64), 0.5), scale=(2, 2), translate=(0.5, 0.5))
    points = viewer.add_points([[5, 5]])
    inputs = {"regions": None, "transmission": half, "airlight": points}
    picture = run_stage("Recover", "dark_channel", exposure="1", **inputs)
    by_hand = (hazy - hazy[5, 5].astype(float)) / 0.5 + hazy[5, 5]
    assert np.abs(picture.data - by_hand.clip(0, 255)).max() <= 1


def given(image, method, **maps):
    settings = Settings(method, **{"white_balance": "none"} if method == "regional" else {})
    return start(image, "auto", settings, Edits(**maps))


@pytest.mark.parametrize("method", IN_AIR)
def test_an_edited_scene_map_steers_depth_and_recovery(viewer, hazy, run_stage, method):
    viewer.add_image(hazy, name="photo")
    coarse = run_stage("Transmission", method)
    coarse.data = coarse.data * 0.9  # an earlier correction, which the later one overrides
    run_stage("Refine")
    before, scene = run_stage("Recover").data, viewer.layers["photo transmission (scene)"]
    scene.data = np.where(np.arange(128) < 64, 1, scene.data)
    np.testing.assert_array_equal(run_stage("Depth").data, napari_dehaze.depth(scene.data))
    picture = run_stage("Recover").data
    np.testing.assert_array_equal(picture, given(hazy, method, scene_transmission=scene.data).image)
    assert not np.array_equal(picture, before)


def test_an_edited_transmission_serves_both_unless_the_scene_map_is_edited_too(
    viewer, hazy, run_stage
):
    viewer.add_image(hazy, name="photo")
    transmission = run_stage("Refine")
    transmission.data = np.full_like(transmission.data, 0.7)
    recovered = napari_dehaze.recover(hazy, transmission.data)
    np.testing.assert_allclose(run_stage("Depth").data, -np.log(0.7), rtol=1e-5)
    np.testing.assert_array_equal(run_stage("Recover").data, recovered)

    half = viewer.add_image(np.full((48, 64), 0.5), scale=(2, 2), translate=(0.5, 0.5))
    np.testing.assert_allclose(run_stage("Depth", scene_transmission=half).data, np.log(2), 1e-5)
    both = given(hazy, "auto", scene_transmission=half.data.repeat(2, 0).repeat(2, 1),
                 transmission=transmission.data)  # fmt: skip
    np.testing.assert_array_equal(both.transmission, transmission.data)
    np.testing.assert_array_equal(run_stage("Recover", scene_transmission=half).data, both.image)


def test_of_two_unedited_maps_each_widget_follows_its_own(
    viewer, hazy, open_widget, finish, run_stage
):
    viewer.add_image(hazy)
    dock = open_widget("Dehaze")
    dock.load(Settings("dark_channel", radius=3))
    dock.run()
    finish(dock)
    run_stage("Refine", radius="20")
    for name, radius in (("Depth", 3), ("Recover", 20)):
        layer = run_stage(name, scene_transmission=dock.live.layer("scene_transmission"))
        assert record(layer)["settings"]["radius"] == radius


def test_the_rings_lie_on_the_haziest_part_of_a_scaled_image(viewer, hazy, run_stage):
    image = viewer.add_image(hazy, scale=(3, 2), translate=(100, 50))
    rings = run_stage("Airlight", "dark_channel", working_size="64")
    rows = [image.world_to_data(rings.data_to_world(point))[0] for point in rings.data]
    assert rows
    assert max(rows) < 24
    np.testing.assert_allclose(rings.features.iloc[0], hazy[0, 0] / 255, atol=0.01)
    assert not len(run_stage("Airlight", airlight="0.8").data)
    assert record(run_stage("Recover"))["settings"]["airlight"] == (0.8,)


def test_the_sky_finders_steps_come_on_request(viewer, hazy, run_stage, open_widget):
    viewer.add_image(hazy)
    run_stage("Sky mask")
    assert len(viewer.layers) == 2
    open_widget("Sky mask").steps.value = True
    sky = run_stage("Sky mask", sky_finder="paper")
    assert sum("sky step" in layer.name for layer in viewer.layers) >= 3
    assert viewer.layers[-1] is sky
    np.testing.assert_array_equal(sky.data, napari_dehaze.find_sky(hazy, sky_finder="paper"))


def test_white_balance_takes_any_image(viewer, hazy, run_stage):
    viewer.add_image(hazy)
    balanced = run_stage("White balance").data
    np.testing.assert_array_equal(balanced, napari_dehaze.white_balance(hazy))
    assert np.ptp(balanced[0, 0]) < np.ptp(hazy[0, 0])


def test_outputs_have_true_contrast_limits(viewer, hazy, run_stage):
    viewer.add_image(hazy[..., 1].astype(np.uint16) * 16)
    assert run_stage("Recover").contrast_limits == [0, 4095]
    assert run_stage("Refine").contrast_limits == [0, 1]


def test_degenerate_images_give_finite_layers(viewer, run_stage, notifications):
    for pixels in (np.zeros((1, 1)), np.full((1, 9, 3), 200, np.uint8)):
        viewer.layers.clear()
        viewer.add_image(pixels)
        for name in ("Regions", "Airlight", "Depth", "Recover"):
            assert np.isfinite(run_stage(name).data).all()
    assert not notifications


def test_the_stages_are_in_the_layers_menu(viewer):
    def entries(menu):
        for action in menu.actions():
            yield from entries(action.menu()) if action.menu() else [action]

    actions = {action.text(): action for action in entries(viewer.window.layers_menu)}
    assert {f"{name} (napari-dehaze)" for name in [*STAGES, "Dehaze"]} <= actions.keys()
    actions["Refine (napari-dehaze)"].trigger()
    assert "Refine (napari-dehaze)" in viewer.window.dock_widgets


def test_stages_chain_from_the_docks_layers(viewer, hazy, open_widget, finish, run_stage):
    viewer.add_image(hazy)
    dock = open_widget("Dehaze")
    dock.load(Settings("dark_channel", omega=0.7, working_size=64))
    dock.run()
    finish(dock)
    expected = dehaze(hazy, "dark_channel", omega=0.7, working_size=64, strength=0.5)
    np.testing.assert_array_equal(run_stage("Recover", strength=0.5).data, expected.image)


def test_each_mistake_is_one_notification(viewer, hazy, open_widget, finish, notifications):
    dock = open_widget("Recover")

    def complaint():
        notifications.clear()
        dock.run()
        finish(dock)
        (note,) = notifications
        return note.message

    assert "no image" in complaint()
    viewer.add_image(hazy)
    dock.inputs["sky_mask"].value = viewer.add_labels(np.ones((10, 12), int), name="tiny")
    assert "'tiny' has shape (10, 12)" in complaint()
    viewer.layers.remove("tiny")
    dock.form["exposure"].value = "-3"
    assert "exposure=-3" in complaint()
    dock.form["exposure"].value, dock.input_form["value_range"].value = "1", "9, 2"
    assert "value_range" in complaint()
    assert len(viewer.layers) == 1


def test_renaming_and_deleting_layers_is_safe_mid_run(
    viewer, hazy, open_widget, run_stage, finish, notifications
):
    image = viewer.add_image(hazy)
    viewer.add_image(hazy[::-1], name="other")
    dock = open_widget("Recover")
    dock.picker.image.value = image
    image.name = "renamed"
    first = run_stage("Recover")
    assert first.name == "renamed dehazed"

    dock.run()
    viewer.layers.remove(first)
    finish(dock)
    np.testing.assert_array_equal(viewer.layers["renamed dehazed"].data, dehaze(hazy).image)

    dock.run()
    viewer.layers.clear()
    finish(dock)
    assert not viewer.layers
    assert not notifications


def test_matting_can_be_cancelled(viewer, open_widget, qtbot):
    viewer.add_image(hazy_picture(400, 500))
    dock = open_widget("Refine")
    dock.form["refinement"].value = "matting"
    dock.run()
    qtbot.waitUntil(lambda: "matting" in dock.runner.bar.message.text().lower(), timeout=180_000)
    dock.runner.bar.cancel.click()
    free = threading.Event()
    dock.runner.start(free.set, lambda _: None)
    qtbot.waitUntil(free.is_set, timeout=60_000)
    assert len(viewer.layers) == 1


def test_widgets_open_on_anything_and_leave_no_callbacks(viewer, open_widget, notifications):
    viewer.add_labels(np.zeros((4, 8, 8), int))
    viewer.add_points([[1, 2]])
    viewer.add_image(np.zeros((2, 5, 8, 8)))
    events = viewer.layers.events

    def callbacks():
        return [len(e.callbacks) for e in (events.inserted, events.removed, events.renamed)]

    before = callbacks()
    for name in [*STAGES, "Batch"]:
        dock = open_widget(name)
        controls = [
            widget._magic_widget
            for widget in dock.findChildren(object)
            if isinstance(getattr(widget, "_magic_widget", None), ValueWidget)
            and widget._magic_widget.widget_type != "Label"
        ]
        assert controls
        assert [control for control in controls if not control.tooltip] == []
        viewer.window.remove_dock_widget(dock.parentWidget())
    assert callbacks() == before
    assert not notifications


def test_the_tallest_widget_fits_a_laptop(own_window, viewer, hazy, open_widget):
    viewer.add_image(hazy, name="a very long name " * 10)
    dock = open_widget("Recover")
    viewer.show()
    viewer.window.resize(1280, 720)
    QApplication.processEvents()
    assert viewer.window.geometry()[2:] == (1280, 720)
    assert dock.width() < 450
    assert dock.horizontalScrollBar().maximum() == 0
    assert not dock.button.native.visibleRegion().isEmpty()


def test_opening_a_widget_does_not_load_the_compiler():
    code = (
        "import sys, napari.components, qtpy.QtWidgets as qt\n"
        "application = qt.QApplication([])\n"
        "from napari_dehaze.plugin.stages.recover import RecoverWidget\n"
        "dock = RecoverWidget(napari.components.ViewerModel())\n"
        "print([name for name in sys.modules if name.startswith('napari_dehaze.kernels')])"
    )
    ran = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert ran.stdout.strip() == "[]"


def test_a_ring_steers_only_once_it_is_really_moved(viewer, hazy, run_stage):
    hazy[60:80, 40:60] = (250, 200, 200)
    viewer.add_image(hazy)
    rings = run_stage("Airlight")
    rings.data = rings.data + 0.2
    picture = run_stage("Recover")
    assert record(picture)["settings"]["airlight"] == "auto"
    np.testing.assert_array_equal(picture.data, dehaze(hazy).image)
    rings.data = np.full_like(rings.data, (70, 50))
    chosen = record(run_stage("Recover"))["settings"]["airlight"]
    np.testing.assert_allclose(chosen, hazy[70, 50] / 255, atol=1e-6)


@pytest.mark.parametrize("channels_first", [False, True])
def test_a_point_takes_its_colour_from_its_own_frame(viewer, hazy, run_stage, channels_first):
    stack = np.stack([hazy, hazy // 2])
    viewer.add_image(np.moveaxis(stack, -1, 1) if channels_first else stack)
    points = viewer.add_points([[1, 2, 5, 5] if channels_first else [1, 5, 5]])
    viewer.dims.set_current_step(0, 0)
    chosen = record(run_stage("Recover", airlight=points))["settings"]["airlight"]
    np.testing.assert_allclose(chosen, stack[1, 5, 5] / 255, atol=1e-6)


def test_menus_show_the_part_of_a_name_that_differs(viewer, hazy, run_stage, open_widget):
    viewer.add_image(hazy, name="IMG_20240131_081502_HDR")
    run_stage("Dark channel")
    assert open_widget("Regions").inputs["dark_channel"].native.currentText() == "… dark channel"


def test_each_new_widget_opens_in_full_view(own_window, viewer, open_widget, qtbot):
    viewer.window.set_geometry(0, 0, 1280, 720)
    viewer.show()
    for name in ("Dehaze", "Batch", "Sky mask", "Recover"):
        button = open_widget(name).button.native
        qtbot.waitUntil(lambda button=button: not button.visibleRegion().isEmpty(), timeout=30_000)
    sky = open_widget("Sky mask")
    frame = sky.parentWidget().parentWidget()
    frame.hide()  # as choosing it in the menu does, twice over
    frame.show()
    qtbot.waitUntil(lambda: not sky.button.native.visibleRegion().isEmpty(), timeout=30_000)


@pytest.mark.parametrize("name", ["Recover", "White balance"])
def test_pixels_replaced_during_a_run_stop_it(viewer, hazy, open_widget, finish, name):
    image, dock = viewer.add_image(hazy), open_widget(name)
    dock.run()
    image.data = hazy[::-1].copy()
    finish(dock)
    assert len(viewer.layers) == 1 and "Press Run again" in dock.runner.bar.message.text()
    dock.run()
    finish(dock)
    image.data = hazy
    assert len(viewer.layers) == 2 and not dock.runner.bar.message.text()


def test_many_tabs_keep_their_names(own_window, viewer, open_widget, qtbot):
    viewer.window.resize(1280, 720)
    viewer.window.show()
    for name in CHAIN:
        window = open_widget(name).window()
        qtbot.wait(1)
    (bar,) = (x for x in window.findChildren(QTabBar) if x.isVisible() and x.count() > 2)
    assert [bar.tabText(n) for n in range(bar.count())] == CHAIN
    for place, name in enumerate(CHAIN):
        assert bar.tabRect(place).width() > bar.fontMetrics().horizontalAdvance(name)


@pytest.mark.usefixtures("network")
def test_the_sky_mask_widget_offers_the_learned_finder(viewer, run_stage):
    lake = load_sample_image("china.jpg")
    viewer.add_image(lake, name="lake")
    mask = run_stage("Sky mask", sky_finder="learned").data
    np.testing.assert_array_equal(mask > 0, napari_dehaze.find_sky(lake, sky_finder="learned"))
    assert ((mask > 0) != napari_dehaze.find_sky(lake)).any()
