"""Smaller copies of an image, made anew from its pixels."""

from pathlib import Path

import numpy as np
from tifffile import TiffFile

from napari_dehaze.io.header import Header

DROPPED = "the pyramid's smaller levels"


def sizes_in(path: Path) -> list[tuple[int, int]]:
    """The height and width of each level in a .ovr file."""
    with TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages]
        return [(page.imagelength, page.imagewidth) for page in pages if not page.is_mask]


def shrunk(pixels: np.ndarray, header: Header, size: tuple[int, int]) -> np.ndarray:
    """Means of blocks, or one pixel of each if a mean would mix in missing data."""
    small = pixels
    for axis, count in enumerate(size, header.axes.index("Y")):
        edges = np.arange(count + 1) * small.shape[axis] // count
        if header.nodata is not None or header.alpha or count > small.shape[axis]:
            small = small.take((edges[:-1] + edges[1:]) // 2, axis)
        else:
            small = np.add.reduceat(small, edges[:-1], axis, np.result_type(small, np.float32))
            small /= np.diff(edges).reshape(-1, *[1] * (small.ndim - axis - 1))
    is_rounded = small.dtype.kind == "f" and pixels.dtype.kind != "f"
    return (np.rint(small) if is_rounded else small).astype(pixels.dtype)
