import sys

import numpy as np
import pytest
import tifffile
from image_files import ICC, XMP, camera_exif, difference, hazy_picture
from PIL import Image
from PIL.ExifTags import Base
from skimage import data

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.exif import parse
from napari_dehaze.io.images import read_header, read_image, write_image

RGB = hazy_picture(96, 128)


def save_dng(path, orientation=1, light=1.0):
    """An RGGB mosaic of the picture, from a camera that sees linear sRGB."""
    linear = (RGB / 255) ** 2.2 * light
    rows, columns = np.indices(RGB.shape[:2])
    mosaic = np.rint(4095 * linear[rows, columns, rows % 2 + columns % 2]).astype(np.uint16)
    xyz_to_srgb = [32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570]
    tags = [
        (271, "s", 0, "Pinhole"),
        (274, "H", 1, orientation),
        (700, "B", len(XMP), XMP),
        (33421, "H", 2, (2, 2)),
        (33422, "B", 4, (0, 1, 1, 2)),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50717, "H", 1, 4095),
        (50721, "2i", 9, [part for value in xyz_to_srgb for part in (value, 10000)]),
        (50728, "2I", 3, (1,) * 6),
    ]
    tifffile.imwrite(path, mosaic, photometric="cfa", extratags=tags, metadata=None)
    return path


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (3, 2), (6, -1)])
def test_raw_is_developed_upright(tmp_path, orientation, turns):
    pytest.importorskip("rawpy")
    path = save_dng(tmp_path / "相机.tif", orientation)
    pixels, header = read_image(path)
    assert (header.format, pixels.dtype) == ("raw", np.uint16)
    assert read_header(path) == header
    assert np.corrcoef(pixels.ravel(), np.rot90(RGB, turns).ravel())[0, 1] > 0.9
    assert parse(header.exif)[Base.Make] == "Pinhole"
    assert (header.xmp, header.dropped) == (XMP, ())


@pytest.mark.parametrize("light", [0.1, 1])
def test_raw_is_not_brightened(tmp_path, light):
    pytest.importorskip("rawpy")
    pixels, _ = read_image(save_dng(tmp_path / "a.dng", light=light))
    expected = 1.055 * ((RGB / 255) ** 2.2 * light) ** (1 / 2.4) - 0.055
    assert pixels.mean() / 65535 == pytest.approx(expected.mean(), rel=0.03)


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
def test_heic_is_turned_once_and_keeps_its_metadata(tmp_path, orientation, turns):
    heif = pytest.importorskip("pillow_heif")
    file = heif.from_pillow(Image.fromarray(RGB))
    file.info["icc_profile"] = ICC
    file.save(tmp_path / "in.HEIC", exif=camera_exif(orientation).tobytes(), quality=95)
    for name in ("out.heic", "out.jpg"):
        assert write_image(tmp_path / name, *read_image(tmp_path / "in.HEIC")) == []
        pixels, header = read_image(tmp_path / name)
        assert difference(pixels, np.rot90(RGB, turns)).mean() < 4
        assert (header.icc, parse(header.exif)[Base.Make]) == (ICC, "Pinhole")


@pytest.mark.parametrize("bands", [0, slice(3), [0, 1, 2, 0]], ids=["grey", "rgb", "rgba"])
def test_ten_bit_heic_stays_deep(tmp_path, bands):
    pytest.importorskip("pillow_heif")
    deep = RGB[:67, :75, bands] * np.uint16(257)
    assert "10-bit" in write_image(tmp_path / "a.heic", deep)[0]
    pixels, header = read_image(tmp_path / "a.heic")
    assert difference(pixels, deep).mean() < 4 * 257
    assert read_header(tmp_path / "a.heic") == header
    assert write_image(tmp_path / "b.heic", pixels, header) == []


@pytest.mark.parametrize("quality", [40, 60])
def test_a_heic_with_more_contrast_takes_under_twice_the_bytes(tmp_path, quality):
    heif = pytest.importorskip("pillow_heif")
    source, target = tmp_path / "in.heic", tmp_path / "out.heic"
    clear = np.tile(data.astronaut(), (2, 2, 1))[:900, :1000]
    hazy = heif.from_pillow(Image.fromarray(clear // 2 + 100))
    hazy.save(source, quality=quality, enc_params={"preset": "veryfast"})
    pixels, header = read_image(source)
    restored = np.clip(2 * (pixels.astype(int) - 100), 0, 255).astype(np.uint8)
    assert write_image(target, restored, header) == []
    assert 1.3 < target.stat().st_size / source.stat().st_size < 2
    added = difference(np.asarray(heif.open_heif(target)), restored).mean()
    assert added < difference(restored, clear).mean()  # than the input's own compression did


@pytest.mark.parametrize(("bit_depth", "chroma"), [(8, 420), (8, 444), (10, 422), (12, 444)])
def test_a_heic_keeps_its_depth_and_colour_resolution(tmp_path, bit_depth, chroma):
    heif = pytest.importorskip("pillow_heif")
    mode, stored = ("RGB", RGB) if bit_depth == 8 else ("RGB;16", RGB * np.uint16(257))
    file = heif.from_bytes(mode, (128, 96), stored.tobytes())
    file.save(tmp_path / "in.heic", quality=90, bit_depth=bit_depth, chroma=chroma)
    pixels, header = read_image(tmp_path / "in.heic")
    assert write_image(tmp_path / "out.heic", pixels, header) == []
    written = heif.open_heif(tmp_path / "out.heic", convert_hdr_to_8bit=False)
    assert (written.info["bit_depth"], written.info["chroma"]) == (bit_depth, chroma)
    assert difference(np.asarray(written), pixels).mean() < stored.max() / 100


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rawpy", None)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    (tmp_path / "a.heic").write_bytes(b"\0\0\0\x18ftypheic\0\0\0\0mif1heic")
    for path in (tmp_path / "a.heic", save_dng(tmp_path / "a.dng")):
        with pytest.raises(DehazeError, match=rf"{path.name}.*'camera' extra"):
            read_image(path)
