"""Camera raw, through the `camera` extra, developed to 16-bit sRGB."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from tifffile import TiffFile

from napari_dehaze.errors import DehazeError
from napari_dehaze.extras import require
from napari_dehaze.io import exif
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff import tags

_SRGB_CURVE = (2.4, 12.92)
_ORIENTATION_OF_FLIP = (1, 2, 4, 3, 5, 8, 6, 7)
_PACKET = re.compile(rb"<x:xmpmeta.*?</x:xmpmeta>", re.S)
_METADATA_WITHIN = 2**22  # bytes of the start


def read_header(path: Path) -> Header:
    fields, lost = _metadata(path)
    with _open(path) as raw:
        sizes = raw.sizes
        if not fields.get("exif"):  # Formats that are not TIFF may have it in their preview.
            with exif.tolerating_damage(), Image.open(io.BytesIO(raw.extract_thumb().data)) as view:
                fields["exif"] = view.info["exif"]
                lost = [each for each in lost if each != "EXIF"]
    orientation = _ORIENTATION_OF_FLIP[sizes.flip & 7]
    height, width = exif.upright_size(sizes.height, sizes.width, orientation)
    fields["exif"] = exif.upright_exif(fields.get("exif"), height, width)
    return Header(
        (height, width, 3),
        np.dtype(np.uint16),
        "YXS",
        format="raw",
        dropped=tuple(lost),
        misread="cannot develop camera raw",
        orientation=orientation,
        **fields,
    )


def read_pixels(path: Path) -> np.ndarray:
    # White is the sensor's. Only a DNG is sure to state it; for others LibRaw checks the data.
    options = {"adjust_maximum_thr": 0} if _is_dng(path) else {}
    with _open(path) as raw:
        return raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, output_bps=16, gamma=_SRGB_CURVE, **options
        )


def _is_dng(path: Path) -> bool:
    with exif.tolerating_damage(), TiffFile(path) as file:
        return file.pages.first.is_dng
    return False


def _metadata(path: Path) -> tuple[dict[str, Any], list[str]]:
    with exif.tolerating_damage(), TiffFile(path) as file:
        return tags.photo_metadata(path, file.pages.first, 1)
    with path.open("rb") as stream:
        packet = _PACKET.search(stream.read(_METADATA_WITHIN))
    return {"xmp": exif.upright_xmp(packet[0] if packet else None)}, ["EXIF"]


@contextmanager
def _open(path: Path) -> Iterator[Any]:
    rawpy = require("rawpy", "camera", "Camera raw")
    try:
        with path.open("rb") as file, rawpy.imread(file) as raw:
            yield raw
    except rawpy.LibRawFileUnsupportedError as error:
        raise DehazeError(
            "it is damaged, or from a camera that LibRaw does not know. Develop it to a 16-bit "
            "TIFF in another program."
        ) from error
