"""The public way to read an image file."""

from os import PathLike, fspath
from pathlib import Path

import numpy as np

from napari_dehaze.io import images


def read_image(path: str | PathLike[str]) -> np.ndarray:
    """The pixels of an image file, as the command line reads them.

    They are upright, have the file's bit depth and units, and are RGB where the file holds a
    palette or CMYK. Axes are in the file's order; a TIFF's series of one shape are stacked,
    unless it is OME. A file that cannot be read raises `DehazeError`.
    """
    pixels, header = images.read_image(fspath(path))
    if header.format != "TIFF" or header.ome_xml or not header.dropped:
        return pixels
    headers, main = images.read_headers(Path(path))
    kinds = [(each.shape, each.dtype, each.axes) for each in headers]
    alike = [n for n, kind in enumerate(kinds) if kind == (header.shape, header.dtype, header.axes)]
    if len(alike) < 2:
        return pixels
    return np.stack([pixels if n == main else images.read_further(Path(path), n) for n in alike])
