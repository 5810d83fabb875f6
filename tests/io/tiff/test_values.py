"""What a TIFF's stored numbers mean."""

import numpy as np
import pytest
import tifffile
from image_files import difference, hazy_picture
from PIL import Image

from napari_dehaze.io.images import read_header, read_image, write_image

RGB = hazy_picture()
GREY = RGB[..., 1]
GREEN = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16)
SHUFFLED = np.random.default_rng(0).integers(0, 65536, (3, 256), np.uint16)


def scaling_tag(*pairs):
    items = "".join(
        f'<Item name="{role.upper()}" sample="{band}" role="{role}">{value}</Item>'
        for band, pair in enumerate(pairs)
        for role, value in zip(("scale", "offset"), pair, strict=True)
    )
    return (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>", True)


@pytest.mark.parametrize(
    ("values", "lut", "options"),
    [
        (np.stack([GREY] * 5), SHUFFLED, {"imagej": True, "metadata": {"axes": "ZYX"}}),
        (GREY, GREEN, {"imagej": True}),
        (GREY * np.uint16(9), GREEN, {"imagej": True}),
        (GREY, GREEN, {}),
        (GREY, SHUFFLED, {"ome": True}),
        (GREY, SHUFFLED, {"extratags": [scaling_tag((0.5, 0))]}),
        (GREY * np.uint16(9), GREEN.repeat(256, 1), {}),
    ],
)
def test_measurements_stay_so_and_keep_their_lut(tmp_path, values, lut, options):
    tifffile.imwrite(tmp_path / "a.tif", values, colormap=lut, **options)
    pixels, header = read_image(tmp_path / "a.tif")
    assert np.array_equal(pixels, values)
    assert write_image(tmp_path / "b.tif", pixels, header) == []
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        assert np.array_equal(file.pages[0].colormap, lut)
        assert np.array_equal(file.asarray(), values)
    if values.ndim == 2:
        assert "the display LUT" in write_image(tmp_path / "b.png", pixels, header)


@pytest.mark.parametrize("count", [16, 64, 256])
def test_a_photographs_own_palette_is_its_colours(tmp_path, count):
    picture = Image.fromarray(RGB).quantize(count)
    picture.save(tmp_path / "a.tif")
    assert np.array_equal(read_image(tmp_path / "a.tif").pixels, picture.convert("RGB"))


def test_a_palettes_no_data_is_transparent(tmp_path):
    nodata = [(42113, "s", 0, str(GREY[0, 0]), True)]
    tifffile.imwrite(tmp_path / "a.tif", GREY, colormap=SHUFFLED, extratags=nodata)
    pixels, header = read_image(tmp_path / "a.tif")
    assert header.alpha
    assert np.array_equal(pixels[..., 3] == 0, np.equal(GREY, GREY[0, 0]))


@pytest.mark.parametrize(
    ("pairs", "black"),
    [([(1e-4, -0.1)] * 3, 1000), ([(2, -60), (2, -20), (1, -40)], 10), ([(0.003, 149)] * 3, None)],
)
def test_scale_and_offset_give_the_black_level_and_are_kept(tmp_path, pairs, black):
    tifffile.imwrite(tmp_path / "a.tif", RGB.astype("u2"), extratags=[scaling_tag(*pairs)])
    pixels, header = read_image(tmp_path / "a.tif")
    assert header.stated.get("black_level") == black
    assert write_image(tmp_path / "b.tif", pixels, header) == []
    assert read_header(tmp_path / "b.tif").scaling == tuple(pairs)
    assert write_image(tmp_path / "b.png", pixels, header) == ["the scale and offset"]
    write_image(tmp_path / "map.tif", pixels.astype("f4"), header)
    assert read_header(tmp_path / "map.tif").scaling == ()


@pytest.mark.parametrize("luma", [(299, 587, 114), (213, 715, 72)])
def test_ycbcr_has_its_own_black_white_and_coefficients(tmp_path, luma):
    weights = np.array(luma) / 1000
    y = RGB @ weights
    blue, red = ((RGB[..., band] - y) / (2 - 2 * weights[band]) for band in (2, 0))
    codes = np.dstack([16 + y * 219 / 255, 128 + blue * 112 / 127, 128 + red * 112 / 127])
    coefficients = [(529, "2I", 3, [x for each in luma for x in (each, 1000)], True)]
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.rint(codes).astype("u1"), photometric="ycbcr", extratags=coefficients)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags[532].overwrite((16, 1, 235, 1, 128, 1, 240, 1, 128, 1, 240, 1))
    assert difference(read_image(path).pixels, RGB).max() <= 2


def test_rgb_has_its_own_black_and_white(tmp_path):
    codes = np.rint(16 + RGB * (219 / 255)).astype("u1")
    tifffile.imwrite(tmp_path / "a.tif", codes, extratags=[(532, "2I", 6, (16, 1, 235, 1) * 3)])
    assert difference(read_image(tmp_path / "a.tif").pixels, RGB).max() <= 1


@pytest.mark.parametrize(
    ("unit", "microns"),
    [("in", 25400), ("thou", 25.4), ("pt", 352.778), ("li", 2116.67), ("dm", 1e5), ("dam", 1e7)],
)
def test_ome_units(tmp_path, unit, microns):
    metadata = {"PhysicalSizeX": 2, "PhysicalSizeXUnit": unit}
    tifffile.imwrite(tmp_path / "a.ome.tif", GREY, metadata=metadata)
    stated = read_header(tmp_path / "a.ome.tif").stated
    assert stated["pixel_size"] == pytest.approx(2 * microns, rel=1e-5)


def test_imagejs_inch_is_written_as_omes(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", GREY, imagej=True, metadata={"unit": "inch"})
    write_image(tmp_path / "b.ome.tif", *read_image(tmp_path / "a.tif"))
    assert 'PhysicalSizeXUnit="in"' in tifffile.tiffcomment(tmp_path / "b.ome.tif")


def test_overviews_are_made_anew(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(RGB, metadata=None)
        file.write(RGB[::8, ::8], subfiletype=1, metadata=None)
    pixels, header = read_image(tmp_path / "a.tif")
    assert write_image(tmp_path / "b.tif", pixels // 2, header) == []
    means = (pixels // 2).reshape(6, 8, 8, 8, 3).mean(axis=(1, 3))
    assert difference(tifffile.imread(tmp_path / "b.tif", key=1), means).max() <= 0.5
    assert write_image(tmp_path / "b.png", pixels, header) == ["the pyramid's smaller levels"]
