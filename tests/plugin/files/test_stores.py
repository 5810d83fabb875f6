"""Zarr stores in the viewer, and the folders and files that only look as before."""

import os

import numpy as np
import pytest
import tifffile
import zarr
from image_files import difference, hazy_picture, save
from stores import write_ome_zarr

from napari_dehaze import DehazeError, dehaze
from napari_dehaze.plugin.files.reader import add_file, get_reader
from napari_dehaze.plugin.layers.metadata import header_of, path_of

HAZY = hazy_picture()


def test_a_folder_of_pictures_is_left_to_other_readers(viewer, tmp_path):
    save(tmp_path / "photos/a.png")
    assert get_reader(str(tmp_path / "photos")) is None
    with pytest.raises(DehazeError, match="no Zarr store"):
        add_file(viewer, tmp_path / "photos")


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_store_opens_through_napari(viewer, tmp_path, zarr_format):
    store = write_ome_zarr(tmp_path / "a.zarr", HAZY, zarr_format=zarr_format)
    (layer,) = viewer.open(store, plugin="napari-dehaze")
    assert path_of(layer) == str(store)


def test_a_store_of_several_images_says_which_path_to_open(viewer, tmp_path):
    zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    for well in "12":
        write_ome_zarr(tmp_path / f"plate.zarr/A/{well}/0", HAZY)
    with pytest.raises(DehazeError, match=r"such as .*plate\.zarr.A.1.0"):
        add_file(viewer, tmp_path / "plate.zarr")
    assert add_file(viewer, tmp_path / "plate.zarr/A/1/0").multiscale


def test_the_viewer_heeds_a_stores_marks(viewer, run_stage, tmp_path):
    pixels = HAZY.astype(np.uint16) * 30 + 1000
    pixels[10:30, 10:30] = 7
    scaling = {"scale_factor": 1e-4, "add_offset": -0.1}
    zarr.create_array(tmp_path / "a.zarr", data=pixels, fill_value=7, attributes=scaling)
    add_file(viewer, tmp_path / "a.zarr")
    expected = dehaze(pixels, nodata=7, black_level=1000).image
    assert difference(np.asarray(run_stage("Recover").data), expected).max() <= 1


def test_a_replaced_file_does_not_get_the_old_ones_header(viewer, tmp_path):
    path = tmp_path / "a.tif"
    for mark in (7, 9):
        tifffile.imwrite(path, HAZY, extratags=[(42113, "s", 0, str(mark), True)])
        os.utime(path, (1e9, 1e9))
        assert header_of(viewer.open(path)[0]).nodata == mark
