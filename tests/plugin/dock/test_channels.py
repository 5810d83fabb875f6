"""Images whose channels are layers, and the methods for them."""

import csv

import dask.array as da
import numpy as np
import pytest
import tifffile
from scipy import ndimage

from napari_dehaze import dehaze, read_image
from napari_dehaze.cli import main
from napari_dehaze.plugin.files.reader import add_file
from napari_dehaze.settings import Settings

NAMES = ["membrane", "nuclei", "actin", "tubulin"]
SPACE = {"scale": (1, 0.25, 0.25), "units": ("um",) * 3, "axis_labels": tuple("zyx")}


def stained(channels=2):
    """Spots over an uneven glow, as (channel, z, rows, columns)."""
    random = np.random.default_rng(0)
    spots = ndimage.gaussian_filter(
        40000.0 * (random.random((channels, 3, 64, 80)) < 0.004), 1.5, axes=(2, 3)
    )
    return random.poisson(spots + np.linspace(200, 300, 80)).astype(np.uint16)


STACK = stained()


@pytest.fixture
def run_split(viewer, open_widget, settle):
    def run(data, settings, **options):
        count = len(data[0] if isinstance(data, list) else data)
        viewer.add_image(data, channel_axis=0, name=NAMES[:count], **options)
        dock = open_widget("Dehaze")
        dock.load(settings)
        dock.run()
        settle(dock)
        assert dock.live.has_result, dock.runner.bar.message.text()
        return dock

    return run


def pixels(dock, stage="image"):
    return np.array([x.data[0] if x.multiscale else x.data for x in dock.layers.all(stage)])


def visible(viewer):
    return [layer.name for layer in viewer.layers if layer.visible]


@pytest.mark.filterwarnings("ignore:This looks like")
@pytest.mark.parametrize(
    ("method", "colormaps", "wrap"),
    [
        ("auto", ["gray", "green"], np.asarray),
        ("fluorescence", ["red", "green", "blue"], da.from_array),
        ("fluorescence", ["red", "green", "blue", "gray"], lambda x: [x, x[..., ::2, ::2]]),
        ("sectioning", ["magenta", "gray"], np.asarray),
    ],
)
def test_each_channel_comes_back_as_its_own_layer(
    viewer, run_split, copied, method, colormaps, wrap
):
    planes = stained(len(colormaps))[:, 1]
    looks = {"colormap": colormaps, "blending": "additive", "scale": (2, 2), "units": ("um", "um")}
    dock = run_split(wrap(planes), Settings(method), translate=(3, 4), **looks)
    originals, results = viewer.layers[: len(planes)], dock.layers.all("image")
    assert visible(viewer) == [f"{name} dehazed" for name in NAMES[: len(planes)]]
    for original, result in zip(originals, results, strict=True):
        for name in ("colormap", "blending", "units"):
            assert getattr(result, name) == getattr(original, name)
        assert (*result.scale, *result.translate) == (2, 2, 3, 4)
        assert result.contrast_limits[0] == 0
    expected = dehaze(planes, method, channel_axis=0, alpha=False).image
    np.testing.assert_array_equal(pixels(dock), expected)
    np.testing.assert_array_equal(copied(dock).image, expected)


def test_either_channel_stands_for_the_image_and_a_change_to_any_is_followed(
    viewer, run_split, settle
):
    dock = run_split(STACK, Settings("fluorescence", structure_size=12))
    membrane, nuclei, *results = viewer.layers
    nuclei.blending, nuclei.colormap = "translucent", "gray"
    for dock.picker.image.value in (membrane, nuclei):
        settle(dock)
        assert dock.layers.all("image") == results[:2]

    def shows(*channels):
        settle(dock)
        expected = dehaze(np.stack(channels), "fluorescence", channel_axis=0, structure_size=12)
        return np.array_equal(pixels(dock), expected.image)

    nuclei.data = STACK[1] // 2
    assert shows(STACK[0], STACK[1] // 2)
    dock.picker.image.value = viewer.add_image(STACK[0, 0])
    nuclei.data = STACK[1] // 3
    dock.picker.image.value = membrane
    assert shows(STACK[0], STACK[1] // 3)
    viewer.layers.remove(nuclei)
    assert shows(STACK[0]) and results[1] in viewer.layers


def test_methods_come_and_go_with_their_layers_and_no_stroke_is_lost(
    viewer, dock, hazy, settle, notifications
):
    dock.inspection.set_open(True)
    dock.inspection.view.value = "depth"
    before = [layer.name for layer in viewer.layers]
    dock.live.layer("sky_mask").paint((90, 80), 1)
    painted = dock.live.layer("sky_mask").data.copy()
    for method in ("fluorescence", "sectioning", "underwater"):
        dock.method.value = method
        viewer.cursor.position = (90, 33)
        settle(dock)
        stages = dock.live.shown().stages
        assert viewer.layers[1:] == [dock.live.layer(stage) for stage in stages]
        assert np.array_equal(pixels(dock)[0], dehaze(hazy, method).image)
        assert dock.painting.isHidden() and dock.regions.isHidden()
        assert ("depth in 3-D" in dock.inspection.view.choices) == ("depth" in stages)
        dock.painting.undo.native.click()
    transmission = dock.inspection.readout.values["transmission"]
    assert transmission.tolist() == dock.live.layer("transmission").data[90, 33].tolist()
    dock.method.value = "auto"
    settle(dock)
    assert [layer.name for layer in viewer.layers] == before and not dock.painting.isHidden()
    assert np.array_equal(dock.live.layer("sky_mask").data, painted)
    assert np.array_equal(pixels(dock)[0], dehaze(hazy, sky_mask=painted).image)
    assert not notifications


def test_every_tool_serves_the_channels(viewer, run_split, settle, notifications, tmp_path):
    dock = run_split(STACK, Settings("fluorescence"), **SPACE)
    section, wipe = dock.inspection, dock.inspection.wipe
    assert "µm" in dock.runner.bar.message.text()
    section.set_open(True)
    section.clipped.value, viewer.cursor.position = True, (1, 5, 10)
    settle(dock)
    assert section.readout.values["result"].tolist() == pixels(dock)[:, 1, 20, 40].tolist()
    section.clipped.value = False

    section.profiler.draw.native.click()
    section.profiler.line.ends = np.array([[20, 0], [20, 79]])
    section.profiler.save_csv(tmp_path / "line.csv")
    settle(dock)
    section.profiler.line.clear()
    with (tmp_path / "line.csv").open(encoding="utf-8-sig") as file:
        veil = [int(row["veil nuclei"]) for row in csv.DictReader(file)]
    assert veil == pixels(dock, "veil")[1, 1, 20].tolist()

    dock.more.keep.native.click()
    settle(dock)
    assert visible(viewer) == ["membrane dehazed", "nuclei dehazed"]
    wipe.position.value = 50
    for before, whole in zip(wipe.against.choices, (STACK, pixels(dock)), strict=True):
        wipe.against.value = before
        assert np.array_equal([layer.data for layer in wipe.layers], whole[..., :40])
    assert [layer.blending for layer in wipe.layers] == ["translucent_no_depth", "additive"]
    wipe.position.value = 0

    for view, title in (("input", ""), ("veil", " veil"), ("your layers", " dehazed")):
        section.view.value = view
        settle(dock)
        assert visible(viewer) == [f"membrane{title}", f"nuclei{title}"]
    section.view.value = "all methods"
    settle(dock)
    assert visible(viewer)[2::2] == [
        f"membrane by {x}" for x in ("auto", "fluorescence", "sectioning")
    ]
    assert not notifications


def test_the_layers_scale_is_in_the_review_and_the_script(
    viewer, open_widget, settle, copied, tmp_path
):
    source, review, out = tmp_path / "a.ome.tif", tmp_path / "a.dehaze", tmp_path / "b.ome.tif"
    described = {"axes": "ZCYX", "PhysicalSizeX": 1, "Channel": {"Name": NAMES[:2]}}
    tifffile.imwrite(source, STACK.swapaxes(0, 1), metadata=described)
    add_file(viewer, source)
    dock = open_widget("Dehaze")
    dock.method.value = "fluorescence"
    dock.strength["structure_size"].value = "5 um"
    dock.run()
    settle(dock)
    for layer in viewer.layers[:2]:
        layer.scale = 1, 0.25, 0.25
    settle(dock)
    expected = dehaze(STACK, "fluorescence", channel_axis=0, structure_size=20, stack_axes="z")
    np.testing.assert_array_equal(pixels(dock), expected.image)
    np.testing.assert_array_equal(copied(dock).image, expected.image)

    dock.reproduce.save_review(review)
    settle(dock)
    assert main(["run", str(source), "-o", str(out), "--review", str(review)]) == 0
    for image in (read_image(out), dehaze(read_image(source), review=review).image):
        np.testing.assert_array_equal(image.swapaxes(0, 1), expected.image)


def test_the_sample_gets_a_hint_once_and_only_a_click_switches(viewer, open_widget, settle):
    dock = open_widget("Dehaze")
    layers = viewer.open_sample("napari-dehaze", "cells")
    assert dock.picker.parts == layers and [x.name for x in layers] == NAMES[:2]
    dock.run()
    settle(dock)
    assert not dock.hint.isHidden() and dock.method.value == "auto"
    dock.hint.switch.native.click()
    settle(dock)
    assert [layer.name for layer in viewer.layers[4:]] == ["membrane veil", "nuclei veil"]
    used = dock.live.shown().settings
    assert (used.method, used["stack_axes"], used["pixel_size"]) == ("fluorescence", "z", 0.3)
    dock.method.value = "auto"
    settle(dock)
    assert dock.hint.isHidden()


def test_stage_widgets_give_channels_or_say_what_a_method_lacks(viewer, run_stage, open_widget):
    viewer.add_image(STACK, channel_axis=0, name=NAMES[:2], **SPACE)
    run_stage("Recover", "fluorescence", structure_size="3 um")
    expected = dehaze(STACK, "fluorescence", channel_axis=0, structure_size=12, stack_axes="z")
    np.testing.assert_array_equal([x.data for x in viewer.layers if x.visible], expected.image)
    run_stage("Refine", "sectioning")
    assert visible(viewer) == ["membrane transmission", "nuclei transmission"]
    run_stage("Sky mask")
    assert visible(viewer) == ["membrane", "nuclei", "membrane + nuclei sky mask"]
    depth = open_widget("Depth")
    depth.method.value = "fluorescence"
    assert "no depth" in depth.lack.text() and not depth.button.enabled


@pytest.mark.parametrize("method", ["fluorescence", "underwater"])
def test_a_folder_and_a_batch_take_other_methods(
    open_widget, settle, finish, hazy, notifications, tmp_path, method
):
    (tmp_path / "dive").mkdir()
    for name in "ab":
        tifffile.imwrite(tmp_path / "dive" / f"{name}.tif", hazy)
    dock, batch = open_widget("Dehaze"), open_widget("Batch")
    dock.method.value = method
    dock.folder.open(tmp_path / "dive")
    settle(dock)
    dock.folder.buttons["accept"].native.click()
    settle(dock)
    dock.folder.export(tmp_path)
    settle(dock)
    batch.input.value, batch.output.value = tmp_path / "dive", tmp_path / "out"
    batch.maps.value = True
    batch.run()
    finish(batch)
    assert not notifications
    for folder in ("dive dehazed", "out"):
        assert np.array_equal(read_image(tmp_path / folder / "a.tif"), dehaze(hazy, method).image)
