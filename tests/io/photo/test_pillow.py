import numpy as np
import pytest
from image_files import ICC, camera_exif, difference, hazy_picture, load, save
from PIL import Image, ImageOps
from PIL.ExifTags import IFD, Base

from napari_dehaze.io.images import read_header, read_image, write_image


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_every_orientation_is_read_and_written_upright(tmp_path, suffix, orientation):
    path = save(tmp_path / f"in{suffix}", exif=camera_exif(orientation))
    with Image.open(path) as picture:
        upright = np.asarray(ImageOps.exif_transpose(picture))
    pixels, header = read_image(path)
    assert np.array_equal(pixels, upright)
    assert read_header(path).shape == upright.shape
    assert bool(header.misread) == (orientation != 1)

    write_image(tmp_path / f"out{suffix}", pixels, header)
    with Image.open(tmp_path / f"out{suffix}") as picture:
        assert picture.getexif()[Base.Orientation] == 1
        assert picture.getexif().get_ifd(IFD.Exif)[Base.ExifImageWidth] == upright.shape[1]
        assert difference(np.asarray(picture), upright).mean() < 3


def test_the_orientation_in_xmp_is_made_consistent_too(tmp_path):
    path = save(tmp_path / "in.jpg", exif=camera_exif(6), xmp=b'<a tiff:Orientation="6"/>')
    write_image(tmp_path / "out.jpg", *read_image(path))
    with Image.open(tmp_path / "out.jpg") as picture:
        assert picture.info["xmp"] == b'<a tiff:Orientation="1"/>'


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize("length", [7, 12, 20, 45, 70])
@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
def test_damaged_exif_does_not_stop_the_picture(tmp_path, length, suffix):
    path = save(tmp_path / "in.jpg", exif=camera_exif().tobytes()[:length])
    write_image(tmp_path / f"out{suffix}", *read_image(path))
    assert difference(load(tmp_path / f"out{suffix}"), load(path)).mean() < 2


def test_progressive_equals_baseline(tmp_path):
    progressive = read_image(save(tmp_path / "a.jpg", progressive=True)).pixels
    assert np.array_equal(progressive, load(save(tmp_path / "b.jpg")))


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
@pytest.mark.parametrize("icc", [None, ICC, b"not a profile"], ids=["none", "rgb", "damaged"])
def test_cmyk_becomes_rgb(tmp_path, suffix, icc):
    inks = np.dstack([255 - hazy_picture(), hazy_picture(seed=1)[..., 0] // 4])
    path = tmp_path / f"in{suffix}"
    Image.frombytes("CMYK", (64, 48), inks.tobytes()).save(path, icc_profile=icc)
    pixels, header = read_image(path)
    with Image.open(path) as picture:
        assert difference(pixels, np.asarray(picture.convert("RGB"))).max() <= 1
    assert header.icc is None
    assert write_image(tmp_path / "out.png", pixels, header) == ["CMYK, which became RGB"]


@pytest.mark.parametrize(("mode", "plain"), [("1", "L"), ("L", "L"), ("P", "RGB"), ("RGB", "RGB")])
def test_bmp(tmp_path, mode, plain):
    picture = Image.fromarray(hazy_picture(21, 13)).convert(mode)
    picture.save(tmp_path / "in.bmp")
    assert np.array_equal(read_image(tmp_path / "in.bmp").pixels, picture.convert(plain))


@pytest.mark.parametrize("suffix", [".webp", ".bmp"])
def test_lossless_stays_lossless_under_transparency_too(tmp_path, suffix):
    rgba = np.dstack([hazy_picture(), np.tile(np.uint8([0, 128, 255, 255]), (48, 16))])
    path = save(tmp_path / "in.webp", rgba, lossless=True, exact=True)
    assert write_image(tmp_path / f"out{suffix}", *read_image(path)) == []
    assert np.array_equal(load(tmp_path / f"out{suffix}"), rgba)


def test_a_phones_jpeg_with_a_second_picture_gives_the_first(tmp_path):
    second = Image.new("RGB", (8, 8))
    path = save(tmp_path / "in.jpg", format="MPO", save_all=True, append_images=[second])
    assert np.array_equal(read_image(path).pixels, load(path))


@pytest.mark.parametrize("suffix", [".webp", ".png"])
def test_the_lost_frames_of_an_animation_are_mentioned(tmp_path, suffix):
    second = Image.fromarray(hazy_picture(seed=1))
    path = save(tmp_path / f"in{suffix}", save_all=True, append_images=[second])
    assert write_image(tmp_path / "out.png", *read_image(path)) == ["all frames but the first"]


def test_pillows_limit_on_pixels_is_not_ours(tmp_path, monkeypatch):
    path = save(tmp_path / "in.jpg", np.zeros((1200, 1200), np.uint8))
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 500_000)
    assert read_image(path).pixels.shape == (1200, 1200)
