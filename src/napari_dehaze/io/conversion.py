"""What each format can hold, and how pixels and metadata are made to fit it."""

from dataclasses import dataclass, replace

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, opaque, plane_axes, plane_shape
from napari_dehaze.io.metadata import cicp, iptc, xmp

_LARGEST_JPEG_SEGMENT = 65_500


@dataclass(frozen=True)
class _Capacity:
    bits: int
    longest_side: int
    alpha: bool = True
    grey_alpha: bool = False
    lossy: bool = False
    lacks: tuple[str, ...] = ()


# TIFF holds everything.
_CAPACITIES = {
    "PNG": _Capacity(16, 1_000_000, grey_alpha=True),
    "JPEG": _Capacity(8, 65_500, alpha=False, lossy=True),
    "WebP": _Capacity(8, 16_383, lacks=("dpi", "aspect")),
    "BMP": _Capacity(8, 2**31 - 1, lacks=("icc", "exif", "xmp", "aspect")),
    "HEIC": _Capacity(10, 16_384, grey_alpha=True, lossy=True, lacks=("dpi",)),
}
WRITABLE = (*_CAPACITIES, "TIFF")

METADATA_NAMES = {
    "icc": "the colour profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "the print resolution",
    "spacing": "the pixel size",
    "geo_tags": "the georeferencing",
    "ome_xml": "the OME metadata",
    "aspect": "the pixel aspect ratio",
    "scaling": "the scale and offset",
    "lut": "the display LUT",
}
NODATA_MARK = "the no-data mark"
_COMMON = ("icc", "cicp", "exif", "xmp", "iptc", "photoshop", "comments", "dpi", "aspect")
_NATIVE = ("png_chunks", "jpeg_segments", "heif_options", "heif_bytes_per_pixel")
# Where a format has no place for one of these, it goes into XMP or the colour profile.
_HELD_BY = {
    "cicp": ("PNG", "HEIC"),
    "iptc": ("JPEG", "PNG", "TIFF"),
    "comments": ("JPEG", "PNG"),
    "texts": ("PNG",),
}


def fit_header(source: Header, format: str) -> tuple[Header, list[str]]:
    """The header that the image has in `format`, and what it loses on the way."""
    source, untranslated = _translated(source, format)
    lost = [*source.dropped, *untranslated, *(source.native if source.format != format else ())]
    if format == "TIFF":
        return replace(source, format=format), lost + exif.lost_in_tiff(source.exif)
    capacity = _CAPACITIES[format]
    height, width, samples = _one_picture(source, format)
    if max(height, width) > capacity.longest_side:
        raise DehazeError(
            f"{format} cannot hold {width}×{height} pixels (its limit is "
            f"{capacity.longest_side} a side). Write a .tif file."
        )
    alpha, lacks = source.alpha and capacity.alpha, [*capacity.lacks]
    if source.alpha and not alpha:
        samples -= 1
        lost.append("transparency")
    if samples == 2 and not capacity.grey_alpha:
        samples = 4
        lacks.append("icc")  # It describes grey.

    is_deep = capacity.bits > 8 and source.dtype.itemsize > 1
    dtype = np.dtype(np.uint16 if is_deep else np.uint8)
    if source.dtype not in (bool, dtype) or (
        is_deep and capacity.bits < 16 and source.format != format
    ):
        lost.append(f"{source.dtype} values, which became {capacity.bits if is_deep else 8}-bit")
    if capacity.lossy and not source.lossy:
        lost.append(f"some detail, as {format} compression is lossy")
    if source.nodata is not None:
        lost.append(NODATA_MARK)
    if format == "JPEG":
        lacks += [
            n for n in ("exif", "xmp") if len(getattr(source, n) or b"") > _LARGEST_JPEG_SEGMENT
        ]
    lacks += ["spacing", "geo_tags", "ome_xml", "scaling", "lut"]
    lost += [METADATA_NAMES[name] for name in dict.fromkeys(lacks) if getattr(source, name)]
    fitted = Header(
        plane_shape(height, width, samples),
        dtype,
        plane_axes(samples),
        format=format,
        alpha=alpha,
        lossy=source.lossy and source.format in ("JPEG", "WebP", "HEIC"),
        **{name: getattr(source, name) for name in (*_COMMON, *_NATIVE) if name not in lacks},
    )
    return fitted, list(dict.fromkeys(lost))


def _translated(source: Header, format: str) -> tuple[Header, list[str]]:
    """The header with colour space and captions in forms that `format` has, and what is left."""
    lost, icc, packet = [], source.icc, source.xmp
    if source.cicp and not icc and format not in _HELD_BY["cicp"]:
        icc = cicp.profile_of(source.cicp, is_grey=source.layout().channels < 3)
        lost += ["the HDR or other colour space, so that its colours will look wrong"] * (not icc)
    if format != "JPEG":
        packet = xmp.without(packet, xmp.EXTENSION) if source.jpeg_segments else packet
    moving = {"the captions": source.texts} if format not in _HELD_BY["texts"] else {}
    if format not in _HELD_BY["iptc"]:
        moving["IPTC"], is_whole = iptc.as_xmp(source.iptc or b"")
        lost += ["IPTC fields that XMP has no place for"] * (not is_whole)
        lost += ["Photoshop's settings"] * iptc.has_settings(source.photoshop)
    if source.comments and format not in _HELD_BY["comments"]:
        moving["the comments"] = {"exif:UserComment": list(map(iptc.decoded, source.comments))}
    is_described = source.wants_ome or source.ome_xml or source.imagej or source.spacing
    if format == "TIFF" and is_described and (caption := exif.caption_of(source.exif)):
        moving["the caption"] = {"dc:description": [iptc.decoded(caption)]}
    for what, texts in moving.items():
        if format == "BMP":
            lost += [what] * bool(texts)
        else:
            packet, refused = xmp.with_texts(packet, texts)
            lost += [f"{what} ({', '.join(refused)}), where XMP says otherwise"] * bool(refused)
    return replace(source, icc=icc, xmp=packet), lost


def fit_pixels(
    pixels: np.ndarray, source: Header, target: Header, value_range: tuple[float, float] | None
) -> np.ndarray:
    """`pixels`, which `source` describes, as `target` describes them."""
    if target.format == "TIFF":
        return pixels
    pixels = source.layout().to_frames(pixels).reshape(*target.shape[:2], -1)
    colours = pixels[..., : pixels.shape[2] - source.alpha]
    if pixels.dtype != target.dtype:
        from napari_dehaze.image.colours import range_of  # Not at the top, as it loads the kernels.

        value_range = value_range or source.value_range or range_of(colours, source.nodata)
        colours = _rescaled(colours, target.dtype, value_range)
    bands = [colours] * (3 if colours.shape[2] == 1 and target.shape[2:] == (4,) else 1)
    if target.alpha:
        alpha = pixels[..., -1:]
        bands.append(_rescaled(alpha, target.dtype, (0, _opaque_value(alpha, source))))
    fitted = np.concatenate(bands, axis=-1) if len(bands) > 1 else np.ascontiguousarray(colours)
    return fitted.reshape(target.shape)


def _one_picture(header: Header, format: str) -> tuple[int, int, int]:
    """Height, width and samples, or an error if this is more than one grey or colour picture."""
    layout = header.layout()
    if any(size > 1 for size in layout.leading):
        raise DehazeError(
            f"{format} cannot hold a stack of shape {header.shape}. Write a .tif file."
        )
    if (bands := layout.channels - header.alpha) not in (1, 3):
        raise DehazeError(f"{format} cannot hold {bands} bands. Write a .tif file.")
    return (*layout.size, layout.channels)


def _opaque_value(alpha: np.ndarray, header: Header) -> float:
    most = float(np.nan_to_num(alpha).max())
    if header.format == "TIFF" and most == 255:  # GDAL may use 255 in any dtype.
        return most
    return 2**header.bits - 1 if header.bits else max(most, opaque(alpha.dtype))


def _rescaled(values: np.ndarray, dtype: np.dtype, value_range: tuple[float, float]) -> np.ndarray:
    low, high = value_range
    top = opaque(dtype)
    levels = np.subtract(values, low, dtype=np.float64 if values.itemsize > 4 else np.float32)
    np.nan_to_num(levels, copy=False).clip(0, high - low, out=levels)
    levels *= top / (high - low)
    return np.rint(levels, out=levels).astype(dtype)
