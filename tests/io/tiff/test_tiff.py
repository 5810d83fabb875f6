import numpy as np
import pytest
import tifffile
from image_files import GEO_TAGS, camera_exif, difference, hazy_picture, load, save
from PIL import Image, ImageOps

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header, read_image, write_image

RGB = hazy_picture()
GREY = RGB[..., 0]
DEEP = RGB * np.uint16(257)


@pytest.fixture
def source(tmp_path):
    return tmp_path / "in.tif"


def copy_of(source, name="out.tif"):
    pixels, header = read_image(source)
    assert read_header(source) == header
    assert write_image(source.with_name(name), pixels, header) == []
    return source.with_name(name)


@pytest.mark.slow
@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize(
    "storage",
    [{}, {"tile": (16, 32), "compression": "lzw"}, {"bigtiff": True, "compression": "zstd"}],
    ids=["strips", "tiles", "big"],
)
def test_storage_makes_no_difference(source, byteorder, planar, dtype, storage):
    stored = np.moveaxis(RGB, 2, 0) if planar else RGB
    tifffile.imwrite(
        source, stored.astype(dtype), byteorder=byteorder, photometric="rgb", **storage
    )
    pixels, header = read_image(source)
    assert (pixels.dtype, header.axes) == (np.dtype(dtype), "YXS")
    assert np.array_equal(pixels, RGB)
    written = tifffile.imread(copy_of(source))
    assert written.dtype == dtype
    assert np.array_equal(written, RGB)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("mode", "compression", "plain"),
    [
        ("P", "tiff_lzw", "RGB"),
        ("1", "group4", "L"),
        ("1", None, "L"),
        ("LA", "packbits", "LA"),
        ("RGB", "jpeg", "RGB"),
        ("YCbCr", "jpeg", "RGB"),
        ("YCbCr", "tiff_lzw", "RGB"),
    ],
)
def test_what_libtiff_writes(source, mode, compression, plain):
    picture = Image.fromarray(RGB).convert(mode)
    picture.save(source, compression=compression)
    error = difference(read_image(source).pixels, np.asarray(picture.convert(plain)))
    assert error.mean() < 4 if compression == "jpeg" else not error.any()
    assert read_header(source).shape == error.shape


def test_white_is_zero(source):
    tifffile.imwrite(source, 255 - GREY, photometric="miniswhite")
    assert np.array_equal(load(copy_of(source)), GREY)


def test_four_bits_fill_eight(source):
    tifffile.imwrite(source, GREY >> 4, bitspersample=4)
    assert np.array_equal(read_image(source).pixels, (GREY >> 4) * 17)


def test_twelve_bits_declare_their_range_and_stay_twelve(source):
    tifffile.imwrite(source, DEEP >> 6, bitspersample=12)
    assert read_header(source).value_range == (0, 4095)
    with tifffile.TiffFile(copy_of(source)) as file:
        assert file.pages[0].bitspersample == 12
        assert np.array_equal(file.asarray(), DEEP >> 6)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(source, orientation):
    tifffile.imwrite(source, RGB, extratags=[(274, "H", 1, orientation, True)])
    with Image.open(save(source.with_suffix(".png"), exif=camera_exif(orientation))) as picture:
        assert np.array_equal(load(copy_of(source)), ImageOps.exif_transpose(picture))


def test_premultiplied_alpha_is_undone_and_redone(source):
    alpha = np.tile(np.uint8([0, 128, 200, 255]), (48, 16))
    stored = np.dstack([np.rint(RGB * (alpha[..., None] / 255)).astype(np.uint8), alpha])
    tifffile.imwrite(source, stored, extrasamples=["assocalpha"])
    assert difference(read_image(source).pixels[..., :3], RGB)[alpha > 0].max() <= 1
    with tifffile.TiffFile(copy_of(source)) as file:
        assert file.pages[0].extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,)
        assert np.array_equal(file.asarray(), stored)


@pytest.mark.parametrize("bands", [2, 3, 4, 9])
def test_bands_are_not_colours_or_alpha(source, bands):
    cube = np.dstack([DEEP] * 3)[..., :bands]
    tifffile.imwrite(source, cube, photometric="minisblack", planarconfig="contig")
    header = read_header(source)
    assert (header.channel_axis, header.alpha) == (2, False)
    with tifffile.TiffFile(copy_of(source)) as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert not any(file.pages[0].extrasamples)
        assert np.array_equal(file.asarray(), cube)


@pytest.mark.parametrize("writer", ["pillow", "appending"])
@pytest.mark.parametrize("page", [GREY, RGB], ids=["grey", "rgb"])
def test_pages_are_frames(source, writer, page):
    pages = [page, page[::-1], page // 2]
    if writer == "pillow":
        save(source, page, save_all=True, append_images=list(map(Image.fromarray, pages[1:])))
    else:
        for each in pages:
            tifffile.imwrite(source, each, append=True)
    assert read_header(source).layout().leading == (3,)
    assert np.array_equal(tifffile.imread(copy_of(source)), pages)


def test_a_thumbnail_in_front_is_not_the_image(source):
    tifffile.imwrite(source, RGB[::4, ::4], subfiletype=1, metadata=None)
    tifffile.imwrite(source, RGB, append=True, metadata=None)
    assert np.array_equal(read_image(source).pixels, RGB)


@pytest.mark.parametrize(
    ("axes", "shape", "channel_axis"),
    [
        ("CYX", (4, 20, 30), 0),
        ("TYX", (3, 20, 30), None),
        ("TZCYX", (2, 3, 2, 20, 30), 2),
        ("CZYX", (2, 3, 20, 30), 0),
        ("TYXS", (2, 20, 30, 3), 3),
    ],
)
def test_ome_axes_and_metadata(source, axes, shape, channel_axis):
    stack = np.random.default_rng(0).integers(0, 4096, shape, np.uint16)
    metadata = {"axes": axes, "PhysicalSizeX": 0.3, "PhysicalSizeY": 0.4, "Description": "Größe"}
    photometric = "rgb" if "S" in axes else "minisblack"
    tifffile.imwrite(
        source, stack, ome=True, byteorder=">", photometric=photometric, metadata=metadata
    )
    header = read_header(source)
    assert (header.axes, header.channel_axis, header.alpha) == (axes, channel_axis, False)
    assert header.spacing == {"X": (0.3, "µm"), "Y": (0.4, "µm")}
    with tifffile.TiffFile(copy_of(source)) as file:
        assert (file.series[0].kind, file.series[0].axes) == ("ome", axes)
        assert np.array_equal(file.asarray(), stack)
        image = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
    assert (image["Description"], image["Pixels"]["PhysicalSizeY"]) == ("Größe", 0.4)


def test_an_ome_output_does_not_point_at_its_input(source):
    planes = "".join(
        f'<TiffData FirstT="{t}" IFD="{t}"><UUID FileName="in.tif">urn:uuid:1</UUID></TiffData>'
        for t in range(2)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:1"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" SizeX="64" '
        f'SizeY="48" SizeZ="1" SizeC="1" SizeT="2" Type="uint8">{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite(source, np.stack([GREY, GREY]), description=xml, metadata=None)
    pixels, header = read_image(source)
    write_image(source.with_name("out.tif"), pixels // 2, header)
    assert np.array_equal(tifffile.imread(source.with_name("out.tif")), pixels // 2)
    assert "in.tif" not in tifffile.tiffcomment(source.with_name("out.tif"))


@pytest.mark.parametrize(
    ("tag", "value", "cause"),
    [("YCbCrSubSampling", (2, 2), "subsampled"), ("Compression", 32909, "PIXARLOG")],
)
def test_what_cannot_be_decoded_is_not_called_damaged(source, tag, value, cause):
    tifffile.imwrite(source, RGB, photometric="ycbcr")
    with tifffile.TiffFile(source, mode="r+") as file:
        file.pages[0].tags[tag].overwrite(value)
    with pytest.raises(DehazeError, match=f"its {cause} .* is not supported"):
        read_header(source)


def test_imagej_keeps_its_calibration(source):
    metadata = {"axes": "ZCYX", "unit": "um", "spacing": 2.5, "Info": "stain: DAPI"}
    stack = np.zeros((3, 2, 20, 30), np.uint16)
    tifffile.imwrite(source, stack, imagej=True, resolution=(4, 5), metadata=metadata)
    assert read_header(source).spacing == {"X": (0.25, "µm"), "Y": (0.2, "µm"), "Z": (2.5, "µm")}
    with tifffile.TiffFile(copy_of(source)) as file, tifffile.TiffFile(source) as original:
        assert file.imagej_metadata == original.imagej_metadata
        assert file.pages[0].resolution == (4, 5)


def test_imagej_axes_have_their_own_units(source):
    metadata = {"axes": "TZYX", "unit": r"\u00B5m", "spacing": 200, "zunit": "nm"}
    metadata |= {"finterval": 5, "tunit": "min"}
    stack = np.zeros((3, 2, 20, 30), np.uint16)
    tifffile.imwrite(source, stack, imagej=True, resolution=(4, 4), metadata=metadata)
    spacing = read_header(source).spacing
    assert [spacing[axis] for axis in "YZT"] == [(0.25, "µm"), (200, "nm"), (5, "min")]


def test_a_scale_that_comes_from_no_file_is_written_as_ome(source):
    stack = np.zeros((3, 20, 30), np.float32)
    write_image(source, stack, Header.of(stack, spacing={"X": (2, "nm"), "Z": (5, "nm")}))
    pixels = tifffile.xml2dict(tifffile.tiffcomment(source))["OME"]["Image"]["Pixels"]
    assert (pixels["SizeZ"], pixels["PhysicalSizeZ"], pixels["PhysicalSizeXUnit"]) == (3, 5, "nm")


@pytest.mark.parametrize("byteorder", "<>")
def test_geotiff_keeps_its_place_but_not_its_statistics(source, byteorder):
    items = '<Item name="AREA">ü</Item><Item name="STATISTICS_MEAN" sample="0">9</Item>'
    gdal = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>".encode(), True)]
    gdal += [(42113, "s", 0, "-9999", True), (318, "2I", 2, (3, 10, 1, 3), True)]
    tifffile.imwrite(source, GREY.astype("i2"), byteorder=byteorder, extratags=GEO_TAGS + gdal)
    header = read_header(source)
    assert header.nodata == -9999
    write_image(source.with_name("map.tif"), np.zeros((48, 64), np.float32), header)
    with tifffile.TiffFile(copy_of(source)) as file:
        tags = {tag.code: tag.value for tag in file.pages[0].tags}
    with tifffile.TiffFile(source.with_name("map.tif")) as file:
        map_tags = {tag.code: tag.value for tag in file.pages[0].tags}
    assert all(tags[code] == map_tags[code] == value for code, _, _, value, _ in GEO_TAGS)
    assert tags[42112] == '<GDALMetadata><Item name="AREA">ü</Item></GDALMetadata>'
    assert (tags[42113], tags[318]) == ("-9999", (3, 10, 1, 3))
    assert 42113 not in map_tags


def test_gdals_mask_becomes_alpha(source):
    with tifffile.TiffWriter(source) as file:
        file.write(RGB, metadata=None)
        file.write(GREY > 150, photometric="mask", subfiletype=4, metadata=None)
    assert np.array_equal(load(copy_of(source)), np.dstack([RGB, 255 * (GREY > 150)]))


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize(
    "options",
    [{}, {"imagej": True}, {"ome": True}, {"compression": "zlib", "metadata": None}],
    ids=["shaped", "imagej", "ome", "pages"],
)
def test_a_stack_cut_anywhere_is_refused_or_whole(source, options):
    stack = np.stack([GREY, GREY // 2, GREY // 3, GREY // 4, GREY // 5])
    tifffile.imwrite(source, stack, **options)
    whole, refused = source.read_bytes(), 0
    for length in range(4, len(whole), 97):
        source.write_bytes(whole[:length])
        try:
            assert np.array_equal(read_image(source).pixels, stack), length
        except DehazeError as error:
            refused += "truncated" in str(error)
    assert refused > 0.9 * len(whole) / 97


def test_pixels_that_are_not_light_are_refused(source):
    tifffile.imwrite(source, GREY.astype(np.complex64))
    with pytest.raises(DehazeError, match="complex64"):
        read_image(source)


@pytest.mark.parametrize("unit", ["NONE", "CENTIMETER"])
def test_resolution_keeps_its_unit_and_tifffiles_description_its_keys(source, unit):
    ratios = ((10000, 3), (7, 2))
    tifffile.imwrite(source, GREY, resolution=ratios, resolutionunit=unit, metadata={"gain": 2})
    with tifffile.TiffFile(copy_of(source)) as file:
        tags = file.pages[0].tags
        assert (tags["XResolution"].value, tags["YResolution"].value) == ratios
        assert tags["ResolutionUnit"].value.name == unit
        assert file.shaped_metadata[0]["gain"] == 2


def test_caption_and_credit_survive_in_any_script(source):
    caption, credit = "Nebel über Zürich", "霧"
    tags = [(315, "s", 0, credit.encode(), True)]
    tifffile.imwrite(source, RGB, description=caption.encode(), extratags=tags, metadata=None)
    with tifffile.TiffFile(copy_of(copy_of(source, "between.png"))) as file:
        assert (file.pages[0].description, file.pages[0].tags[315].value) == (caption, credit)


def test_a_world_file_is_not_lost_in_silence(source):
    save(source).with_suffix(".tfw").write_text("30\n0\n0\n-30\n0\n0\n")
    lost = write_image(source.with_name("out.tif"), *read_image(source))
    assert lost == ["the georeferencing in in.tfw"]


def test_an_alpha_of_255_in_deeper_data_is_opaque(source):
    tifffile.imwrite(source, np.dstack([DEEP, np.uint16(255) * (GREY > 150)]))
    write_image(source.with_name("out.png"), *read_image(source))
    assert np.array_equal(load(source.with_name("out.png"))[..., 3], 255 * (GREY > 150))
