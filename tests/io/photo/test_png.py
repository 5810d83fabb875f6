import struct
import zlib

import cv2
import numpy as np
import pytest
from image_files import camera_exif, hazy_picture, load, save
from PIL import Image, PngImagePlugin

from napari_dehaze.io.images import read_header, read_image, write_image

ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7 += [(1, 0, 2, 1)]
KINDS = [(0, bits) for bits in (1, 2, 4, 8, 16)] + [(3, bits) for bits in (1, 2, 4, 8)]
KINDS += [(colour_type, bits) for colour_type in (2, 4, 6) for bits in (8, 16)]


def encode(samples, colour_type, bits, interlaced, extra):
    """A PNG made from the specification alone."""

    def packed(row):
        binary = (row.reshape(-1, 1) >> np.arange(bits)[::-1]) & 1
        return b"\0" + np.packbits(binary.astype(np.uint8)).tobytes()

    passes = [samples[y::dy, x::dx] for y, x, dy, dx in ADAM7] if interlaced else [samples]
    data = b"".join(packed(row) for part in passes if part.size for row in part)
    head = struct.pack(">IIBBBBB", *samples.shape[1::-1], bits, colour_type, 0, 0, interlaced)
    chunks = {b"IHDR": head, **extra, b"IDAT": zlib.compress(data), b"IEND": b""}
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )


@pytest.mark.parametrize("keyed", [False, True], ids=["opaque", "keyed"])
@pytest.mark.parametrize("interlaced", [False, True], ids=["plain", "interlaced"])
@pytest.mark.parametrize(("colour_type", "bits"), KINDS)
def test_every_kind_of_png(tmp_path, capfd, colour_type, bits, interlaced, keyed):
    rng = np.random.default_rng(bits)
    samples = rng.integers(0, 2**bits, (11, 13, {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}[colour_type]))
    top = 65535 if bits == 16 else 255
    expected, extra = samples * (top // (2**bits - 1)), {}
    if colour_type == 3:
        palette = rng.integers(0, 256, (2**bits, 3 + keyed), np.uint8)
        expected, extra = palette[samples[..., 0]], {b"PLTE": palette[:, :3].tobytes()}
        if keyed:
            extra[b"tRNS"] = palette[:, 3].tobytes()
    elif keyed and colour_type in (0, 2):
        extra[b"tRNS"] = samples[0, 0].astype(">u2").tobytes()
        expected = np.dstack([expected, top * (samples != samples[0, 0]).any(axis=2)])
    path = tmp_path / "in.png"
    path.write_bytes(encode(samples, colour_type, bits, interlaced, extra))

    pixels, header = read_image(path)
    assert np.array_equal(np.atleast_3d(pixels), expected)
    assert read_header(path) == header
    assert header.alpha == (expected.shape[2] in (2, 4))
    assert not capfd.readouterr().err

    assert write_image(tmp_path / "out.png", pixels, header) == []
    written = cv2.imread(str(tmp_path / "out.png"), cv2.IMREAD_UNCHANGED)
    as_bgra = {1: [0], 2: [0, 0, 0, 1], 3: [2, 1, 0], 4: [2, 1, 0, 3]}[expected.shape[2]]
    assert np.array_equal(np.atleast_3d(written), expected[..., as_bgra])


def test_text_and_gamma_are_kept(tmp_path):
    info = PngImagePlugin.PngInfo()
    info.add_itxt("Title", "霧", zip=True)
    info.add(b"gAMA", struct.pack(">I", 100_000))
    write_image(tmp_path / "out.png", *read_image(save(tmp_path / "in.png", pnginfo=info)))
    with Image.open(tmp_path / "out.png") as picture:
        assert (picture.info["Title"], picture.info["gamma"]) == ("霧", 1.0)


def test_exif_stored_as_text_is_honoured_once(tmp_path):
    exif, info = camera_exif(3).tobytes(), PngImagePlugin.PngInfo()
    info.add_text("Raw profile type exif", f"\nexif\n{len(exif):8}\n{exif.hex()}\n", zip=True)
    write_image(tmp_path / "out.png", *read_image(save(tmp_path / "in.png", pnginfo=info)))
    assert np.array_equal(load(tmp_path / "out.png"), hazy_picture()[::-1, ::-1])
    assert np.array_equal(read_image(tmp_path / "out.png").pixels, hazy_picture()[::-1, ::-1])
