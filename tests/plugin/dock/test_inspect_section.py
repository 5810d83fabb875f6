import csv
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from napari.layers import Image, Surface
from napari.utils.key_bindings import KeyBinding
from scenes import as_bytes, hazy_scene

from napari_dehaze import dehaze, psnr
from napari_dehaze.review.session import Session
from napari_dehaze.settings import IN_AIR


def arrangement(viewer):
    layers = [
        (x, x.visible, x.opacity, x.mode, x.name_overlay.visible, x.name_overlay.font_size)
        for x in viewer.layers
    ]
    layers += [x.colorbar.visible for x in viewer.layers if isinstance(x, Image)]
    return layers, viewer.canvas.grid.enabled, viewer.dims.ndisplay, viewer.layers.selection.active


def test_wipe_and_key_show_the_original_or_a_kept_result(viewer, dock, hazy, settle):
    wipe, result = dock.inspection.wipe, dock.live.layer("image")
    wipe.position.value = 25
    (before,) = wipe.layers
    assert np.array_equal(before.data, hazy[:, :40]) and tuple(before.scale) == (1, 1)
    assert viewer.layers.index(wipe.layers[0]) == viewer.layers.index(result) + 1
    wipe.position.value = 0
    press = viewer.keymap[KeyBinding.from_str("H")]
    press(viewer)
    assert wipe.layers[0].visible and np.array_equal(wipe.layers[0].data, hazy)
    press(viewer)
    assert not wipe.layers[0].visible

    dock.more.keep.native.click()
    settle(dock)
    wipe.against.value, wipe.position.value = wipe.against.choices[1], 50
    assert np.array_equal(wipe.layers[0].data, result.data[:, :80])


def test_each_view_gives_the_arrangement_back(viewer, dock, hazy, settle):
    section, clear = dock.inspection, as_bytes(hazy_scene()[1])
    reference = viewer.add_image(clear / 255, name="truth", visible=False)
    before = arrangement(viewer)

    def captions():
        assert viewer.canvas.grid.enabled
        return [x.name for x in viewer.layers if x.visible and x.name_overlay.visible]

    section.view.value = "all stages"
    settle(dock)
    titles = "dehazed", "regions", "transmission (scene)", "confidence", "depth"
    assert {"scene", *(f"scene {title}" for title in titles)} < set(captions())

    section.reference.value, section.view.value = reference, "all methods"
    settle(dock)
    assert captions() == ["scene", "truth", *(f"scene by {method}" for method in IN_AIR)]
    for row, method in enumerate(IN_AIR, 1):
        expected = dehaze(hazy, method).image
        assert np.array_equal(viewer.layers[f"scene by {method}"].data, expected)
        score = float(section.scores.item(row, 1).text())
        assert score == pytest.approx(psnr(expected, clear), abs=0.06)

    section.view.value = "depth in 3-D"
    settle(dock)
    (surface,) = (layer for layer in viewer.layers if layer.visible)
    assert isinstance(surface, Surface) and viewer.dims.ndisplay == 3
    dock.strength["strength"].value = 0
    settle(dock)
    assert np.allclose(surface.vertex_colors, hazy.reshape(-1, 3) / 255)

    section.view.value = "depth"
    assert viewer.dims.ndisplay == 2 and visible(viewer) == ["scene depth"]
    section.view.value = "your layers"
    assert arrangement(viewer) == before


def test_readout_histogram_and_clipping_follow_the_result(viewer, run_on, hazy, settle):
    dock = run_on(hazy, scale=(2, 2))
    section = dock.inspection
    section.set_open(True)
    viewer.cursor.position = (180, 66)
    section.clipped.value = True
    dock.load(dock.settings().replace(exposure=1.6))
    settle(dock)
    assert section.readout.values["I"] == pytest.approx(hazy[90, 33] / 255)
    assert f"{dock.live.layer('transmission').data[90, 33]:.2f}" in section.readout.text()
    assert len(section.histogram.prior.thresholds) == 3 and not section.histogram.grab().isNull()
    blown = (dock.live.layer("image").data == 255).any(axis=-1)
    assert blown.any() and np.array_equal(viewer.layers["scene clipped"].data == 2, blown)
    section.clipped.value = False
    assert not viewer.layers["scene clipped"].visible


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


def test_stepping_shows_each_stage_alone_and_ends_at_the_users_arrangement(viewer, dock, settle):
    stepper, layer = dock.inspection.stepper, dock.live.layer
    layer("veil").visible, layer("veil").opacity = True, 0.3
    viewer.layers.remove(layer("coarse"))
    before, zoom, seen = arrangement(viewer), viewer.scene.camera.zoom * 3, []
    viewer.scene.camera.zoom = zoom
    for _ in range(11):
        stepper.next.native.click()
        settle(dock)
        *under, top = (x for x in viewer.layers if x.visible)
        seen.append(top.name.removeprefix("scene "))
        assert top.name_overlay.visible and viewer.scene.camera.zoom == zoom
        if isinstance(top, Image):
            assert not under and top.opacity == 1 and top.colorbar.visible != top.rgb
        else:
            assert under == [viewer.layers["scene"]]
    assert seen == [
        "scene", "dark channel", "sky mask", "regions", "airlight", "transmission (scene)",
        "transmission", "confidence", "veil", "depth", "dehazed",
    ]  # fmt: skip
    stepper.next.native.click()
    assert stepper.menu.value == "your layers" and arrangement(viewer) == before
    stepper.previous.native.click()
    assert stepper.menu.value == "result"

    section = dock.inspection  # the wipe serves with any stage
    section.wipe.position.value, section.view.value = 50, "depth"
    settle(dock)
    assert visible(viewer) == ["scene depth", "scene before"]
    section.wipe.position.value, section.view.value = 0, "your layers"
    assert visible(viewer) == ["scene", "scene dehazed", "scene veil"]
    assert viewer.layers[viewer.layers.index("scene dehazed") + 1] is section.wipe.layers[0]


def test_a_brush_ends_a_view_and_a_view_lends_no_brush(viewer, dock, settle):
    view = dock.inspection.view
    for name in ("depth", "sky mask"):
        view.value = name
        dock.painting.sky.native.click()
        settle(dock)
        brush = viewer.layers.selection.active
        assert view.value == "your layers"
        assert brush.visible and brush.mode == "paint" and dock.live.layer("image").visible
        assert not dock.live.layer("depth").visible
    painting = arrangement(viewer)
    view.value = "sky mask"
    settle(dock)
    assert viewer.layers.selection.active.name == "scene"
    view.value = "your layers"
    assert arrangement(viewer) == painting

    view.value = "sky mask"
    dock.painting.done.native.click()
    settle(dock)
    assert view.value == "your layers" and visible(viewer) == ["scene", "scene dehazed"]


def test_another_picture_ends_the_view_and_empties_the_readout(
    viewer, dock, hazy, settle, notifications
):
    section, first = dock.inspection, viewer.layers["scene"]
    section.set_open(True)
    section.view.value, viewer.cursor.position = "depth", (90, 33)
    settle(dock)
    assert section.readout.values
    dock.picker.image.value = viewer.add_image(hazy[::-1], name="other")
    assert not section.readout.values and "row 90" not in section.readout.text()
    settle(dock)
    assert section.view.value == "your layers" and "other" in visible(viewer)
    assert "scene depth" not in visible(viewer)
    section.stepper.next.native.click()
    section.profiler.draw.native.click()
    assert ["press Run" in each.message for each in notifications] == [True] * 2
    dock.picker.image.value = first
    settle(dock)
    assert section.readout.values["input"].tolist() == hazy[90, 33].tolist()

    section.view.value = "veil"
    viewer.layers.remove(dock.live.layer("veil"))
    settle(dock)
    assert section.view.value == "your layers" and "scene dehazed" in visible(viewer)
    section.view.value = "veil"
    assert section.view.value == "your layers" and "no veil layer" in notifications[-1].message


def test_all_follows_the_next_picture_in_the_same_layers(viewer, dock, hazy, settle, notifications):
    section, other = dock.inspection, hazy[::-1, ::-1].copy()
    section.set_open(True)
    section.view.value, viewer.cursor.position = "transmission", (90, 33)
    section.wipe.position.value = 50
    section.profiler.draw.native.click()
    drag(viewer, (10, 5), (10, 150))
    settle(dock)
    layers = list(viewer.layers)

    dock.live.choose(Session())
    assert not section.readout.values and section.profiler.plot.profile is None
    assert not section.wipe.layers[0].visible
    viewer.layers["scene"].data = other
    dock.run()
    settle(dock)
    assert list(viewer.layers) == layers and not notifications
    assert visible(viewer) == ["scene transmission", "scene before", "profile line"]
    assert np.array_equal(section.wipe.layers[0].data, other[:, :80])
    assert section.readout.values["result"].tolist() == dehaze(other).image[90, 33].tolist()
    assert np.array_equal(section.profiler.plot.profile.values["input"], other[10, 5:151])

    viewer.layers["scene"].data = other[:60]
    settle(dock)
    assert section.profiler.line.ends is None and "profile line" not in visible(viewer)


def drag(viewer, *positions, modifiers=()):
    event = SimpleNamespace(type="mouse_press", button=1, modifiers=modifiers, handled=False)
    event.position = positions[0]
    dragging = viewer.mouse_drag_callbacks[-1](viewer, event)
    next(dragging, None)
    for event.position in positions[1:]:
        event.type = "mouse_move"
        next(dragging, None)
    event.type = "mouse_release"
    next(dragging, None)
    return event.handled


def test_a_line_is_drawn_moved_followed_and_exported(viewer, run_on, hazy, settle, tmp_path):
    dock = run_on(hazy, scale=(2, 500), units=("mm", "um"))
    profiler, result = dock.inspection.profiler, dock.live.layer("image")
    dock.inspection.set_open(True)
    world = viewer.layers["scene"].data_to_world
    profiler.draw.native.click()
    assert drag(viewer, world((20, 10)), world((23, 900)), modifiers=["Shift"])
    assert profiler.line.ends.tolist() == [[20, 10], [20, 159]]
    assert viewer.layers.selection.active is result
    viewer.scene.camera.zoom = 1
    assert not drag(viewer, world((90, 80)), world((95, 80)))  # which pans
    assert drag(viewer, world((20, 159)), world((50, 90)))
    dock.strength["strength"].value = 0.5
    settle(dock)
    profile, expected = profiler.plot.profile, dehaze(hazy, strength=0.5)
    rows, columns = profile.values["at"].T
    assert np.array_equal(profile.values["result"], expected.image[rows, columns])

    for name in ("bands", "depth", "regions", "sky_mask"):
        profiler.plot.legend.linkActivated.emit(name)
    assert not profiler.plot.grab().isNull()
    profiler.plot.pointed.emit(80)
    assert "row 50, column 90" in dock.inspection.readout.text()

    profiler.save_csv(tmp_path / "line.csv")
    settle(dock)
    with (tmp_path / "line.csv").open(encoding="utf-8-sig") as file:
        last = list(csv.DictReader(file))[-1]
    assert (last["row"], last["column"], last["input red"]) == ("50", "90", str(hazy[50, 90, 0]))
    assert float(last["distance (µm)"]) == pytest.approx(np.hypot(30 * 2000, 80 * 500))
    assert float(last["depth"]) == pytest.approx(expected.depth[50, 90], abs=1e-5)

    layer = profiler.line.layer
    profiler.clear.native.click()
    assert not layer.visible and not profiler.export.enabled and profiler.plot.isHidden()
    profiler.draw.native.click()
    assert viewer.layers.selection.active is layer
    viewer.layers.remove(layer)
    assert not drag(viewer, world((20, 10)), world((23, 90)))


def test_values_are_of_the_frame_in_view_even_if_live_is_off(viewer, run_on, hazy, settle):
    stack = np.stack([hazy, hazy[::-1]])
    dock = run_on(da.from_array(stack, chunks=(1, 60, 160, 3)))
    section, expected = dock.inspection, dehaze(stack).image
    section.set_open(True)
    dock.more.live.value = False
    section.profiler.draw.native.click()
    drag(viewer, (0, 5, 40), (0, 110, 40))
    for frame in (1, 0):
        viewer.dims.set_point(0, frame)
        viewer.cursor.position = (frame, 90, 33)
        settle(dock)
        values = section.profiler.plot.profile.values
        assert np.array_equal(values["result"], expected[frame, 5:111, 40])
        assert np.array_equal(section.readout.values["result"], expected[frame, 90, 33])
