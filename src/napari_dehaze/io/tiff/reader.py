"""Reading TIFF files, OME-TIFF, ImageJ and GeoTIFF among them."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import (
    COMPRESSION,
    EXTRASAMPLE,
    PHOTOMETRIC,
    TIFF,
    TiffFile,
    TiffPage,
    TiffPageSeries,
)

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import exif, inks
from napari_dehaze.io.header import Header, opaque, scaled, unmultiplied
from napari_dehaze.io.metadata import gdal
from napari_dehaze.io.tiff import colours, ome, overviews, tags

_RAW_COMPRESSIONS = (32767, 32769, 32770, 34713, 65000, 65535)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_SHAPE_KEYS = ("shape", "axes", "truncated")
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")
_PLAIN_KINDS = ("generic", "uniform", "shaped", "imagej", "ome", "geotiff")


def holds_raw(path: Path) -> bool:
    """Whether this is a camera's raw file, most of which are TIFF on the outside."""
    with TiffFile(path) as file:
        first: Any = file.pages[0] if file.pages else None
        return first is not None and (
            first.is_dng
            or any(
                page.photometric in (PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
                or page.compression in _RAW_COMPRESSIONS
                for page in (first, *(first.pages or ()))
            )
        )


def read_header(path: Path) -> Header:
    with TiffFile(path) as file:
        images = _images(file)
        return _Contents(file, images, _main(file, images)).header(path)


def read_pixels(path: Path) -> np.ndarray:
    with TiffFile(path) as file:
        images = _images(file)
        return _Contents(file, images, _main(file, images)).pixels()


def read_headers(path: Path) -> tuple[list[Header], int]:
    """Of all the file's images in order, and which is the main one."""
    with TiffFile(path) as file:
        images = _images(file)
        headers = [_Contents(file, images, index).header(path) for index in range(len(images))]
        return headers, _main(file, images)


def read_one(path: Path, index: int) -> np.ndarray:
    with TiffFile(path) as file:
        return _Contents(file, _images(file), index).pixels()


def read_others(path: Path) -> Iterator[np.ndarray]:
    """The pixels of every image but the main one, from one opening of the file."""
    with TiffFile(path) as file:
        images = _images(file)
        for index in sorted(set(range(len(images))) - {_main(file, images)}):
            yield _Contents(file, images, index).pixels()


def further_images(count: int) -> str:
    return f"{count} further image(s) in the file"


def _images(file: TiffFile) -> list[list[TiffPageSeries]]:
    """Each image, as the series that make it up."""
    _check_whole(file)
    found = [s for s in file.series if not s.keyframe.is_mask and not s.keyframe.is_reduced]
    found = found or file.series
    if file.is_ome:  # The XML may also list images that are wholly in other files.
        own = [s for s in found if any(page is not None and page.parent is file for page in s)]
        return [[series] for series in own or found]
    found += [level for series in found for level in series.levels[1:] if not _is_level(level)]
    if all(_alike(series, found[0]) for series in found):
        return [found]  # Pages that were appended one by one are a series each.
    runs = [run for series in found for run in _runs(series)]
    return [[run] for run in sorted(runs, key=lambda run: run.keyframe.treeindex)]


def _is_level(series: TiffPageSeries) -> bool:
    """tifffile takes any page of half the size for a pyramid's level, though it says nothing."""
    page = series.keyframe
    return page.is_reduced or page.is_tiled or page.is_subifd


def _runs(series: TiffPageSeries) -> Iterator[TiffPageSeries]:
    """tifffile gathers pages of one size from all over a file, which would reorder them."""
    pages: list[Any] = list(series) if series.kind == "generic" else []
    if not pages or pages[-1].treeindex[0] - pages[0].treeindex[0] < len(pages):
        yield series
    else:
        yield from (TiffPageSeries([page.aspage()], kind="generic") for page in pages)


def _main(file: TiffFile, images: list[list[TiffPageSeries]]) -> int:
    return 0 if file.is_ome else max(range(len(images)), key=lambda index: images[index][0].size)


class _Contents:
    """One image of an open file, and what must be done to make plain pixels of it."""

    def __init__(self, file: TiffFile, images: list[list[TiffPageSeries]], index: int) -> None:
        self.file, self.series, self.other_images = file, images[index], len(images) - 1
        main = self.series[0]
        self.is_main = index == _main(file, images)
        if any(page is None for page in main.pages):
            raise EOFError("some of its planes are missing")
        self.page = page = main.keyframe
        self.kind = getattr(page.photometric, "name", str(page.photometric))
        if self.kind not in _READABLE or main.dtype.kind not in "buif":
            raise DehazeError(
                f"its {self.kind} {main.dtype} pixels are not supported. Save it as RGB or grey."
            )
        _check_decodable(page)
        self.stored_axes = "I" * (len(self.series) > 1) + main.axes
        self.stored_shape = (len(self.series),) * (len(self.series) > 1) + main.shape
        self.has_palette = self.kind == "PALETTE" and not self._palette_only_displays()
        self.is_cmyk = self.kind == "SEPARATED" and page.samplesperpixel >= 4
        self.is_georeferenced = any(code in page.tags for code in tags.GEOREFERENCING)
        self.orientation = int(page.tags.valueof(274, 1))
        if self.is_georeferenced or self.orientation > 8 or not self.orientation:
            self.orientation = 1
        alphas = [i for i, extra in enumerate(page.extrasamples) if extra in _ALPHAS]
        self.alpha_index = alphas[0] - len(page.extrasamples) if alphas else None
        self.premultiplied = EXTRASAMPLE.ASSOCALPHA in page.extrasamples
        self.mask = None if alphas or len(main.pages) > 1 else _mask_of(file, page)
        self.nodata = tags.nodata_of(page)
        # An index that means no data has no colour that could.
        self.makes_alpha = self.mask is not None or (
            self.has_palette and self.nodata is not None and not alphas
        )

    def header(self, path: Path) -> Header:
        file, page = self.file, self.page
        stored = list(zip(self.stored_axes, self.stored_shape, strict=True))
        sizes = dict(stored)
        height, width = exif.upright_size(sizes["Y"], sizes["X"], self.orientation)
        samples = sizes.get("S", 1) + 2 * self.has_palette - self.is_cmyk + self.makes_alpha
        kept = [(a, {"Y": height, "X": width}.get(a, n)) for a, n in stored if a != "S"]
        axes, shape = zip(*kept, *[("S", samples)] * (samples > 1), strict=True)
        dtype = np.dtype(np.uint8 if self.has_palette or page.dtype == bool else page.dtype)
        is_packed = dtype.kind == "u" and 8 < _bits(page) < 8 * dtype.itemsize
        main, smaller = self.series[0], self._overviews()
        dropped = {
            inks.CMYK_DROPPED: self.is_cmyk,
            further_images(self.other_images): self.other_images,
            overviews.DROPPED: smaller,
            f"the structure and metadata of the {main.kind} format": main.kind not in _PLAIN_KINDS,
            "the OME metadata in another file": file.is_ome and main.kind != "ome",
            "the metadata of single pages": self._pages_differ(),
            "a mask": self.mask is None and any(s.keyframe.is_mask for s in file.series),
        }
        fields, lost = tags.photo_metadata(path, page, self.orientation)
        fields["exif"] = exif.upright_exif(fields["exif"], height, width)
        copied, native, uncopied = tags.others(page)
        ome_xml = file.ome_metadata if main.kind == "ome" else None
        ome_image = file.series.index(main) if ome_xml else 0
        imagej = file.imagej_metadata if main.kind == "imagej" else None
        described = json.loads(text) if (text := page.shaped_description or "")[:1] == "{" else {}
        shaped = {k: v for k, v in described.items() if k not in _SHAPE_KEYS}
        native += ["the ImageJ metadata"] * bool(tags.IMAGEJ_EXTRAS & {*(imagej or ())})
        native += ["the values in the description"] * bool(shaped)
        is_recoded = self.kind == "MINISWHITE" or colours.has_headroom(page)
        has_lut = page.colormap is not None and not self.has_palette and samples == 1
        resolution = tags.resolution_of(page, transposed=self.orientation > 4)
        header = Header(
            shape,
            dtype,
            "".join(axes),
            format="TIFF",
            alpha=self.alpha_index is not None or self.makes_alpha,
            nodata=None if self.has_palette else self.nodata,
            scaling=() if self.has_palette else self._scaling(),
            bits=_bits(page) if is_packed else None,
            lossy=page.compression in _JPEG,
            icc=None if self.is_cmyk else page.iccprofile,
            dpi=tags.dpi_of(resolution),
            channel_names=ome.channel_names_of(ome_xml, ome_image) if ome_xml else (),
            wavelengths=self._wavelengths(),
            spacing=ome.spacing_of(ome_xml, ome_image)
            if ome_xml
            else tags.imagej_spacing_of(imagej, page),
            dropped=(*(what for what, holds in dropped.items() if holds), *lost, *uncopied),
            misread=self._misread(samples),
            orientation=self.orientation,
            converted=self.has_palette or self.is_cmyk or is_recoded,
            further_images=self.other_images,
            native=tuple(native),
            lut=np.asarray(page.colormap, "<u2").tobytes() if has_lut else None,
            overviews=tuple(exif.upright_size(*size, self.orientation) for size in smaller),
            tiff_tags=copied,
            tiff_resolution=resolution,
            shaped=shaped,
            geo_tags=tags.copied(page, tags.GEOREFERENCING),
            ome_xml=ome_xml,
            ome_image=ome_image,
            imagej=imagej,
            premultiplied=self.premultiplied,
            multiband=self.kind == "MINISBLACK",
            compressed=page.compression != COMPRESSION.NONE,
            **fields,
        )
        stored_resolution = tags.resolution_of(page, transposed=False)
        if header.dpi or header.spacing or not stored_resolution:
            return header
        (across, per_across), (down, per_down) = stored_resolution[:2]
        return header.with_aspect((across * per_down, down * per_across))

    def pixels(self) -> np.ndarray:
        axes = self.stored_axes
        if self.page.compression in _JPEG and self.kind == "RGB" and "SY" in axes:
            self.page.photometric = PHOTOMETRIC.MINISBLACK  # Or each plane is decoded as RGB.
        parts = [series.asarray() for series in self.series]
        pixels = parts[0] if len(parts) == 1 else np.stack(parts)
        pixels = np.moveaxis(pixels, axes.index("S"), -1) if "S" in axes else pixels[..., None]
        if pixels.dtype == bool:
            pixels = pixels.astype(np.uint8)
        alpha = None
        if self.alpha_index is not None:
            alpha, pixels = pixels[..., self.alpha_index], np.delete(pixels, self.alpha_index, -1)
        stored, pixels = pixels, self._plain_colours(pixels)
        if self.makes_alpha:
            valid = stored[..., 0] != self.nodata if self.mask is None else self.mask.asarray() != 0
            alpha = valid.astype(pixels.dtype) * opaque(pixels.dtype)
        if alpha is not None:
            if self.premultiplied:
                pixels = unmultiplied(pixels, alpha)
            pixels = np.concatenate([pixels, alpha[..., None].astype(pixels.dtype)], axis=-1)
        if pixels.shape[-1] == 1:
            pixels = pixels[..., 0]
        return exif.turn_upright(pixels, self.orientation, axes.replace("S", "").index("Y"))

    def _palette_only_displays(self) -> bool:
        """Whether the indices are measurements, and the palette just a way to look at them."""
        is_stack = self.stored_axes != "YX"
        return bool(
            self.file.is_ome
            or "C" in self.stored_axes
            or (self.file.is_imagej and is_stack)
            or gdal.scaling_in_tag(self.page.tags.valueof(tags.GDAL_METADATA), [0])
            or _bits(self.page) > 8
            or colours.is_ramp(colours.palette_of(self.page))
        )

    def _overviews(self) -> list[tuple[int, int]]:
        levels = list(filter(_is_level, self.series[0].levels[1:]))
        if self.is_main:  # tifffile takes only some sizes for levels.
            reduced = (
                s for s in self.file.series if s.keyframe.is_reduced and s not in self.series
            )
            levels += [x for s in reduced if not s.keyframe.is_mask for x in s.levels]
        sizes = {(level.keyframe.imagelength, level.keyframe.imagewidth) for level in levels}
        return sorted(sizes, reverse=True)

    def _pages_differ(self) -> bool:
        """Judged by the second page and the last, as a stack may have very many."""
        later: list[Any] = [series.keyframe for series in self.series[1:]]
        if len(main := self.series[0]) > 1 and main.kind != "ome":
            later += [main[1], main[len(main) - 1]]
        with exif.tolerating_damage():
            return any(tags.has_own_tags(x.aspage(), self.page) for x in later[:1] + later[-1:])
        return False

    def _bands(self) -> list[int]:
        bands = list(range(self.page.samplesperpixel))
        if self.alpha_index is not None:
            del bands[self.alpha_index]
        return bands

    def _scaling(self) -> gdal.Scaling:
        return gdal.scaling_in_tag(self.page.tags.valueof(tags.GDAL_METADATA), self._bands())

    def _wavelengths(self) -> tuple[float, ...]:
        """To GDAL the bands are a pixel's samples, so a stack of channels has none."""
        if self.has_palette or self.is_cmyk or {"C", "Q"} & set(self.stored_axes):
            return ()
        return tags.wavelengths_of(self.page, self._bands())

    def _plain_colours(self, pixels: np.ndarray) -> np.ndarray:
        page: Any = self.page
        if self.has_palette:
            return colours.palette_of(page)[pixels[..., 0]]
        top = 2 ** _bits(page) - 1 if pixels.dtype.kind == "u" else opaque(pixels.dtype)
        if self.kind == "MINISWHITE":
            pixels = top - pixels
        if _bits(page) < 8:
            return scaled(pixels, np.array(255 / top))
        if self.is_cmyk:
            rgb = inks.cmyk_to_rgb(pixels[..., :4], page.iccprofile)
            return np.concatenate([rgb, pixels[..., 4:]], axis=-1)
        if pixels.dtype.kind == "u" and (self._is_ycbcr() or self.kind == "RGB"):
            return colours.full_range_rgb(pixels, page, top, self._is_ycbcr())
        return pixels

    def _is_ycbcr(self) -> bool:
        return self.kind == "YCBCR" and self.page.compression not in _JPEG

    def _misread(self, samples: int) -> str | None:
        has_alpha = self.alpha_index is not None
        faults = {
            exif.ON_ITS_SIDE: self.orientation != 1,
            inks.CMYK_MISREAD: self.is_cmyk,
            "shows its palette's indices as grey": self.has_palette,
            "shows it as a negative": self.kind == "MINISWHITE",
            "ignores its reference black and white": colours.has_headroom(self.page),
            "takes YCbCr for RGB": self._is_ycbcr(),
            "takes its colour planes for a stack": "S" in self.stored_axes[:-1],
            "takes grey with alpha for a stack": samples == 2 and has_alpha,
            "takes its bands for a stack": samples == 2 or samples > 4,
            "takes its fourth band for alpha": self.page.samplesperpixel == 4 and not has_alpha,
            "ignores its mask": self.mask is not None,
            "ignores that its alpha is premultiplied": self.premultiplied,
            "shows only its first page": len(self.series) > 1,
        }
        return next((fault for fault, holds in faults.items() if holds), None)


def _check_whole(file: TiffFile) -> None:
    """Raise for a truncated file, of which tifffile would give the first pages without a word."""
    handle, layout = file.filehandle, file.tiff
    if not len(file.pages):
        raise EOFError("its end is missing")
    last = file.pages[-1]
    ends = map(sum, zip(last.dataoffsets, last.databytecounts, strict=False))
    handle.seek(file.pages.next_page_offset or 0)
    link = handle.read(layout.offsetsize)
    next_page = struct.unpack(layout.offsetformat, link)[0] if len(link) == layout.offsetsize else 0
    if next_page + layout.tagnosize > handle.size or max(ends, default=0) > handle.size:
        raise EOFError("its end is missing")


def _check_decodable(page: TiffPage) -> None:
    """Raise for a sound file that tifffile cannot decode, so that it is not called damaged."""
    if page.compression not in TIFF.DECOMPRESSORS:
        feature = f"{getattr(page.compression, 'name', page.compression)} compression"
    elif page.is_subsampled and page.compression not in _JPEG:
        feature = "subsampled colour"
    else:
        return
    raise DehazeError(f"its {feature} is not supported. Save it as RGB, with LZW or Deflate.")


def _alike(one: TiffPageSeries, other: TiffPageSeries) -> bool:
    """Whether they are frames of one stack, and not images with names or axes of their own."""
    facts = [(x.shape, x.axes, x.dtype, x.keyframe.shaped_description) for x in (one, other)]
    return one is other or (facts[0] == facts[1] and not set(one.axes) & set("TZC"))


def _bits(page: TiffPage) -> int:
    return int(np.max(page.bitspersample))


def _mask_of(file: TiffFile, page: TiffPage) -> TiffPageSeries | None:
    """GDAL's internal mask of the valid pixels."""
    size = (page.imagelength, page.imagewidth)
    return next((s for s in file.series if s.keyframe.is_mask and s.shape == size), None)
