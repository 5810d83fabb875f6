"""HEIC, through the `camera` extra."""

import io
import math
import re
from bisect import bisect_right
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from napari_dehaze.extras import require
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, plane_axes, plane_shape, unmultiplied
from napari_dehaze.io.metadata import cicp, xmp

_QUALITY = 70  # For pictures of other formats: about as faithful as JPEG's 95.
_QUALITIES = range(34, 96, 2)  # A step of the encoder's own scale is two of these.
_GROWTH = 1.75  # Dehazing brings out detail, which needs more bytes than the input had.
_PATCH, _PATCHES = 64, 12  # Qualities are tried on 12×12 patches of 64×64 pixels.

_MODES = ("L", "LA", "RGB", "RGBA")
_KEPT = {
    "metadata": "HEIC's further metadata items",
    "mastering_display_colour_volume": "the HDR mastering display",
    "ambient_viewing_environment": "the HDR viewing environment",
    "nominal_diffuse_white_luminance": "the HDR diffuse white",
}
_FINER = {"chroma": (422, 444), "bit_depth": (12,)}  # than what the library writes unasked
# What is read, or says how the pixels are stored. Thumbnails would be out of date.
_READ = {
    *("primary", "bit_depth", "chroma", "heif", "tiling", "thumbnails", "original_orientation"),
    *("exif", "xmp", "icc_profile", "icc_profile_type", "nclx_profile", "pixel_aspect_ratio"),
    *("aux", "colorspace"),
}
_READ_ITEMS = (b"hvc1", b"grid", b"iden", b"iovl", b"Exif", b"mime", b"uri ", b"iptc")
_READ_BOXES = (b"ftyp", b"meta", b"mdat", b"free", b"skip")
_NAMES = {b"tmap": "the HDR gain map", b"mpvd": "the motion photo's video", b"moov": "the video"}
_ITEM_TYPE = re.compile(rb"infe(?:\x02.{7}|\x03.{9})(.{4})", re.S)


def read_header(path: Path) -> Header:
    file = _open(path)
    (width, height), info = file.size, file.info
    bands = file.mode.partition(";")[0]
    nclx, icc = info.get("nclx_profile"), info.get("icc_profile") or None
    codes = nclx and cicp.unless_srgb(nclx["color_primaries"], nclx["transfer_characteristics"])
    kept = {name: info[name] for name in _KEPT if info.get(name)}
    finer = {name: info[name] for name, values in _FINER.items() if info.get(name) in values}
    header = Header(
        plane_shape(height, width, len(bands)),
        np.dtype(np.uint16 if ";" in file.mode else np.uint8),
        plane_axes(len(bands)),
        format="HEIC",
        alpha=file.has_alpha,
        lossy=True,
        icc=icc,
        cicp=codes or None,
        # The decoder turns the picture by the container's own tag, which outranks EXIF.
        exif=exif.upright_exif(info.get("exif"), height, width),
        xmp=xmp.without(exif.upright_xmp(info.get("xmp")), xmp.FURTHER_IMAGES),
        dropped=tuple(dict.fromkeys([*_unread_parts(file), *_unread_boxes(path)])),
        orientation=exif.orientation_of(info.get("exif"), info.get("xmp")),
        native=tuple(_KEPT[name] for name in kept),
        heif_options=kept | finer,
        heif_bytes_per_pixel=path.stat().st_size / (width * height),
    )
    sides = info.get("pixel_aspect_ratio")
    return header.with_aspect(sides and sides[::-1])


def read_pixels(path: Path) -> np.ndarray:
    file = _open(path)
    pixels = np.array(file)[:, : file.size[0]]
    if file.premultiplied_alpha:
        pixels[..., :-1] = unmultiplied(pixels[..., :-1], pixels[..., -1])
    return pixels


def write(path: Path, pixels: np.ndarray, header: Header) -> None:
    metadata = {"icc_profile": header.icc, "exif": header.exif, "xmp": header.xmp}
    options = header.heif_options | {name: value for name, value in metadata.items() if value}
    if header.aspect:
        options["pixel_aspect_ratio"] = header.aspect[::-1]
    if header.cicp:
        options |= {"color_primaries": header.cicp[0], "transfer_characteristics": header.cicp[1]}
        options |= {"matrix_coefficients": 6, "full_range_flag": 1}
    path.write_bytes(_encoded(pixels, _quality_for(pixels, header), options))


def _encoded(pixels: np.ndarray, quality: int, options: dict[str, Any]) -> bytes:
    mode = _MODES[np.atleast_3d(pixels).shape[2] - 1] + (";16" if pixels.itemsize == 2 else "")
    file, encoded = _library().from_bytes(mode, pixels.shape[1::-1], pixels.tobytes()), io.BytesIO()
    # On a still picture, the library's own preset takes six times as long and saves no bytes.
    file.save(encoded, quality=quality, enc_params={"preset": "ultrafast"}, **options)
    return encoded.getvalue()


def _quality_for(pixels: np.ndarray, header: Header) -> int:
    """From one HEIC to another, the highest at which the file grows by no more than `_GROWTH`."""
    if header.heif_bytes_per_pixel is None:
        return _QUALITY
    sample = pixels[np.ix_(*map(_sampled, pixels.shape[:2]))]
    allowed = _GROWTH * header.heif_bytes_per_pixel * math.prod(sample.shape[:2])

    def size(quality: int) -> int:
        return len(_encoded(sample, quality, header.heif_options))

    return _QUALITIES[max(bisect_right(_QUALITIES, allowed, key=size) - 1, 0)]


def _sampled(length: int) -> np.ndarray:
    """Evenly spread runs of rows or columns, which begin where the encoder's blocks do."""
    if length <= _PATCH * _PATCHES:
        return np.arange(length)
    starts = ((np.arange(_PATCHES) + 0.5) / _PATCHES * (length // _PATCH)).astype(int) * _PATCH
    return (starts[:, None] + np.arange(_PATCH)).ravel()


def _unread_parts(file: Any) -> list[str]:
    lost = ["all images but the primary one"] * (len(file) > 1)
    for kind in file.info.get("aux", ()):
        is_gain_map = "gainmap" in kind
        lost.append(_NAMES[b"tmap"] if is_gain_map else f"the auxiliary image {kind}")
    unread = (name for name, value in file.info.items() if value and name not in {*_READ, *_KEPT})
    return lost + [f"the {name.replace('_', ' ')}" for name in unread]


def _unread_boxes(path: Path) -> list[str]:
    """The boxes and items of which the library does not tell."""
    names, end = [], path.stat().st_size
    with path.open("rb") as file:
        while (at := file.tell()) + 8 <= end:
            start = file.read(8)
            size, name = int.from_bytes(start[:4]), start[4:]
            size = int.from_bytes(file.read(8)) if size == 1 else size or end - at
            if name == b"meta":
                names += [x for x in _ITEM_TYPE.findall(file.read(size)) if x not in _READ_ITEMS]
            elif name not in _READ_BOXES:
                names.append(name)
            file.seek(min(at + max(size, 8), end))
    return [_NAMES.get(x) or f"the HEIC part {x.decode('latin-1')!a}" for x in names]


def _library() -> ModuleType:
    return require("pillow_heif", "camera", "HEIC")


def _open(path: Path) -> Any:
    return _library().open_heif(path, convert_hdr_to_8bit=False)
