"""JPEG, WebP and BMP: the 8-bit formats, which Pillow reads."""

import io
import struct
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageFile
from PIL.ExifTags import Base

from napari_dehaze.io import exif, inks
from napari_dehaze.io.formats import format_of
from napari_dehaze.io.header import Header, plane_axes, plane_shape
from napari_dehaze.io.photo import jpeg

_QUALITY = 95
# The default effort takes over twice as long, to save 3% at most.
_LOSSLESS_WEBP = {"lossless": True, "method": 2, "quality": 25}
_PILLOW_NAMES = {"JPEG": "Jpeg", "WebP": "WebP", "BMP": "Bmp"}
_PIXELS_PER_STRIP = 2**18
_READ_CHUNKS = ("VP8 ", "VP8L", "VP8X", "ALPH", "ANIM", "ANMF", "ICCP", "EXIF", "XMP ")


def read_header(path: Path) -> Header:
    with _open(path) as picture:
        info, samples = picture.info, Image.getmodebands(_plain_mode(picture))
        orientation = _orientation(picture)
        height, width = exif.upright_size(picture.height, picture.width, orientation)
        is_cmyk = picture.mode == "CMYK"
        converted = is_cmyk or picture.mode == "P"
        is_animated = getattr(picture, "is_animated", False)
    format = format_of(path) or ""
    dropped = {inks.CMYK_DROPPED: is_cmyk, "all frames but the first": is_animated}
    faults = {exif.ON_ITS_SIDE: orientation != 1, inks.CMYK_MISREAD: is_cmyk}
    # Pillow makes up 72 dpi for a JPEG with EXIF and no resolution.
    has_dpi = (
        format != "JPEG"
        or info.get("jfif_unit")
        or Base.XResolution in exif.parse(info.get("exif"))
    )
    dpi = tuple(map(float, info.get("dpi", ()))) if has_dpi else ()
    samples = 3 if is_cmyk else samples
    header = Header(
        plane_shape(height, width, samples),
        np.dtype(np.uint8),
        plane_axes(samples),
        format=format,
        alpha=samples == 4,
        lossy=format == "JPEG",
        icc=None if is_cmyk else info.get("icc_profile") or None,
        exif=exif.upright_exif(info.get("exif"), height, width),
        xmp=exif.upright_xmp(info.get("xmp")),
        dpi=(dpi[orientation > 4], dpi[orientation <= 4]) if dpi and min(dpi) > 0 else None,
        dropped=tuple(what for what, holds in dropped.items() if holds),
        misread=next((fault for fault, holds in faults.items() if holds), None),
        orientation=orientation,
        converted=converted,
    )
    complete = {"JPEG": jpeg.with_segments, "WebP": _with_chunks, "BMP": _with_profile}[format]
    return complete(header, path)


def read_pixels(path: Path) -> np.ndarray:
    with _open(path) as picture:
        mode, (width, height) = _plain_mode(picture), picture.size
        pixels = np.empty(plane_shape(height, width, Image.getmodebands(mode)), np.uint8)
        # In strips, since Pillow hands its pixels over by way of two more copies.
        rows = max(1, _PIXELS_PER_STRIP // width)
        for top in range(0, height, rows):
            strip = picture.crop((0, top, width, min(top + rows, height)))
            pixels[top : top + rows] = np.asarray(strip.convert(mode))
        if mode == "CMYK":
            pixels = inks.cmyk_to_rgb(pixels, picture.info.get("icc_profile"))
        return exif.turn_upright(pixels, _orientation(picture))


def write(path: Path, pixels: np.ndarray, header: Header) -> None:
    if header.format == "BMP" and header.alpha:
        import imagecodecs  # Pillow's own BMP does not declare its alpha.

        per_metre = round(header.dpi[0] / 0.0254) if header.dpi else None
        path.write_bytes(imagecodecs.bmp_encode(pixels, ppm=per_metre))
        return
    metadata = {"icc_profile": header.icc, "exif": header.exif, "xmp": header.xmp}
    options: dict[str, Any] = {name: value for name, value in metadata.items() if value}
    if header.dpi:
        options["dpi"] = header.dpi
    if header.format == "JPEG":
        options |= {"quality": _QUALITY, "subsampling": "4:4:4"}
    elif header.format == "WebP":
        options |= {"quality": _QUALITY} if header.lossy else _LOSSLESS_WEBP
        options["exact"] = True  # Keep the colour under transparent pixels.
    _plugin(header.format)
    # Given a file of its own, Pillow's encoder does not always notice a full disk.
    encoded = io.BytesIO()
    Image.fromarray(pixels).save(encoded, header.format, **options)
    with path.open("wb") as file:
        whole = encoded.getbuffer()
        file.writelines(jpeg.completed(whole, header) if header.format == "JPEG" else [whole])


def _plugin(format: str) -> Any:
    return import_module(f"PIL.{_PILLOW_NAMES[format]}ImagePlugin")


def _open(path: Path) -> ImageFile.ImageFile:
    """Not `Image.open`, which refuses 180 megapixels whatever the memory; we have our own limit."""
    format = format_of(path) or ""
    return getattr(_plugin(format), f"{_PILLOW_NAMES[format]}ImageFile")(path)


def _plain_mode(picture: Image.Image) -> str:
    if picture.mode == "CMYK":
        return "CMYK"
    if picture.has_transparency_data:
        return "RGBA"
    return "L" if picture.mode in ("1", "L") else "RGB"


def _orientation(picture: Image.Image) -> int:
    return exif.orientation_of(picture.info.get("exif"), picture.info.get("xmp"))


def _with_chunks(header: Header, path: Path) -> Header:
    """Add what a WebP's chunks tell."""
    names = []
    with path.open("rb") as file:
        end = 8 + int.from_bytes(file.read(12)[4:8], "little")
        while file.tell() < end and len(start := file.read(8)) == 8:
            name, length = struct.unpack("<4sI", start)
            names.append(name.decode("latin-1"))
            file.seek(length + length % 2, io.SEEK_CUR)
        rest = file.read()
    lost = [f"the WebP chunk {x!a}" for x in dict.fromkeys(names) if x not in _READ_CHUNKS]
    lost += [f"{len(rest):,} bytes that follow the picture"] * any(rest)
    return replace(header, lossy="VP8L" not in names, dropped=(*header.dropped, *lost))


def _with_profile(header: Header, path: Path) -> Header:
    """Add the colour profile that a BMP of version 5 may hold."""
    with path.open("rb") as file:
        info = file.read(138)[14:]
        if info[0] < 124 or info[56:60] != b"DEBM":
            return header
        start, length = struct.unpack_from("<II", info, 112)
        file.seek(14 + start)
        return replace(header, icc=file.read(length) or None)
