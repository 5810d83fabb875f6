import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Layer
from PIL import Image
from scenes import as_bytes, hazy_scene
from stores import write_ome_zarr

from napari_dehaze import dehaze, read_image
from napari_dehaze.cli import main
from napari_dehaze.plugin.files.reader import add_file, read_layers
from napari_dehaze.settings import Settings

HAZY = as_bytes(hazy_scene()[0])
STACK = np.stack([np.roll(HAZY, 9 * frame, axis=1) for frame in range(3)])


def finest(layer):
    return np.asarray(layer.data[0] if layer.multiscale else layer.data)


def correct(dock, settle, frame=()):
    """Paint both masks, and give the painted region a strength of its own."""
    for name, label, place in (("sky_mask", 1, (0.5, 0.2)), ("regions", 9, (0.6, 0.7))):
        layer = dock.live.layer(name)
        layer.paint((*frame, *np.multiply(place, layer.data.shape[-2:])), label)
        settle(dock)
    dock.regions.set_open(True)
    dock.live.layer("regions").selected_label = 9
    dock.regions.strength.value = 0.3
    settle(dock)


@pytest.mark.parametrize(
    ("data", "options", "frame"),
    [
        (HAZY[..., 1].astype(np.uint16) * 16, {}, ()),
        (np.moveaxis(HAZY, -1, 0), {}, (0,)),
        (da.from_array(STACK[..., 0], chunks=(1, 70, 70)), {"axis_labels": "tyx"}, (1,)),
        ([da.from_array(HAZY, chunks=(50, 50, 3)), HAZY[::2, ::2]], {"multiscale": True}, ()),
    ],
    ids=["grey 12-bit", "channels first", "dask stack", "multiscale"],
)
def test_any_layer_can_be_corrected_inspected_and_copied_as_python(
    viewer, run_on, settle, copied, notifications, data, options, frame
):
    dock = run_on(data, **options)
    dock.load(Settings("regional", working_size=80))
    settle(dock)
    before = finest(dock.live.layer("image"))
    correct(dock, settle, frame[: dock.live.layer("regions").ndim - 2])
    after = finest(dock.live.layer("image"))
    assert not np.array_equal(after, before)
    assert np.array_equal(np.asarray(copied(dock).image), after)

    dock.inspection.set_open(True)
    dock.inspection.clipped.value, dock.inspection.wipe.position.value = True, 30
    viewer.cursor.position = (*frame, 50, 50)
    settle(dock)
    assert dock.inspection.readout.values and not notifications


def test_a_mask_painted_on_one_frame_can_serve_all(viewer, run_on, settle, copied, qtbot):
    dock = run_on(STACK)
    result, sky = dock.live.layer("image"), dock.live.layer("sky_mask")
    before = finest(result)
    assert isinstance(result.data, da.Array) and np.array_equal(before, dehaze(STACK).image)
    viewer.dims.set_current_step(0, 2)
    qtbot.waitUntil(lambda: dock.live.shown().source.frame == (2,), timeout=30_000)
    sky.paint((2, 70, 40), 1)
    settle(dock)
    assert (finest(result) != before).any(axis=(1, 2, 3)).tolist() == [False, False, True]

    dock.painting.apply_to_all.native.click()
    settle(dock)
    sky.paint((0, 100, 100), 1)
    settle(dock)
    assert sky.data[:, 70, 40].all() and sky.data[:, 100, 100].tolist() == [1, 0, 0]
    assert np.array_equal(copied(dock).image, finest(result))


def test_recipe_script_and_review_of_a_file(
    viewer, open_widget, settle, copied, notifications, tmp_path
):
    Image.fromarray(HAZY).save(tmp_path / "it's hazy.png")
    add_file(viewer, tmp_path / "it's hazy.png")
    dock = open_widget("Dehaze")
    section, settings = dock.reproduce, Settings("dark_channel", omega=0.8, patch_size=9)
    dock.load(settings)
    dock.run()
    settle(dock)
    section.save_recipe(tmp_path / "r.json")
    assert np.array_equal(
        dehaze(HAZY, recipe=tmp_path / "r.json").image, dock.live.layer("image").data
    )
    correct(dock, settle)
    corrected = dock.live.layer("image").data
    assert np.array_equal(copied(dock).image, corrected)
    assert "console" not in section.runner.bar.message.text()
    section.save_review(tmp_path / "a.dehaze")
    settle(dock)

    viewer.layers.clear()
    other = viewer.add_image(HAZY[::-1])
    dock.load(Settings())
    section.open_review(tmp_path / "a.dehaze")
    settle(dock)
    assert ["another image" in each.message for each in notifications] == [True]
    assert dock.settings() == Settings() and list(viewer.layers) == [other]

    dock.picker.image.value = viewer.add_image(HAZY)
    section.open_review(tmp_path / "a.dehaze")
    settle(dock)
    assert dock.settings() == settings
    assert np.array_equal(dock.live.layer("image").data, corrected)
    dock.load(Settings())
    section.load_recipe(tmp_path / "r.json")
    assert dock.settings() == settings


def with_a_nodata_patch(path):
    """Only the header tells that 77 is no data and that the fourth band is not alpha."""
    bands = np.dstack([HAZY, HAZY[..., :1]])
    bands[40:70, 50:90] = 77
    tag = (42113, "s", 0, "77", True)
    tifffile.imwrite(path, bands, photometric="minisblack", planarconfig="contig", extratags=[tag])


FILES = {
    "bands.tif": with_a_nodata_patch,
    "grey.png": lambda path: Image.fromarray(HAZY).convert("LA").save(path),
    "stack.tif": lambda path: tifffile.imwrite(
        path, np.moveaxis(STACK, -1, 1), imagej=True, metadata={"axes": "TCYX"}
    ),
    "pyramid.zarr": lambda path: write_ome_zarr(path, HAZY, chunk=128),
}


@pytest.mark.parametrize("name", FILES)
def test_a_saved_review_gives_the_layer_without_the_viewer(
    viewer, open_widget, settle, tmp_path, name
):
    source, review, out = tmp_path / name, tmp_path / "a.dehaze", tmp_path / f"out-{name}"
    FILES[name](source)
    add_file(viewer, source)
    dock = open_widget("Dehaze")
    dock.load(Settings("regional", working_size=80))
    dock.run()
    settle(dock)
    before = finest(dock.live.layer("image"))
    correct(dock, settle, (0,) * (dock.live.layer("regions").ndim - 2))
    dock.reproduce.save_review(review)
    settle(dock)
    shown = finest(dock.live.layer("image"))
    assert not np.array_equal(shown, before)

    assert main(["run", str(source), "-o", str(out), "--review", str(review)]) == 0
    written = Layer.create(*read_layers(out)[-1])  # of a microscope's channels, the last
    assert np.array_equal(finest(written), shown)
    if source.is_file():
        assert np.array_equal(dehaze(read_image(source), review=review).image, read_image(out))


def test_every_layer_saves_and_reopens(viewer, dock, tmp_path):
    for layer in list(viewer.layers)[1:]:
        path = tmp_path / (layer.name + (".csv" if "airlight" in layer.name else ".tif"))
        assert layer.save(str(path), plugin="napari")
        (opened,) = viewer.open(path, plugin="napari")
        assert np.allclose(opened.data, layer.data), layer.name
