"""PNG files. libpng does the pixels, as Pillow has no 16-bit colour; the chunks are done here."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import imagecodecs
import numpy as np

from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, plane_axes, plane_shape

_SIGNATURE_LENGTH = 8
_END_OF_IHDR = 33
_SAMPLES_OF_COLOUR_TYPE = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_COPIED_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
_XMP_KEY = b"XML:com.adobe.xmp\0"
_HEX_EXIF_KEYS = (b"Raw profile type exif\0", b"Raw profile type APP1\0")
_INCHES_PER_METRE = 1 / 0.0254


def read_header(path: Path) -> Header:
    return _describe(path)[0]


def read_pixels(path: Path) -> np.ndarray:
    return exif.turn_upright(imagecodecs.png_decode(path.read_bytes()), _describe(path)[1])


def write(path: Path, pixels: np.ndarray, header: Header) -> None:
    chunks = list(header.png_chunks)
    if header.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(header.icc)))
    if header.exif:
        chunks.append((b"eXIf", header.exif.removeprefix(exif.EXIF_MARK)))
    if header.xmp:
        chunks.append((b"iTXt", _XMP_KEY + bytes(4) + header.xmp))
    if header.dpi:
        per_metre = (round(dpi * _INCHES_PER_METRE) for dpi in header.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    # On photographs, run-length matching is several times faster and about as small.
    encoded = memoryview(imagecodecs.png_encode(pixels, strategy=imagecodecs.PNG.STRATEGY.RLE))
    with path.open("wb") as file:
        file.write(encoded[:_END_OF_IHDR])
        for name, data in chunks:
            file.write(struct.pack(">I", len(data)) + name + data)
            file.write(struct.pack(">I", zlib.crc32(name + data)))
        file.write(encoded[_END_OF_IHDR:])


def _chunks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    """Every chunk but the pixels."""
    with path.open("rb") as file:
        file.seek(_SIGNATURE_LENGTH)
        while len(start := file.read(8)) == 8:
            length, name = struct.unpack(">I4s", start)
            if name == b"IEND":
                return
            end = file.tell() + length + 4
            if name not in (b"IDAT", b"fdAT"):
                yield name, file.read(length)
            file.seek(end)
    raise EOFError("its end is missing")


def _text(name: bytes, data: bytes) -> bytes:
    text = data.partition(b"\0")[2]
    if name == b"zTXt":
        return zlib.decompress(text[1:])
    if name == b"iTXt":
        body = text[2:].split(b"\0", 2)[2]
        return zlib.decompress(body) if text[0] else body
    return text


def _describe(path: Path) -> tuple[Header, int]:
    chunks = list(_chunks(path))
    named = dict(chunks)
    width, height, bits, colour_type = struct.unpack_from(">IIBB", named[b"IHDR"])
    samples = _SAMPLES_OF_COLOUR_TYPE[colour_type]
    keyed = b"tRNS" in named and samples in (1, 3)
    samples += keyed

    tags, icc, xmp, dpi, copied = named.get(b"eXIf"), None, None, None, []
    for name, data in chunks:
        with exif.tolerating_damage():
            if name == b"iCCP":
                icc = _text(b"zTXt", data)
            elif name == b"pHYs" and data[8] == 1:
                across, down = struct.unpack_from(">II", data)
                dpi = (across / _INCHES_PER_METRE, down / _INCHES_PER_METRE)
            elif data.startswith(_XMP_KEY):
                xmp = _text(name, data)
            elif data.startswith(_HEX_EXIF_KEYS):  # As ImageMagick and GIMP store it.
                tags = tags or bytes.fromhex(_text(name, data).split(b"\n", 3)[3].decode())
            elif name in _COPIED_CHUNKS:
                copied.append((name, data))

    orientation = exif.orientation_of(tags, xmp)
    height, width = exif.upright_size(height, width, orientation)
    faults = {
        exif.ON_ITS_SIDE: orientation != 1,
        "cuts its 16 bits to 8": bits == 16 and colour_type != 0,
        "ignores its transparency": keyed and colour_type != 3,
        "takes grey with alpha for a stack": samples == 2,
    }
    header = Header(
        plane_shape(height, width, samples),
        np.dtype(np.uint16 if bits == 16 else np.uint8),
        plane_axes(samples),
        format="PNG",
        alpha=samples in (2, 4),
        icc=icc,
        exif=exif.upright_exif(tags, height, width),
        xmp=exif.upright_xmp(xmp),
        dpi=dpi[::-1] if dpi and orientation > 4 else dpi,
        dropped=("all frames but the first",) if b"acTL" in named else (),
        misread=next((fault for fault, holds in faults.items() if holds), None),
        png_chunks=tuple(copied),
    )
    return header, orientation
