"""Writing TIFF files with their metadata."""

import io
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL.ExifTags import IFD
from PIL.TiffImagePlugin import IFDRational, ImageFileDirectory_v2
from tifffile import DATATYPE, FILETYPE, TiffWriter

from napari_dehaze.errors import DehazeWarning
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, TiffTag, opaque, scaled
from napari_dehaze.io.metadata import gdal, iptc
from napari_dehaze.io.tiff import ome, overviews
from napari_dehaze.io.tiff.tags import (
    COLOUR_MAP,
    GDAL_METADATA,
    GDAL_NODATA,
    IMAGEJ_EXTRAS,
    IPTC,
    PHOTOSHOP,
    XMP,
)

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
    with SeriesFile.at(path, [header], is_tiled=tile is not None) as file:
        file.add(pixels, header, tile, smaller_levels)


def write_all(path: Path, images: Iterable[np.ndarray], headers: Sequence[Header]) -> None:
    """Write several images, one at a time, as the series of one file."""
    with SeriesFile.at(path, headers, is_tiled=False) as file:
        for pixels, header in zip(images, headers, strict=True):
            file.add(pixels, header)


def write_overviews(path: Path, levels: list[np.ndarray], header: Header) -> None:
    """A .ovr file for the image that `header` describes."""
    options: dict[str, Any] = {"subfiletype": FILETYPE.REDUCEDIMAGE, "compression": "zlib"}
    with _CheckedFile(io.FileIO(path, "w+")) as stream, TiffWriter(stream) as file:
        for level in levels:
            stored = _premultiplied(level) if header.premultiplied else level
            file.write(stored, metadata=None, **options, **_samples(header))


class SeriesFile:
    """A file of one flavour: OME, ImageJ or plain."""

    writer: TiffWriter

    def __init__(self, headers: Sequence[Header], is_tiled: bool) -> None:
        first, self.is_single = headers[0], len(headers) == 1
        self.is_big = sum(header.nbytes for header in headers) > _CLASSIC_LIMIT or is_tiled
        self.is_imagej = (
            first.imagej is not None and self.is_single and not self.is_big and not first.wants_ome
        )
        needs_ome = first.wants_ome or first.spacing or first.channel_names
        self.is_new_ome = not self.is_imagej and not first.ome_xml and bool(needs_ome)
        if not self.is_imagej and IMAGEJ_EXTRAS & {*(first.imagej or ())}:
            warnings.warn(
                "ImageJ's info, labels, LUTs and overlays are left out of an OME-TIFF or BigTIFF. "
                "Copy them from the original in ImageJ.",
                DehazeWarning,
                stacklevel=1,
            )
        images = [header.ome_image for header in headers]
        self.xml = ome.for_one_file(first.ome_xml, images) if first.ome_xml else None

    @classmethod
    @contextmanager
    def at(cls, path: Path, headers: Sequence[Header], is_tiled: bool) -> Iterator["SeriesFile"]:
        file = cls(headers, is_tiled)
        flavour = {"bigtiff": file.is_big, "imagej": file.is_imagej, "ome": file.is_new_ome}
        with (
            _CheckedFile(io.FileIO(path, "w+")) as stream,
            TiffWriter(stream, byteorder="<", **flavour) as file.writer,  # type: ignore[arg-type]
        ):
            yield file

    def add(
        self,
        pixels: np.ndarray | Iterator[np.ndarray],
        header: Header,
        tile: tuple[int, int] | None = None,
        smaller_levels: Sequence[tuple[Any, tuple[int, ...]]] = (),
    ) -> None:
        if isinstance(pixels, np.ndarray):
            pixels = _premultiplied(pixels) if header.premultiplied else pixels
            sizes = () if self.is_imagej else header.overviews
            levels = [overviews.shrunk(pixels, header, size) for size in sizes]
            smaller_levels = [(level, level.shape) for level in levels]
        options, description = self._storage(header, tile), self._description(header)
        tags = [*_plain_tags(header), *_write_exif(self.writer, header, self.is_big)]
        if header.lut and not header.axes.endswith("S"):
            lut = np.frombuffer(header.lut, "<u2")
            is_whole = header.dtype.kind == "u" and len(lut) == 3 * 256**header.dtype.itemsize
            if is_whole and not header.multiband:
                options |= {"photometric": "palette", "colormap": lut.reshape(3, -1)}
            else:  # Beside grey values, as ImageJ has it for deeper ones.
                tags.append((COLOUR_MAP, DATATYPE.SHORT, len(lut), lut, True))
        # GDAL's overviews are further pages, and those of OME and of stacks lie under each plane.
        has_pages = self.is_single and description["metadata"] is None and not header.ome_xml
        self.writer.write(
            pixels,
            shape=header.shape,
            subifds=None if has_pages and not tile else len(smaller_levels) or None,
            iccprofile=header.icc,
            software="napari-dehaze",
            extratags=tags,
            **description,
            **options,
        )
        for level, shape in smaller_levels:
            self.writer.write(
                level, shape=shape, subfiletype=FILETYPE.REDUCEDIMAGE, metadata=None, **options
            )

    def _storage(self, header: Header, tile: tuple[int, int] | None) -> dict[str, Any]:
        options: dict[str, Any] = _samples(header) | {"dtype": header.dtype, "tile": tile}
        if header.bits and not (self.is_imagej or self.is_new_ome or header.ome_xml or tile):
            options["bitspersample"] = header.bits
        elif header.compressed and not self.is_imagej:
            options |= {"compression": "zlib", "compressionargs": {"level": 1}}
            options["predictor"] = header.dtype.kind in "ui" and header.dtype.itemsize < 8
        if resolution := header.tiff_resolution:
            options |= {"resolution": resolution[:2], "resolutionunit": resolution[2]}
        elif header.dpi:
            options |= {"resolution": header.dpi, "resolutionunit": "INCH"}
        elif header.aspect:
            options |= {"resolution": header.aspect, "resolutionunit": "NONE"}
        return options

    def _description(self, header: Header) -> dict[str, Any]:
        if header.ome_xml:
            xml, self.xml = self.xml, None  # The first page has it for all.
            return {"description": xml, "metadata": None}
        if self.is_imagej:
            kept = {k: v for k, v in (header.imagej or {}).items() if k not in _IMAGEJ_LAYOUT}
            return {"metadata": kept | {"axes": _known_axes(header.axes)}}
        if self.is_new_ome:
            return {"metadata": ome.new_metadata(header) | {"axes": _known_axes(header.axes)}}
        is_plain = header.axes in ("YX", "YXS") and 1 not in header.shape and not header.shaped
        # Only their descriptions tell one series from the next.
        is_plain = is_plain and self.is_single
        return {
            "description": exif.caption_of(header.exif),
            "metadata": None if is_plain else header.shaped | {"axes": header.axes},
        }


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


def _known_axes(axes: str) -> str:
    """Unnamed axes called Z, T and C, from the last to the first, as far as these are free."""
    free = [letter for letter in "ZTC" if letter not in axes]
    return "".join(free.pop(0) if a in "IQ" and free else a for a in axes[::-1])[::-1]


def _plain_tags(header: Header) -> Iterator[TiffTag]:
    yield from header.geo_tags
    yield from (tag for tag in header.tiff_tags if tag[0] != GDAL_METADATA)
    items = next((tag[3] for tag in header.tiff_tags if tag[0] == GDAL_METADATA), None)
    if items := gdal.tag_with(items, header.scaling):
        yield (GDAL_METADATA, DATATYPE.ASCII, 0, items, True)
    if header.iptc:
        yield (IPTC, DATATYPE.UNDEFINED, len(header.iptc), header.iptc, True)
    if block := iptc.packed(header.photoshop):
        yield (PHOTOSHOP, DATATYPE.BYTE, len(block), block, True)
    if header.nodata is not None:
        yield (GDAL_NODATA, DATATYPE.ASCII, 0, f"{header.nodata:.17g}", True)
    if header.xmp:
        yield (XMP, DATATYPE.BYTE, len(header.xmp), header.xmp, True)


def _photo_tag(code: int, value: Any) -> TiffTag:
    """From the form in which Pillow gives it."""
    if isinstance(value, str):
        return code, DATATYPE.ASCII, 0, value.encode("latin-1"), True
    if isinstance(value, bytes):
        return code, DATATYPE.BYTE, len(value), value, True
    values = value if isinstance(value, tuple) else (value,)
    if isinstance(values[0], IFDRational):
        parts = [abs(int(part)) for x in values for part in (x.numerator, x.denominator)]
        return code, DATATYPE.RATIONAL, len(values), parts, True
    return code, DATATYPE.SHORT, len(values), np.array(values, np.uint16), True


def _write_exif(file: TiffWriter, header: Header, is_big: bool) -> list[TiffTag]:
    """Write the EXIF directories, which tifffile cannot, and give the tags that lead to them."""
    stored, tags, blocks = exif.parse(header.exif), list[TiffTag](), b""
    signature = b"II+\0\x08\0\0\0" + bytes(8) if is_big else b"II*\0" + bytes(4)
    for code in exif.PHOTO_TAGS:
        with exif.tolerating_damage():
            tags += [_photo_tag(code, stored[code])] if stored.get(code) else []
    with exif.tolerating_damage():
        for pointer, entries in exif.directories(stored).items():
            directory = ImageFileDirectory_v2(signature, group=pointer)
            directory.update(entries)
            offset = file.filehandle.tell() + len(blocks)
            blocks += directory.tobytes(offset)
            kind = DATATYPE.LONG8 if is_big else DATATYPE.LONG
            tags.append((_POINTER_NAMES[pointer], kind, 1, offset, True))
    file.filehandle.write(blocks)
    return tags
