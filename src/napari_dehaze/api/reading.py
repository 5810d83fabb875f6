"""The public way to read an image file."""

from os import PathLike, fspath

import numpy as np

from napari_dehaze.io import images


def read_image(path: str | PathLike[str]) -> np.ndarray:
    """The pixels of an image file, as the command line reads them.

    They are upright, have the file's bit depth and units, and are RGB where the file holds a
    palette or CMYK. Axes are in the file's order. A file that cannot be read raises `DehazeError`.
    """
    return images.read_image(fspath(path)).pixels
