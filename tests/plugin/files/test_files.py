"""The reader, the writer, the misread notice and the samples."""

import imagecodecs
import npe2
import numpy as np
import pytest
import tifffile
from image_files import GEO_TAGS, ICC, camera_exif, difference, hazy_picture, save
from napari.layers import Labels
from PIL import Image
from stores import write_ome_zarr, write_tiled_tiff
from videos import drifting_frames, write_video

from napari_dehaze import DehazeError, dehaze
from napari_dehaze.plugin.files.reader import add_file

HAZY = hazy_picture()


def write(layer, path):
    npe2.write(str(path), [layer.as_layer_data_tuple()], plugin_name="napari-dehaze")
    return path


def test_the_manifest_is_valid():
    npe2.PluginManifest.from_distribution("napari-dehaze").validate_imports()


def test_ordinary_files_open_without_a_question(viewer, tmp_path):
    for name in ("a.png", "b.tif", "c.jpg"):
        # With no plugin named, napari raises where its window would ask.
        (layer,) = viewer.open(save(tmp_path / name), plugin=None)
        assert layer.source.reader_plugin == "napari"


def test_a_misread_layer_is_noticed_and_reopened(viewer, open_widget, finish, qtbot, tmp_path):
    picker = open_widget("Recover").picker
    viewer.open(save(tmp_path / "plain.png"))
    assert picker.notice.isHidden()

    viewer.open(save(tmp_path / "turned.jpg", np.rot90(HAZY), exif=camera_exif(6), subsampling=0))
    assert not picker.notice.isHidden()
    picker.notice.button.click()
    qtbot.waitUntil(picker.notice.isHidden, timeout=30_000)
    assert list(viewer.layers)[1:] == [picker.layer]
    assert picker.layer.name == "turned"
    assert difference(picker.layer.data, HAZY).mean() < 3


def test_the_menus_command_opens_what_napari_cannot(viewer, tmp_path, monkeypatch, notifications):
    deep = HAZY.astype(np.uint16) * 257 + 1
    (tmp_path / "deep.png").write_bytes(imagecodecs.png_encode(deep))
    save(tmp_path / "grey.png", HAZY[..., :2])
    (tmp_path / "cut.png").write_bytes((tmp_path / "deep.png").read_bytes()[:200])
    paths = [str(tmp_path / name) for name in ("cut.png", "deep.png", "grey.png")]
    monkeypatch.setattr("qtpy.QtWidgets.QFileDialog.getOpenFileNames", lambda *_: (paths, ""))
    (menu,) = (a.menu() for a in viewer.window.file_menu.actions() if a.text() == "IO Utilities")
    next(action for action in menu.actions() if "Open Image" in action.text()).trigger()
    np.testing.assert_array_equal(viewer.layers["deep"].data, deep)
    assert viewer.layers["deep"].contrast_limits == [0, 65535]
    np.testing.assert_array_equal(viewer.layers["grey"].data[..., 2:], HAZY[..., :2])
    assert ["cut.png" in note.message for note in notifications] == [True]


def test_every_output_saves_and_reopens(viewer, run_stage, tmp_path):
    viewer.add_image(HAZY.astype(np.uint16) * 257, scale=(2, 3), units=("um", "um"))
    for name in ("Dark channel", "Sky mask", "Regions", "Refine", "Depth", "Recover"):
        layer = run_stage(name)
        for suffix in (".tif", ".png"):
            again = add_file(viewer, write(layer, tmp_path / f"{name}{suffix}"))
            assert type(again) is type(layer)
            if suffix == ".png" and layer.data.dtype.kind == "f":
                values = again.data / 65535 * layer.contrast_limits[1]
                np.testing.assert_allclose(values, layer.data, atol=1e-4)
            else:
                np.testing.assert_array_equal(again.data, layer.data)
            if suffix == ".tif":
                assert (tuple(again.scale), again.units) == ((2, 3), layer.units)
            viewer.layers.remove(again)
    assert isinstance(viewer.open(tmp_path / "Regions.tif")[0], Labels)

    rings = run_stage("Airlight")
    rings.save(str(tmp_path / "airlight.csv"))
    np.testing.assert_allclose(viewer.open(tmp_path / "airlight.csv")[0].data, rings.data)


def test_a_result_keeps_its_files_metadata_and_never_replaces_it(viewer, run_stage, tmp_path):
    original = save(tmp_path / "hazy.jpg", exif=camera_exif(), icc_profile=ICC)
    viewer.open(original)
    layer = run_stage("Recover")
    with Image.open(write(layer, tmp_path / "clear.jpg")) as saved:
        assert saved.info["icc_profile"] == ICC
        assert "Pinhole" in saved.getexif().values()
    with pytest.raises(DehazeError, match="hazy original"):
        write(layer, original)


def test_bands_and_no_data_are_as_on_the_command_line(viewer, run_stage, tmp_path):
    bands = np.dstack([HAZY, HAZY[..., :2]]).astype(np.uint16) * 39
    bands[10:20, 10:20] = 7
    tags = [*GEO_TAGS, (42113, "s", 0, "7", True)]
    options = {"photometric": "minisblack", "planarconfig": "contig", "extratags": tags}
    tifffile.imwrite(tmp_path / "bands.tif", bands, **options)
    assert add_file(viewer, tmp_path / "bands.tif").data.shape == (5, 48, 64)
    for name, expected in (("Recover", "image"), ("Refine", "transmission")):
        with tifffile.TiffFile(write(run_stage(name), tmp_path / "out.tif")) as saved:
            assert saved.is_geotiff
            result = dehaze(bands, nodata=7)
            np.testing.assert_array_equal(saved.asarray(), getattr(result, expected))
    for layer, name in zip(viewer.layers[-3:-1], ("confidence", "scene_transmission"), strict=True):
        saved = tifffile.imread(write(layer, tmp_path / "out.tif"))
        np.testing.assert_array_equal(saved, getattr(result, name))


def test_pyramids_open_dehaze_and_save_as_pyramids(viewer, run_stage, tmp_path):
    rgb = hazy_picture(96, 128)
    write_ome_zarr(tmp_path / "a.ome.zarr", rgb)
    (layer,) = viewer.open(tmp_path / "a.ome.zarr", plugin="napari-dehaze")
    assert (layer.name, layer.multiscale, tuple(layer.scale[1:])) == ("a", True, (0.5, 0.5))
    picture = run_stage("Recover")
    assert difference(np.moveaxis(np.asarray(picture.data[0]), 0, -1), dehaze(rgb).image).max() <= 1
    run_stage("Refine")
    for layer, name in zip(viewer.layers[-3:-1], ("confidence", "scene_transmission"), strict=True):
        assert layer.multiscale
        np.testing.assert_allclose(layer.data[0], getattr(dehaze(rgb), name), atol=1e-5)
    assert add_file(viewer, write(picture, tmp_path / "from zarr.tif")).multiscale

    viewer.layers.clear()
    write_tiled_tiff(tmp_path / "tiled.tif", rgb, levels=2)
    add_file(viewer, tmp_path / "tiled.tif")
    again = add_file(viewer, write(run_stage("Recover"), tmp_path / "out.tif"))
    assert (again.rgb, len(again.data)) == (True, 2)
    assert difference(np.asarray(again.data[0]), dehaze(rgb).image).max() <= 1


def test_a_video_opens_and_its_stacks_save(viewer, run_stage, tmp_path):
    write_video(tmp_path / "clip.mp4", drifting_frames(6))
    (clip,) = viewer.open(tmp_path / "clip.mp4", plugin="napari-dehaze")
    assert (clip.rgb, clip.data.shape) == (True, (6, 48, 64, 3))
    expected = dehaze(np.asarray(clip.data))
    for name, values in (("Recover", expected.image), ("Regions", expected.regions)):
        saved = tifffile.imread(write(run_stage(name), tmp_path / f"{name}.tif"))
        np.testing.assert_array_equal(saved, values)


def test_samples_are_called_simulated_and_bring_their_truth(viewer, open_widget):
    ours = npe2.PluginManifest.from_distribution("napari-dehaze").contributions.sample_data
    assert len(ours) >= 3
    picker = open_widget("Recover").picker
    for sample in (each for each in ours if each.key != "cells"):
        *truths, hazy = viewer.open_sample("napari-dehaze", sample.key)
        assert hazy.name == sample.display_name
        assert "simulated" in hazy.name
        assert truths[0].data.shape == hazy.data.shape
        assert not any(layer.visible for layer in truths)
        assert picker.layer is hazy


def test_an_opaque_alpha_does_not_darken_twelve_bit_colours(viewer, tmp_path):
    pixels = np.dstack([HAZY.astype(np.uint16) * 16, np.full(HAZY.shape[:2], 65535, np.uint16)])
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["unassalpha"])
    assert add_file(viewer, tmp_path / "a.tif").contrast_limits == [0, 4095]


def test_premultiplied_colours_are_never_multiplied_twice(viewer, run_stage, tmp_path):
    pixels = np.dstack([HAZY // 2, np.full(HAZY.shape[:2], 128, np.uint8)])
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    for open_it in (lambda path: add_file(viewer, path), viewer.open):
        viewer.layers.clear()
        open_it(tmp_path / "a.tif")
        saved = write(run_stage("Recover", strength=0), tmp_path / "out.tif")
        assert difference(tifffile.imread(saved), pixels).max() <= 1


def test_what_one_file_says_is_not_applied_to_the_next(viewer, run_stage, open_widget, tmp_path):
    nodata = (42113, "s", 0, "7", True)
    tifffile.imwrite(tmp_path / "opaque.tif", HAZY, extratags=[nodata])
    add_file(viewer, tmp_path / "opaque.tif")
    run_stage("Dark channel", working_size="32")
    taken_up = open_widget("Recover").input_form.values()
    assert (taken_up["working_size"], taken_up["nodata"]) == (32, "auto")

    rgba = np.dstack([HAZY, np.full(HAZY.shape[:2], 200, np.uint8)])
    add_file(viewer, save(tmp_path / "translucent.png", rgba))
    np.testing.assert_array_equal(run_stage("Recover").data, dehaze(rgba, working_size=32).image)
