"""HEIC, through the `camera` extra."""

from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from napari_dehaze.extras import require
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header, plane_axes, plane_shape
from napari_dehaze.io.photo.pillow import QUALITY

_MODES = ("L", "LA", "RGB", "RGBA")


def read_header(path: Path) -> Header:
    file = _open(path)
    (width, height), info = file.size, file.info
    bands = file.mode.partition(";")[0]
    return Header(
        plane_shape(height, width, len(bands)),
        np.dtype(np.uint16 if ";" in file.mode else np.uint8),
        plane_axes(len(bands)),
        format="HEIC",
        alpha=file.has_alpha,
        lossy=True,
        icc=info.get("icc_profile") or None,
        # The decoder turns the picture by the container's own tag, which outranks EXIF.
        exif=exif.upright_exif(info.get("exif"), height, width),
        xmp=exif.upright_xmp(info.get("xmp")),
        dropped=("all images but the primary one",) if len(file) > 1 else (),
    )


def read_pixels(path: Path) -> np.ndarray:
    file = _open(path)
    return np.array(file)[:, : file.size[0]]


def write(path: Path, pixels: np.ndarray, header: Header) -> None:
    mode = _MODES[np.atleast_3d(pixels).shape[2] - 1] + (";16" if pixels.itemsize == 2 else "")
    metadata = {"icc_profile": header.icc, "exif": header.exif, "xmp": header.xmp}
    file = _library().from_bytes(mode, pixels.shape[1::-1], pixels.tobytes())
    file.info.update({name: value for name, value in metadata.items() if value})
    file.save(path, quality=QUALITY)


def _library() -> ModuleType:
    return require("pillow_heif", "camera", "HEIC")


def _open(path: Path) -> Any:
    return _library().open_heif(path, convert_hdr_to_8bit=False)
