"""Camera raw, through the `camera` extra, developed to 16-bit sRGB."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_dehaze.extras import require
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header

_SRGB_CURVE = (2.4, 12.92)
_TRANSPOSED = 4


def read_header(path: Path) -> Header:
    with _open(path) as raw:
        sizes = raw.sizes
    height, width = sizes.height, sizes.width
    if sizes.flip & _TRANSPOSED:
        height, width = width, height
    return Header(
        (height, width, 3),
        np.dtype(np.uint16),
        "YXS",
        format="raw",
        exif=exif.upright_exif(exif.exif_of_tiff(path), height, width),
        misread="cannot develop camera raw",
    )


def read_pixels(path: Path) -> np.ndarray:
    with _open(path) as raw:
        return raw.postprocess(use_camera_wb=True, output_bps=16, gamma=_SRGB_CURVE)


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    rawpy = require("rawpy", "camera", "Camera raw")
    with path.open("rb") as file, rawpy.imread(file) as raw:
        yield raw
