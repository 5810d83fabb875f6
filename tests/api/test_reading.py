import numpy as np
import pytest
import tifffile
from image_files import hazy_picture
from PIL import ExifTags, Image

from napari_dehaze import DehazeError, read_image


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
