"""What a still image holds is kept, or else named."""

import io
import json
import shutil
import struct
import subprocess
import zlib
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from image_files import camera_exif, hazy_picture, save
from PIL import Image, ImageCms, PngImagePlugin
from PIL.ExifTags import IFD, Base

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header, read_image, write_image

RGB = hazy_picture()
SUFFIXES = [".jpg", ".png", ".tif", ".webp", ".heic"]
FIELDS = {120: "Nebel über Zürich", 116: "© A & B", 90: "Zürich"}
IPTC = b"\x1c\x01\x5a\0\x03\x1b%G" + b"".join(
    struct.pack(">BBBH", 0x1C, 2, number, len(text.encode())) + text.encode()
    for number, text in FIELDS.items()
)
ANNOUNCING = b"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Description rdf:about=""
 xmlns:hdrgm="http://ns.adobe.com/hdr-gain-map/1.0/"
 xmlns:C="http://ns.google.com/photos/1.0/container/"
 xmlns:Item="http://ns.google.com/photos/1.0/container/item/"
 xmlns:GCamera="http://ns.google.com/photos/1.0/camera/"
 xmlns:GPano="http://ns.google.com/photos/1.0/panorama/"
 hdrgm:Version="1.0" GCamera:MotionPhoto="1" GPano:ProjectionType="equirectangular">
<C:Directory><rdf:Seq><rdf:li><C:Item Item:Semantic="GainMap"/></rdf:li></rdf:Seq></C:Directory>
</rdf:Description></rdf:RDF></x:xmpmeta>"""


def jpeg_with(path, *segments, trailer=b"", **options):
    data = save(path, **options).read_bytes()
    added = b"".join(struct.pack(">BBH", 255, mark, len(x) + 2) + x for mark, x in segments)
    path.write_bytes(data[:20] + added + data[20:] + trailer)
    return path


def converted(source, suffix):
    """The output, and its notes but for that of lossy compression."""
    if suffix == ".heic":
        pytest.importorskip("pillow_heif")
    target = source.with_name(f"{source.stem}-out{suffix}")
    return target, [x for x in write_image(target, *read_image(source)) if "lossy" not in x]


def seen_by_exiftool(path):
    if not shutil.which("exiftool"):
        pytest.skip("exiftool is not installed")
    return json.loads(subprocess.check_output(["exiftool", "-j", "-a", "-G", path]))[0]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_iptc_and_comments_reach_every_format(tmp_path, suffix):
    block = b"8BIM\x04\x04\0\0" + struct.pack(">I", len(IPTC)) + IPTC
    source = jpeg_with(tmp_path / "a.jpg", (0xED, b"Photoshop 3.0\0" + block), (0xFE, b"at dawn"))
    target, lost = converted(source, suffix)
    assert lost == []
    assert (read_header(target).iptc == IPTC) == (suffix in (".jpg", ".png", ".tif"))
    seen = seen_by_exiftool(target)
    assert {*FIELDS.values(), "at dawn"} <= set(map(str, seen.values()))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_pngs_texts_reach_every_format(tmp_path, suffix):
    info, texts = PngImagePlugin.PngInfo(), {"Title": "霧", "Copyright": "Mine", "Comment": "Größe"}
    for key, text in (texts | {"seed": "7"}).items():
        info.add_text(key, text)
    target, lost = converted(save(tmp_path / "a.png", pnginfo=info), suffix)
    assert lost == ["the PNG text 'seed'"] * (suffix != ".png")
    assert all(text.encode() in target.read_bytes() for text in texts.values())
    if packet := read_header(target).xmp:
        ElementTree.fromstring(packet)


def test_bmp_names_the_captions_that_it_cannot_hold(tmp_path):
    assert converted(jpeg_with(tmp_path / "a.jpg", (0xFE, b"x")), ".bmp")[1] == ["the comments"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_pixel_aspect_is_kept_or_named(tmp_path, suffix):
    source = save(tmp_path / "a.jpg", exif=camera_exif(6))
    data = source.read_bytes()
    source.write_bytes(data[:13] + struct.pack(">BHH", 0, 3, 4) + data[18:])
    target, lost = converted(source, suffix)
    assert read_header(target).aspect == (None if lost else (4, 3))
    assert lost == ["the pixel aspect ratio"] * (suffix == ".webp")


def test_unknown_segments_stay_in_a_jpeg_unless_it_is_turned(tmp_path):
    segments = [(0xE1, b"FLIR\0\1\0\0heat"), (0xE7, b"Novel\0data")]
    names = ["the thermal data (FLIR)", "the JPEG segment APP7 (Novel)"]
    source = jpeg_with(tmp_path / "a.jpg", *segments)
    target, lost = converted(source, ".jpg")
    assert (lost, read_header(target).jpeg_segments) == ([], tuple(segments))
    assert converted(source, ".png")[1] == names
    turned = jpeg_with(tmp_path / "b.jpg", *segments, exif=camera_exif(6))
    assert converted(turned, ".jpg")[1] == names


@pytest.mark.parametrize("suffix", [".jpg", ".tif"])
@pytest.mark.parametrize("progressive", [False, True])
def test_further_images_are_named_and_no_longer_announced(tmp_path, suffix, progressive):
    trailer = save(tmp_path / "map.jpg").read_bytes() + b"\0\0\0\x18ftypmp42" + bytes(40)
    options = {"xmp": ANNOUNCING, "progressive": progressive}
    target, lost = converted(jpeg_with(tmp_path / "a.jpg", trailer=trailer, **options), suffix)
    assert sorted(lost) == ["the HDR gain map", "the motion photo's video"]
    packet = read_header(target).xmp
    ElementTree.fromstring(packet)
    assert b"equirectangular" in packet
    assert not any(word in packet for word in (b"hdrgm", b"GainMap", b"MotionPhoto"))


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_what_follows_a_picture_is_named_unless_it_is_padding(tmp_path, suffix):
    source = save(tmp_path / f"a{suffix}")
    data = source.read_bytes()
    for rest, lost in ((b"novel", ["5 bytes that follow the picture"]), (bytes(9), [])):
        source.write_bytes(data + rest)
        assert converted(source, suffix)[1] == lost


def test_png_chunks_are_copied_if_their_names_allow_it(tmp_path):
    source = save(tmp_path / "a.png")
    data = source.read_bytes()
    chunks = (b"\0\0\0\1" + x + struct.pack(">I", zlib.crc32(x)) for x in (b"abCd1", b"abCD2"))
    source.write_bytes(data[:33] + b"".join(chunks) + data[33:])
    target, lost = converted(source, ".png")
    assert (lost, b"abCd1" in target.read_bytes()) == (["the PNG chunk abCD"], True)
    assert len(converted(source, ".tif")[1]) == 2


def test_an_unknown_webp_chunk_is_named(tmp_path):
    source = save(tmp_path / "a.webp", exif=camera_exif())
    body = source.read_bytes()[8:] + b"NOVL\2\0\0\0hi"
    source.write_bytes(b"RIFF" + struct.pack("<I", len(body)) + body)
    assert converted(source, ".webp")[1] == ["the WebP chunk 'NOVL'"]


@pytest.mark.parametrize("byteorder", "<>")
def test_tiff_tags_are_copied_unless_they_may_point_into_the_file(tmp_path, byteorder):
    tags = [(60001, "s", 0, "gain 2"), (60002, "d", 2, (1.5, 2.5)), (60003, "I", 1, 8)]
    tifffile.imwrite(
        tmp_path / "a.tif", RGB, byteorder=byteorder, extratags=tags, description="Fog"
    )
    target, lost = converted(tmp_path / "a.tif", ".tif")
    assert lost == ["the TIFF tag 60003"]
    with tifffile.TiffFile(target) as file:
        page = file.pages[0]
        assert [page.tags[x].value for x in (270, 60001, 60002)] == ["Fog", "gain 2", (1.5, 2.5)]
    assert len(converted(tmp_path / "a.tif", ".png")[1]) == 3


def test_what_later_pages_say_is_named(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for caption in ("dawn", "noon"):
            file.write(RGB, description=caption, metadata=None)
    assert converted(tmp_path / "a.tif", ".tif")[1] == ["the metadata of single pages"]


@pytest.mark.parametrize("suffix", [".tif", ".ome.tif"])
def test_exif_that_a_tiff_lacks_is_named(tmp_path, suffix):
    exif = camera_exif()
    exif[Base.XPTitle], exif[Base.Rating], exif[60001] = "Fog".encode("utf-16-le"), 4, "novel"
    exif[Base.ImageDescription], exif[IFD.Exif] = "At dawn", {IFD.MakerNote: b"secrets"}
    target, lost = converted(save(tmp_path / "a.jpg", exif=exif), suffix)
    assert lost == ["the EXIF tag 60001", "the maker notes"]
    assert {"Fog", "4", "At dawn"} <= set(map(str, seen_by_exiftool(target).values()))


def save_heic(path, mode, pixels, **options):
    heif = pytest.importorskip("pillow_heif")
    heif.from_bytes(mode, pixels.shape[1::-1], pixels.tobytes()).save(path, quality=95, **options)
    return path


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_heics_display_p3_is_kept(tmp_path, suffix):
    nclx = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6}
    target, lost = converted(save_heic(tmp_path / "a.heic", "RGB", RGB, **nclx), suffix)
    header = read_header(target)
    assert lost == []
    if suffix in (".png", ".heic"):
        assert header.cicp == (12, 13)
        return
    in_p3 = Image.new("RGB", (1, 1), (234, 51, 35))  # sRGB's red
    shown = ImageCms.profileToProfile(in_p3, io.BytesIO(header.icc), ImageCms.createProfile("sRGB"))
    assert shown.getpixel((0, 0)) == pytest.approx((255, 0, 0), abs=4)


def test_an_hdr_curve_that_no_profile_holds_is_named(tmp_path):
    nclx = {"color_primaries": 9, "transfer_characteristics": 16, "matrix_coefficients": 9}
    (note,) = converted(save_heic(tmp_path / "a.heic", "RGB", RGB, **nclx), ".tif")[1]
    assert "HDR" in note


def test_heics_premultiplied_alpha_is_undone(tmp_path):
    stored = np.dstack([RGB // 2, np.full(RGB.shape[:2], 128, np.uint8)])
    pixels, _ = read_image(save_heic(tmp_path / "a.heic", "RGBa", stored))
    assert np.abs(pixels[..., :3].astype(int) - RGB).mean() < 5


def test_what_else_a_heic_holds_is_named(tmp_path):
    source = save_heic(tmp_path / "a.heic", "RGB", RGB)
    source.write_bytes(source.read_bytes() + b"\0\0\0\x0cmpvdfilm")
    assert converted(source, ".heic")[1] == ["the motion photo's video"]


def test_real_files_lose_nothing_in_their_own_format(shared_data, tmp_path):
    paths = [*shared_data.glob("formats/*/*"), *shared_data.glob("photos/*/*")]
    assert paths
    for path in paths:
        lost = write_image(tmp_path / path.name, *read_image(path))
        assert all("CMYK" in x or "further image" in x for x in lost), (path, lost)


def test_no_librarys_words_reach_the_user(tmp_path):
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\0IEND")
    with pytest.raises(DehazeError, match=r"damaged[^(]*Copy it again"):
        read_image(tmp_path / "a.png")
    with pytest.raises(DehazeError, match=r"b\.png: the PNG encoder.*such as \.tif"):
        write_image(tmp_path / "b.png", RGB, Header.of(RGB, dpi=(1e12, 1e12)))
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]
