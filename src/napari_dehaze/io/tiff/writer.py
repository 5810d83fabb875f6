"""Writing TIFF files with their metadata."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from PIL.ExifTags import IFD, Base
from PIL.TiffImagePlugin import ImageFileDirectory_v2
from tifffile import DATATYPE, FILETYPE, TiffWriter

from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, TiffTag, opaque
from napari_dehaze.io.tiff import ome
from napari_dehaze.io.tiff.reader import scaled
from napari_dehaze.io.tiff.tags import GDAL_NODATA, XMP

_CLASSIC_LIMIT = 3 * 2**30  # Of 4 GB, with room for data that compression enlarges.
_POINTER_NAMES: dict[int, str] = {IFD.Exif: "ExifTag", IFD.GPSInfo: "GPSTag"}
_IMAGEJ_LAYOUT = ("ImageJ", "images", "channels", "slices", "frames", "hyperstack")


class _CheckedFile(io.BufferedRandom):
    """Keeps its descriptor from NumPy, whose `tofile` can miss that the disk is full."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation("fileno")


def write(
    path: Path,
    pixels: np.ndarray | Iterator[np.ndarray],
    header: Header,
    tile: tuple[int, int] | None = None,
    smaller_levels: Sequence[tuple[Iterator[np.ndarray], tuple[int, ...]]] = (),
) -> None:
    """Write an array, or with `tile` its tiles row by row, which `header` describes.

    `smaller_levels` are the tiles and the shape of each further level of a pyramid.
    """
    if isinstance(pixels, np.ndarray) and header.premultiplied:
        pixels = _premultiplied(pixels)
    is_big = header.nbytes > _CLASSIC_LIMIT or tile is not None
    is_imagej = header.imagej is not None and not is_big and not header.wants_ome
    needs_ome = header.wants_ome or header.spacing or header.channel_names
    is_new_ome = not is_imagej and not header.ome_xml and bool(needs_ome)
    options: dict[str, Any] = _samples(header) | {"dtype": header.dtype, "tile": tile}
    if header.bits and not is_imagej and not is_new_ome and not header.ome_xml and not tile:
        options["bitspersample"] = header.bits
    elif header.compressed and not is_imagej:
        options |= {"compression": "zlib", "compressionargs": {"level": 1}}
        options["predictor"] = header.dtype.kind in "ui" and header.dtype.itemsize < 8
    if resolution := header.tiff_resolution:
        options |= {"resolution": resolution[:2], "resolutionunit": resolution[2]}
    elif header.dpi:
        options |= {"resolution": header.dpi, "resolutionunit": "INCH"}
    with (
        _CheckedFile(io.FileIO(path, "w+")) as stream,
        TiffWriter(stream, bigtiff=is_big, byteorder="<", imagej=is_imagej, ome=is_new_ome) as file,
    ):
        file.write(
            pixels,
            shape=header.shape,
            subifds=len(smaller_levels) or None,
            iccprofile=header.icc,
            software="napari-dehaze",
            extratags=[*_plain_tags(header), *_write_exif(file, header, is_big)],
            **_description(header, is_imagej, is_new_ome),
            **options,
        )
        for tiles, shape in smaller_levels:
            file.write(
                tiles, shape=shape, subfiletype=FILETYPE.REDUCEDIMAGE, metadata=None, **options
            )


def _premultiplied(pixels: np.ndarray) -> np.ndarray:
    colours = scaled(pixels[..., :-1], pixels[..., -1] / opaque(pixels.dtype))
    return np.concatenate([colours, pixels[..., -1:]], axis=-1)


def _samples(header: Header) -> dict[str, Any]:
    if not header.axes.endswith("S"):
        return {"photometric": "minisblack"}
    bands = header.shape[-1] - header.alpha
    colours = 3 if bands >= 3 and not header.multiband else 1
    alpha = "assocalpha" if header.premultiplied else "unassalpha"
    return {
        "photometric": "rgb" if colours == 3 else "minisblack",
        "planarconfig": "contig",
        "extrasamples": ["unspecified"] * (bands - colours) + [alpha] * header.alpha,
    }


def _description(header: Header, is_imagej: bool, is_new_ome: bool) -> dict[str, Any]:
    if header.ome_xml:
        return {"description": ome.for_one_file(header.ome_xml), "metadata": None}
    if is_imagej:
        kept = {k: v for k, v in (header.imagej or {}).items() if k not in _IMAGEJ_LAYOUT}
        return {"metadata": kept | {"axes": _known_axes(header.axes)}}
    if is_new_ome:
        return {"metadata": ome.new_metadata(header) | {"axes": _known_axes(header.axes)}}
    is_plain = header.axes in ("YX", "YXS") and 1 not in header.shape and not header.shaped
    return {
        "description": _text(exif.parse(header.exif), Base.ImageDescription),
        "metadata": None if is_plain else header.shaped | {"axes": header.axes},
    }


def _text(tags: Image.Exif, code: int) -> bytes | None:
    with exif.tolerating_damage():
        return tags[code].encode("latin-1")
    return None


def _known_axes(axes: str) -> str:
    """Unnamed axes called Z, T and C, from the last to the first, as far as these are free."""
    free = [letter for letter in "ZTC" if letter not in axes]
    return "".join(free.pop(0) if a in "IQ" and free else a for a in axes[::-1])[::-1]


def _plain_tags(header: Header) -> Iterator[TiffTag]:
    yield from header.geo_tags
    yield from header.tiff_tags
    if header.nodata is not None:
        yield (GDAL_NODATA, DATATYPE.ASCII, 0, f"{header.nodata:.17g}", True)
    if header.xmp:
        yield (XMP, DATATYPE.BYTE, len(header.xmp), header.xmp, True)


def _write_exif(file: TiffWriter, header: Header, is_big: bool) -> list[TiffTag]:
    """Write the EXIF directories, which tifffile cannot, and give the tags that lead to them."""
    stored, tags, blocks = exif.parse(header.exif), list[TiffTag](), b""
    signature = b"II+\0\x08\0\0\0" + bytes(8) if is_big else b"II*\0" + bytes(4)
    with exif.tolerating_damage():
        for code in exif.TEXT_TAGS:
            if text := _text(stored, code):
                tags.append((code, DATATYPE.ASCII, 0, text, True))
        for pointer, entries in exif.directories(stored).items():
            directory = ImageFileDirectory_v2(signature, group=pointer)
            directory.update(entries)
            offset = file.filehandle.tell() + len(blocks)
            blocks += directory.tobytes(offset)
            kind = DATATYPE.LONG8 if is_big else DATATYPE.LONG
            tags.append((_POINTER_NAMES[pointer], kind, 1, offset, True))
    file.filehandle.write(blocks)
    return tags
