import struct
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from image_files import GEO_TAGS, ICC, XMP, camera_exif, difference, hazy_picture, load, save
from PIL import Image
from PIL.ExifTags import GPS, IFD, Base

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.images import misread_reason, read_header, read_image, write_image

RGB = hazy_picture()
WITH_METADATA = [".jpg", ".png", ".tif", ".webp"]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "TIFF", "WEBP", "BMP"])
@pytest.mark.parametrize("name", ["雾 Туман.JPG", "no suffix", "a.tif", "[1].Png"])
def test_content_decides_not_the_name(tmp_path, format, name):
    path = save(tmp_path / name, format=format)
    pixels, header = read_image(path)
    assert header.format.upper() == format
    assert np.array_equal(pixels, load(path))


@pytest.mark.parametrize("source", WITH_METADATA)
@pytest.mark.parametrize("target", WITH_METADATA)
def test_metadata_goes_from_any_format_to_any_other(tmp_path, source, target):
    metadata = {"icc_profile": ICC, "exif": camera_exif().tobytes(), "dpi": (300, 150)}
    path = save(tmp_path / f"in{source}", **metadata, xmp=XMP)
    lost = write_image(tmp_path / f"out{target}", *read_image(path))
    with Image.open(tmp_path / f"out{target}") as picture:
        exif = picture.getexif()
        assert picture.info["icc_profile"] == ICC
        assert exif[Base.Make] == "Pinhole"
        assert exif.get_ifd(IFD.Exif)[Base.DateTimeOriginal] == "2020:01:02 03:04:05"
        assert exif.get_ifd(IFD.GPSInfo)[GPS.GPSLatitude] == (46, 30, 0.5)
        if source in (".jpg", ".webp"):
            assert picture.info["xmp"] == XMP
        if target == ".webp":
            assert ("the print resolution" in lost) == (source != ".webp")
        elif source != ".webp":
            assert np.allclose(np.array(picture.info["dpi"], float), (300, 150), atol=0.02)


def test_everything_that_a_format_loses_is_listed(tmp_path):
    rgba = np.dstack([RGB, RGB[..., 0]]) * np.uint16(257)
    tifffile.imwrite(tmp_path / "in.tif", rgba, extratags=[*GEO_TAGS, (42113, "s", 0, "0", True)])
    lost = "; ".join(write_image(tmp_path / "out.jpg", *read_image(tmp_path / "in.tif")))
    for word in ("transparency", "8-bit", "lossy", "no-data", "georeferencing"):
        assert word in lost
    assert difference(load(tmp_path / "out.jpg"), RGB).mean() < 2


@pytest.mark.parametrize(
    ("pixels", "value_range"),
    [
        (RGB / 255, None),
        (RGB.astype(np.float32), None),
        (RGB * np.uint16(16), (0, 4080)),
        (RGB.astype(np.int16) - 100, (-100, 155)),
        (RGB.astype(">u2") * 257, None),
    ],
)
def test_values_are_scaled_to_a_format_that_cannot_hold_them(tmp_path, pixels, value_range):
    assert "8-bit" in write_image(tmp_path / "out.bmp", pixels, value_range=value_range)[0]
    assert np.array_equal(load(tmp_path / "out.bmp"), RGB)


@pytest.mark.parametrize(
    ("name", "shape", "cause"),
    [
        ("a.png", (2, 40, 40, 3), r"stack.*\.tif"),
        ("a.jpg", (40, 40, 7), r"7 bands.*\.tif"),
        ("a.webp", (1, 20_000), "16383"),
        ("a.xyz", (4, 4), r"\.png"),
        ("a.png", (0, 4), "not an image"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(tmp_path, name, shape, cause):
    with pytest.raises(DehazeError, match=cause):
        write_image(tmp_path / name, np.zeros(shape, np.uint8))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_any_array_survives_tiff(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.choice([1, 2, 3, 4, 5, 17], rng.integers(2, 6)))
    pixels = (rng.random(shape) * 120).astype(rng.choice(["u1", "i1", "u2", "i4", "i8", "f4"]))
    assert write_image(tmp_path / "a.tif", pixels) == []
    assert np.array_equal(tifffile.imread(tmp_path / "a.tif"), pixels)
    again = read_image(tmp_path / "a.tif").pixels
    assert again.dtype == pixels.dtype
    assert np.array_equal(again, pixels)


@pytest.mark.parametrize("suffix", [*WITH_METADATA, ".bmp"])
@pytest.mark.parametrize("share", [0, 0.02, 0.5, 0.95])
def test_a_truncated_file_is_named(tmp_path, suffix, share):
    path = save(tmp_path / f"cut{suffix}")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(DehazeError, match=rf"cut\{suffix}: .*(truncated|empty|content)"):
        read_image(path)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(DehazeError, match=r"gone\.png: No such file"):
        read_image(tmp_path / "gone.png")
    with pytest.raises(DehazeError, match="folder"):
        read_image(tmp_path)


@pytest.mark.parametrize(("side", "refused"), [(14_200, False), (65_000, True)])
def test_size_is_judged_from_the_header(tmp_path, monkeypatch, side, refused):
    monkeypatch.setattr("napari_dehaze.io.memory.available", lambda: 4e9)
    monkeypatch.setattr("napari_dehaze.io.photo.pillow.read_pixels", lambda path: RGB)
    path = save(tmp_path / "big.jpg")
    size = struct.pack(">HH", 48, 64)
    path.write_bytes(path.read_bytes().replace(size, struct.pack(">HH", side, side), 1))
    assert read_header(path).shape == (side, side, 3)
    if refused:
        with pytest.raises(DehazeError, match=r"too large for memory.*65000×65000.*tiled TIFF"):
            read_image(path)
    else:
        assert read_image(path).pixels is RGB


def test_plain_files_are_not_said_to_be_misread(tmp_path):
    assert not any(misread_reason(save(tmp_path / f"a{suffix}")) for suffix in WITH_METADATA)
    assert misread_reason(tmp_path / "gone.png") is None
    assert "PNG" in misread_reason(save(tmp_path / "b.tif", format="PNG"))


def test_real_files_come_back_as_they_were(shared_data, tmp_path):
    paths = sorted((shared_data / "formats").glob("*/*"))
    assert paths
    for path in paths:
        pixels, header = read_image(path)
        write_image(tmp_path / path.name, pixels, header)
        again, copy = read_image(tmp_path / path.name)
        assert difference(again, pixels).mean() <= 3 * header.lossy, path
        for kept in ("dtype", "axes", "alpha", "nodata", "icc", "xmp", "geo_tags", "spacing"):
            assert getattr(copy, kept) == getattr(header, kept), (path, kept)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [*WITH_METADATA, ".bmp"])
def test_a_write_that_runs_out_of_room_anywhere_is_noticed(tmp_path, suffix):
    pytest.importorskip("resource")
    tifffile.imwrite(tmp_path / "in.tif", RGB)
    script = f"""
import os, resource, numpy
from napari_dehaze.io.images import DehazeError, read_image, write_image
image = read_image("in.tif")
write_image("whole{suffix}", *image)
size = os.path.getsize("whole{suffix}")
for room in numpy.linspace(0, size - 1, 12, dtype=int).tolist():
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, size))
    try:
        write_image("cut{suffix}", *image)
    except DehazeError as error:
        print(error)
"""
    errors = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert errors.splitlines() == [f"Cannot write cut{suffix}: File too large"] * 12
    assert {path.stem for path in tmp_path.iterdir()} == {"in", "whole"}
