"""Reading TIFF files, OME-TIFF, ImageJ and GeoTIFF among them."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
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
from napari_dehaze.io.header import Header, opaque
from napari_dehaze.io.tiff import ome, tags

_RAW_COMPRESSIONS = (32767, 32769, 32770, 34713, 65000, 65535)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_ALPHAS = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
_SHAPE_KEYS = ("shape", "axes", "truncated")
_READABLE = ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE", "SEPARATED", "YCBCR")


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
        return _Contents(file).header(path)


def read_pixels(path: Path) -> np.ndarray:
    with TiffFile(path) as file:
        return _Contents(file).pixels()


class _Contents:
    """The main image of an open file, and what must be done to make plain pixels of it."""

    def __init__(self, file: TiffFile) -> None:
        _check_whole(file)
        self.file = file
        images = [s for s in file.series if not s.keyframe.is_mask and not s.keyframe.is_reduced]
        images = images or file.series
        main = images[0] if file.is_ome else max(images, key=lambda series: series.size)
        # Pages that were appended one by one are a series each.
        self.series = [s for s in images if s is main or (not file.is_ome and _alike(s, main))]
        self.other_images = len(images) - len(self.series)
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
        # In a scientific stack a palette is only a way to display intensities.
        self.has_palette = self.kind == "PALETTE" and not file.is_ome and "C" not in main.axes
        self.is_cmyk = self.kind == "SEPARATED" and page.samplesperpixel >= 4
        self.is_georeferenced = any(code in page.tags for code in tags.GEOREFERENCING)
        self.orientation = int(page.tags.valueof(274, 1))
        if self.is_georeferenced or self.orientation > 8 or not self.orientation:
            self.orientation = 1
        alphas = [i for i, extra in enumerate(page.extrasamples) if extra in _ALPHAS]
        self.alpha_index = alphas[0] - len(page.extrasamples) if alphas else None
        self.premultiplied = EXTRASAMPLE.ASSOCALPHA in page.extrasamples
        self.mask = None if alphas or len(main.pages) > 1 else _mask_of(file, page)

    def header(self, path: Path) -> Header:
        file, page = self.file, self.page
        stored = list(zip(self.stored_axes, self.stored_shape, strict=True))
        sizes = dict(stored)
        height, width = exif.upright_size(sizes["Y"], sizes["X"], self.orientation)
        samples = sizes.get("S", 1) + 2 * self.has_palette - self.is_cmyk + (self.mask is not None)
        kept = [(a, {"Y": height, "X": width}.get(a, n)) for a, n in stored if a != "S"]
        axes, shape = zip(*kept, *[("S", samples)] * (samples > 1), strict=True)
        dtype = np.dtype(np.uint8 if self.has_palette or page.dtype == bool else page.dtype)
        is_packed = dtype.kind == "u" and 8 < _bits(page) < 8 * dtype.itemsize
        dropped = {
            inks.CMYK_DROPPED: self.is_cmyk,
            f"{self.other_images} further image(s) in the file": self.other_images,
            "the pyramid's smaller levels": len(self.series[0].levels) > 1,
        }
        xmp = page.tags.valueof(tags.XMP)
        ome_xml = file.ome_metadata if self.series[0].kind == "ome" else None
        imagej = file.imagej_metadata if self.series[0].kind == "imagej" else None
        shaped = {
            k: v for k, v in (file.shaped_metadata or [{}])[0].items() if k not in _SHAPE_KEYS
        }
        resolution = tags.resolution_of(page, transposed=self.orientation > 4)
        # Other descriptions say how the pixels are stored, and are written anew.
        has_caption = self.series[0].kind in ("generic", "uniform") and not file.is_ome
        return Header(
            shape,
            dtype,
            "".join(axes),
            format="TIFF",
            alpha=self.alpha_index is not None or self.mask is not None,
            nodata=None if self.has_palette else tags.nodata_of(page),
            bits=_bits(page) if is_packed else None,
            lossy=page.compression in _JPEG,
            icc=None if self.is_cmyk else page.iccprofile,
            exif=exif.upright_exif(exif.exif_of_tiff(path, has_caption), height, width),
            xmp=exif.upright_xmp(xmp.encode() if isinstance(xmp, str) else xmp),
            dpi=tags.dpi_of(resolution),
            channel_names=ome.channel_names_of(ome_xml) if ome_xml else (),
            wavelengths=self._wavelengths(),
            spacing=ome.spacing_of(ome_xml) if ome_xml else tags.imagej_spacing_of(imagej, page),
            dropped=tuple(what for what, holds in dropped.items() if holds),
            misread=self._misread(samples),
            tiff_tags=tags.copied(page, tags.DESCRIPTIVE),
            tiff_resolution=resolution,
            shaped=shaped,
            geo_tags=tags.copied(page, tags.GEOREFERENCING),
            ome_xml=ome_xml,
            imagej=imagej,
            premultiplied=self.premultiplied,
            multiband=self.kind == "MINISBLACK",
            compressed=page.compression != COMPRESSION.NONE,
        )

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
        pixels = self._plain_colours(pixels)
        if self.mask is not None:
            alpha = (self.mask.asarray() != 0).astype(pixels.dtype) * opaque(pixels.dtype)
        if alpha is not None:
            if self.premultiplied:
                pixels = scaled(pixels, opaque(alpha.dtype) / np.where(alpha, alpha, np.inf))
            pixels = np.concatenate([pixels, alpha[..., None].astype(pixels.dtype)], axis=-1)
        if pixels.shape[-1] == 1:
            pixels = pixels[..., 0]
        return exif.turn_upright(pixels, self.orientation, axes.replace("S", "").index("Y"))

    def _wavelengths(self) -> tuple[float, ...]:
        """To GDAL the bands are a pixel's samples, so a stack of channels has none."""
        if self.has_palette or self.is_cmyk or {"C", "Q"} & set(self.stored_axes):
            return ()
        bands = list(range(self.page.samplesperpixel))
        if self.alpha_index is not None:
            del bands[self.alpha_index]
        return tags.wavelengths_of(self.page, bands)

    def _plain_colours(self, pixels: np.ndarray) -> np.ndarray:
        page: Any = self.page
        if self.has_palette:
            palette = page.colormap.T
            return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)[
                pixels[..., 0]
            ]
        top = 2 ** _bits(page) - 1 if pixels.dtype.kind == "u" else opaque(pixels.dtype)
        if self.kind == "MINISWHITE":
            pixels = top - pixels
        if _bits(page) < 8:
            return scaled(pixels, np.array(255 / top))
        if self.is_cmyk:
            colours = inks.cmyk_to_rgb(pixels[..., :4], page.iccprofile)
            return np.concatenate([colours, pixels[..., 4:]], axis=-1)
        if self._is_ycbcr():
            size = (pixels.shape[-2], pixels.size // (3 * pixels.shape[-2]))
            picture = Image.frombytes("YCbCr", size, pixels.tobytes())
            return np.array(picture.convert("RGB")).reshape(pixels.shape)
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


def scaled(pixels: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """Each pixel times its factor, in the same dtype."""
    product = pixels * factor[..., None]
    if pixels.dtype.kind != "f":
        product = np.rint(product).clip(max=opaque(pixels.dtype))
    return product.astype(pixels.dtype)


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
    return (one.shape, one.axes, one.dtype) == (other.shape, other.axes, other.dtype)


def _bits(page: TiffPage) -> int:
    return int(np.max(page.bitspersample))


def _mask_of(file: TiffFile, page: TiffPage) -> TiffPageSeries | None:
    """GDAL's internal mask of the valid pixels."""
    size = (page.imagelength, page.imagewidth)
    return next((s for s in file.series if s.keyframe.is_mask and s.shape == size), None)
