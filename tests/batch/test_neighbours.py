"""What lies beside an output and is not its own, and offsets that a file states oddly."""

import numpy as np
import tifffile
from image_files import hazy_picture, save

from napari_dehaze.cli import main
from napari_dehaze.io.images import read_header


def test_another_pictures_edits_are_never_replaced(tmp_path, capsys):
    save(tmp_path / "x.jpg")
    for name, text in (("x.xmp", "<x/>"), ("y.nef", "raw"), ("y.xmp", "<edits/>")):
        (tmp_path / name).write_text(text)
    assert main(["run", f"{tmp_path}/x.jpg", "-o", f"{tmp_path}/y.jpg", "--overwrite"]) == 0
    assert (tmp_path / "y.xmp").read_text() == "<edits/>"
    assert "the XMP in x.xmp" in capsys.readouterr().err


def test_an_earlier_outputs_georeferencing_is_warned_of(tmp_path, capsys):
    save(tmp_path / "b.tif")
    (tmp_path / "o.tfw").write_text("1\n0\n0\n-1\n5\n5\n")
    assert main(["run", f"{tmp_path}/b.tif", "-o", f"{tmp_path}/o.tif"]) == 0
    assert "o.tfw was made for an earlier o.tif" in capsys.readouterr().err


def test_offsets_that_differ_by_band_are_warned_of(tmp_path, capsys):
    item = '<Item name="OFFSET" sample="0" role="offset">-1000</Item>'
    tag = (42112, "s", 0, f"<GDALMetadata>{item}</GDALMetadata>", True)
    tifffile.imwrite(tmp_path / "a.tif", hazy_picture().astype("u2") * 12, extratags=[tag])
    assert main(["run", f"{tmp_path}/a.tif", "-o", f"{tmp_path}/o.tif"]) == 0
    assert "different offsets" in capsys.readouterr().err


def test_imagejs_signed_values_state_their_zero(tmp_path):
    calibration = {"cf": 0, "c0": -32768, "c1": 1}
    tifffile.imwrite(tmp_path / "a.tif", np.ones((8, 8), "u2"), imagej=True, metadata=calibration)
    assert read_header(tmp_path / "a.tif").black_level == 32768
