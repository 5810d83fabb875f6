"""A microscope's channels, from a file to layers and back to one file."""

import npe2
import numpy as np
import pytest
import tifffile

from napari_dehaze import DehazeError
from napari_dehaze.plugin.files.reader import add_file

STACK = np.random.default_rng(0).integers(100, 900, (2, 3, 40, 48), np.uint16)
NAMES = ["membrane", "nuclei"]


def save_visible(viewer, path):
    layers = [layer.as_layer_data_tuple() for layer in viewer.layers if layer.visible]
    npe2.write(str(path), layers, plugin_name="napari-dehaze")
    return np.array([data for data, _, _ in layers])


@pytest.mark.parametrize("name", ["out.ome.tif", "out.tif", "out.ome.zarr"])
def test_results_save_as_one_file_that_opens_as_the_same_channels(
    viewer, run_stage, tmp_path, name
):
    looks = {"colormap": ["gray", "#ff8000"], "scale": (2, 0.25, 0.25)}
    viewer.add_image(STACK, channel_axis=0, name=NAMES, **looks)
    run_stage("Recover", "fluorescence")
    saved = save_visible(viewer, tmp_path / name)
    viewer.layers.clear()
    add_file(viewer, tmp_path / name)
    np.testing.assert_array_equal([layer.data for layer in viewer.layers], saved)
    assert [layer.name for layer in viewer.layers] == NAMES
    assert [layer.colormap.name for layer in viewer.layers] == ["gray", "#ff8000"]
    for layer in viewer.layers:
        assert (*layer.scale, *layer.axis_labels) == (2, 0.25, 0.25, *"zyx")
        assert {str(unit) for unit in layer.units} == {"micrometer"}
    if name.endswith(".tif"):
        with tifffile.TiffFile(tmp_path / name) as file:
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert (file.series[0].axes, pixels["PhysicalSizeX"]) == ("CZYX", 0.25)
            assert [channel["Name"] for channel in pixels["Channel"]] == NAMES


@pytest.mark.parametrize("axes", ["CZYX", "ZCYX", "TCYX"])
def test_the_originals_metadata_is_kept_and_the_original_too(viewer, run_stage, tmp_path, axes):
    channels = {"Name": NAMES, "EmissionWavelength": [610, 460]}
    described = {"axes": axes, "PhysicalSizeX": 0.2, "PhysicalSizeY": 0.2, "Channel": channels}
    original = tmp_path / "a.ome.tif"
    tifffile.imwrite(original, np.moveaxis(STACK, 0, axes.index("C")), metadata=described)
    add_file(viewer, original)
    run_stage("Recover", "fluorescence")
    saved = save_visible(viewer, tmp_path / "b.ome.tif")
    with tifffile.TiffFile(tmp_path / "b.ome.tif") as file:
        assert file.series[0].axes == axes and 'EmissionWavelength="460' in file.ome_metadata
        np.testing.assert_array_equal(np.moveaxis(file.asarray(), axes.index("C"), 0), saved)
    with pytest.raises(DehazeError, match="hazy original"):
        save_visible(viewer, original)


def test_layers_that_are_no_channels_are_refused(viewer, tmp_path):
    viewer.add_image(STACK[0])
    viewer.add_image(STACK[0, 0], name="plane")
    with pytest.raises(DehazeError, match="'plane' cannot be a channel"):
        save_visible(viewer, tmp_path / "a.tif")
