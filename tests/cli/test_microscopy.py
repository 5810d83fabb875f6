"""The microscopy methods through `run`, on an OME-TIFF that says what its axes are."""

import json

import numpy as np
import pytest
import tifffile
import zarr

import napari_dehaze as nd
from napari_dehaze.cli import main
from napari_dehaze.samples.cells import cells


@pytest.fixture(scope="module")
def stack():
    return cells().hazy[:, 6:11, :160, :200].swapaxes(0, 1)


def written(path, pixels, axes="ZCYX"):
    metadata = {"axes": axes, "PhysicalSizeX": 300, "PhysicalSizeXUnit": "nm"}
    tifffile.imwrite(path, pixels, metadata=metadata | {"Channel": {"Name": ["actin", "DNA"]}})
    return str(path)


@pytest.mark.slow
@pytest.mark.parametrize(("axes", "letters"), [("ZCYX", "z"), ("TCYX", "t")])
def test_the_file_gives_the_axes_and_the_pixel_size(tmp_path, stack, axes, letters, capsys):
    source = written(tmp_path / "cells.ome.tif", stack, axes)
    flags = ["--method", "fluorescence", "--structure-size", "9um"]
    assert main(["run", source, "-o", f"{tmp_path}/out/", *flags, "--maps"]) == 0
    assert "largest structure 30, 30 px" in capsys.readouterr().out
    options = {"channel_axis": 1, "structure_size": 30, "stack_axes": letters}
    expected = nd.dehaze(stack, "fluorescence", **options)
    outputs = {path.name: path for path in (tmp_path / "out").iterdir()}
    (veil,) = (path for name, path in outputs.items() if "veil" in name)
    assert len(outputs) == 4  # and the sheet and the record
    for path, values in ((outputs["cells.ome.tif"], expected.image), (veil, expected.veil)):
        with tifffile.TiffFile(path) as file:
            assert np.array_equal(file.asarray(), values)
            assert 'Name="DNA"' in file.ome_metadata
    assert json.loads(outputs["dehaze-record.jsonl"].read_text())["structure_size"] == [30, 30]

    assert main(["run", source, "-o", f"{tmp_path}/a.ome.zarr", *flags, "--maps", "veil"]) == 0
    store = zarr.open_group(tmp_path / "a.ome.zarr", mode="r")
    in_ome_order = expected.image.swapaxes(0, 1) if letters == "z" else expected.image
    assert np.array_equal(store["0"][:], in_ome_order)
    assert [each["label"] for each in store.attrs["omero"]["channels"]] == ["actin", "DNA"]


def test_sectioning_writes_a_transmission_for_each_channel(tmp_path, stack):
    source = written(tmp_path / "cells.ome.tif", stack)
    assert main(["run", source, "-o", f"{tmp_path}/out/", "--method", "sectioning", "--maps"]) == 0
    (path,) = (tmp_path / "out").glob("*transmission*")
    expected = nd.dehaze(stack, "sectioning", channel_axis=1).transmission
    assert expected.shape == stack.shape
    assert np.array_equal(tifffile.imread(path), expected)


def test_what_the_method_lacks_is_refused(tmp_path, stack, capsys):
    command = ["run", written(tmp_path / "a.ome.tif", stack), "-o", f"{tmp_path}/b.ome.tif"]
    assert main([*command, "--method", "fluorescence", "--maps", "depth"]) == 1
    assert "has no map depth. Choose from veil, sheet" in capsys.readouterr().err
    assert not (tmp_path / "b.ome.tif").exists()


def test_auto_offers_the_method_once_and_does_not_switch(tmp_path, stack, capsys):
    sources = [written(tmp_path / f"{name}.ome.tif", stack) for name in "ab"]
    assert main(["run", *sources, "-o", str(tmp_path / "out")]) == 0
    assert capsys.readouterr().err.count("Try --method fluorescence") == 1
    entry = json.loads((tmp_path / "out/dehaze-record.jsonl").read_text().splitlines()[0])
    assert entry["recipe"]["method"] == "auto"
