import numpy as np
import pytest
import tifffile
from image_files import hazy_picture
from PIL import ExifTags, Image

from napari_dehaze import DehazeError, read_image
from napari_dehaze.io.tiff import reader


def test_a_photograph_comes_upright(tmp_path):
    pixels, exif = hazy_picture(20, 30), Image.Exif()
    exif[ExifTags.Base.Orientation] = 6
    Image.fromarray(pixels).save(tmp_path / "turned.png", exif=exif)
    np.testing.assert_array_equal(read_image(tmp_path / "turned.png"), np.rot90(pixels, -1))


def test_sixteen_bits_are_kept(tmp_path):
    pixels = hazy_picture(20, 30).astype(np.uint16) * 251
    tifffile.imwrite(tmp_path / "deep.tif", pixels)
    np.testing.assert_array_equal(read_image(str(tmp_path / "deep.tif")), pixels, strict=True)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(DehazeError, match=r"absent\.jpg"):
        read_image(tmp_path / "absent.jpg")


def test_series_of_one_shape_are_read_as_a_stack(tmp_path, monkeypatch):
    planes = np.arange(2 * 3 * 8 * 9, dtype=np.uint16).reshape(2, 3, 8, 9)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for name, stack in zip("ab", planes, strict=True):
            file.write(stack, photometric="minisblack", metadata={"axes": "ZYX", "name": name})
    decoded, pixels = [], reader._Contents.pixels
    monkeypatch.setattr(reader._Contents, "pixels", lambda x: decoded.append(x) or pixels(x))
    assert np.array_equal(read_image(tmp_path / "a.tif"), planes)
    assert len(decoded) == 2
