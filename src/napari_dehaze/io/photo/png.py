"""PNG files. libpng does the pixels, as Pillow has no 16-bit colour; the chunks are done here."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import imagecodecs
import numpy as np

from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, plane_axes, plane_shape
from napari_dehaze.io.metadata import cicp, iptc

_SIGNATURE_LENGTH = 8
_END_OF_IHDR = 33
_SAMPLES_OF_COLOUR_TYPE = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}
_XMP_KEY = "XML:com.adobe.xmp"
_HEX_KEY = "Raw profile type "  # As ImageMagick, GIMP and ExifTool store other formats' blocks.
# Those that say how this file's pixels are stored, or when.
_STORAGE = ("IHDR", "PLTE", "tRNS", "sBIT", "hIST", "sPLT", "tIME", "iDOT", "acTL", "fcTL")
# Still true of the result, though their names do not mark them as safe to copy.
_STILL_TRUE = ("sCAL", "pCAL", "sTER", "mDCV", "mDCv", "gAMA", "cHRM", "sRGB")
_SRGB_NUMBERS = {"gAMA": (45455,), "cHRM": (31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)}
_TEXTS_IN_XMP = {
    "title": "dc:title",
    "author": "dc:creator",
    "description": "dc:description",
    "copyright": "dc:rights",
    "software": "xmp:CreatorTool",
}
_INCHES_PER_METRE = 1 / 0.0254


def read_header(path: Path) -> Header:
    return _describe(path)[0]


def read_pixels(path: Path) -> np.ndarray:
    return exif.turn_upright(imagecodecs.png_decode(path.read_bytes()), _describe(path)[1])


def write(path: Path, pixels: np.ndarray, header: Header) -> None:
    chunks = list(header.png_chunks)
    if header.cicp:
        chunks.append((b"cICP", bytes([*header.cicp, 0, 1])))
    if header.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(header.icc)))
    if header.exif:
        chunks.append((b"eXIf", header.exif.removeprefix(exif.EXIF_MARK)))
    if header.xmp:
        chunks.append((b"iTXt", _XMP_KEY.encode() + bytes(5) + header.xmp))
    if block := iptc.packed(header.photoshop, header.iptc):
        lines = f"\nIPTC profile\n{len(block):8}\n" + block.hex("\n", -36) + "\n"
        chunks.append((b"zTXt", f"{_HEX_KEY}iptc\0\0".encode() + zlib.compress(lines.encode())))
    for comment in header.comments:
        name, gap = (b"tEXt", 1) if comment.isascii() else (b"iTXt", 5)
        chunks.append((name, b"Comment" + bytes(gap) + iptc.decoded(comment).encode()))
    if header.dpi:
        per_metre = (round(dpi * _INCHES_PER_METRE) for dpi in header.dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    elif header.aspect:
        chunks.append((b"pHYs", struct.pack(">IIB", *header.aspect, 0)))
    # On photographs, run-length matching is several times faster and about as small.
    encoded = memoryview(imagecodecs.png_encode(pixels, strategy=imagecodecs.PNG.STRATEGY.RLE))
    with path.open("wb") as file:
        file.write(encoded[:_END_OF_IHDR])
        for name, data in chunks:
            file.write(struct.pack(">I", len(data)) + name + data)
            file.write(struct.pack(">I", zlib.crc32(name + data)))
        file.write(encoded[_END_OF_IHDR:])


def _chunks(path: Path) -> Iterator[tuple[bytes, bytes]]:
    """Every chunk but the pixels. The last has whatever follows it for its data."""
    with path.open("rb") as file:
        file.seek(_SIGNATURE_LENGTH)
        while len(start := file.read(8)) == 8:
            length, name = struct.unpack(">I4s", start)
            if name == b"IEND":
                yield name, file.read()[4:]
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


@dataclass
class _Stock:
    """What a file's chunks hold: each is read, copied to another PNG, or named as dropped."""

    blocks: dict[str, bytes] = field(default_factory=dict)
    comments: list[bytes] = field(default_factory=list)
    texts: dict[str, list[str]] = field(default_factory=dict)
    density: tuple[int, ...] = (0, 0, 0)
    cicp: tuple[int, int] | None = None
    copied: list[tuple[bytes, bytes]] = field(default_factory=list)
    native: list[str] = field(default_factory=list)
    dropped: list[str] = field(default_factory=list)

    def add(self, name: str, data: bytes, named: dict[bytes, bytes]) -> None:
        if name in ("tEXt", "zTXt", "iTXt"):
            self._add_text(name.encode(), data)
        elif name == "iCCP":
            self.blocks["icc"] = _text(b"zTXt", data)
        elif name == "eXIf":
            self.blocks["exif"] = data
        elif name == "pHYs":
            self.density = struct.unpack(">IIB", data)
        elif name == "cICP":
            self.cicp = cicp.unless_srgb(data[0], data[1])
        elif name == "IEND":
            self.dropped += [f"{len(data):,} bytes that follow the picture"] * any(data)
        elif name == "bKGD":  # It is in the units of the stored pixels, and shows only behind them.
            bits, colour_type = named[b"IHDR"][8:10]
            if colour_type in (4, 6) or (b"tRNS" in named and colour_type != 3 and bits >= 8):
                self.copied.append((b"bKGD", data))
        elif name in _STILL_TRUE or (name[3].islower() and name != "caBX"):
            self.copied.append((name.encode(), data))
            if name in _SRGB_NUMBERS:
                is_outranked = named.keys() & {b"iCCP", b"sRGB", b"cICP"}
                is_srgb = np.allclose(np.frombuffer(data, ">u4"), _SRGB_NUMBERS[name], atol=100)
                self.native += ["the gamma or primaries"] * (not is_outranked and not is_srgb)
            elif name != "sRGB":
                self.native.append(f"the PNG chunk {name}")
        elif name not in _STORAGE:
            self.dropped.append(f"the PNG chunk {name!a}".replace("'", ""))

    def _add_text(self, name: bytes, data: bytes) -> None:
        key, text = data.partition(b"\0")[0].decode("latin-1"), _text(name, data)
        block = key.removeprefix(_HEX_KEY).lower().replace("app1", "exif")
        if key == _XMP_KEY:
            self.blocks["xmp"] = text
        elif key.startswith(_HEX_KEY) and block in ("exif", "xmp", "icc", "iptc", "8bim"):
            self.blocks.setdefault(block, bytes.fromhex(text.split(b"\n", 3)[3].decode()))
        elif key.lower() == "comment":
            self.comments.append(iptc.decoded(text).encode())
        else:
            self.copied.append((name, data))
            if key.lower() in _TEXTS_IN_XMP:
                self.texts.setdefault(_TEXTS_IN_XMP[key.lower()], []).append(iptc.decoded(text))
            elif not key.startswith(("date:", "napari-dehaze")):  # The file's times, and our mark.
                self.native.append(f"the PNG text {key!r}")


def _describe(path: Path) -> tuple[Header, int]:
    chunks = list(_chunks(path))
    named = dict(chunks)
    width, height, bits, colour_type = struct.unpack_from(">IIBB", named[b"IHDR"])
    samples = _SAMPLES_OF_COLOUR_TYPE[colour_type]
    keyed = b"tRNS" in named and samples in (1, 3)
    samples += keyed

    stock = _Stock(dropped=["all frames but the first"] * (b"acTL" in named))
    for name, data in chunks:
        try:
            stock.add(name.decode("latin-1"), data, named)
        except (LookupError, ValueError, struct.error, zlib.error):
            stock.dropped.append(f"the damaged PNG chunk {name.decode('latin-1')!a}")
    tags, xmp, record = map(stock.blocks.get, ("exif", "xmp", "iptc"))
    orientation = exif.orientation_of(tags, xmp)
    height, width = exif.upright_size(height, width, orientation)
    if record and record.startswith(b"8BIM"):
        stock.blocks["8bim"], record = record, None
    resources, stale = iptc.unpacked(stock.blocks.get("8bim", b""), orientation)
    across, down, is_metric = stock.density
    dpi = (across / _INCHES_PER_METRE, down / _INCHES_PER_METRE) if is_metric else None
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
        icc=stock.blocks.get("icc"),
        cicp=stock.cicp,
        exif=exif.upright_exif(tags, height, width),
        xmp=exif.upright_xmp(xmp),
        dpi=dpi[::-1] if dpi and orientation > 4 else dpi,
        iptc=record or resources["iptc"],
        photoshop=resources["photoshop"],
        comments=tuple(stock.comments),
        texts=stock.texts,
        dropped=tuple(dict.fromkeys(stock.dropped + stale)),
        misread=next((fault for fault, holds in faults.items() if holds), None),
        orientation=orientation,
        converted=colour_type == 3 or bits < 8,
        native=tuple(dict.fromkeys(stock.native)),
        png_chunks=tuple(stock.copied),
    )
    return header.with_aspect(None if is_metric else (across, down)), orientation
