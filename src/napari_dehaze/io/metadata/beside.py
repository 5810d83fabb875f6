"""What an image's sidecars say of its pixels."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_dehaze.errors import DehazeWarning
from napari_dehaze.io import exif, sidecars
from napari_dehaze.io.header import Header, opaque
from napari_dehaze.io.metadata import gdal

# Beyond this an image is read in chunks, which take no mask.
_MOST_BYTES_MASKED = 2**30


def applied(header: Header, path: Path, files: list[Path]) -> Header:
    """The header with the values and the mask that lie beside `path`. The rest are dropped."""
    for file in files:
        ending = sidecars.ending_of(file, path).lower()
        if ending == ".aux.xml" and not header.converted:
            nodata, scaling = gdal.values_in_aux(file, header.layout().channels - header.alpha)
            nodata = header.nodata if nodata is None else nodata
            header = replace(header, nodata=nodata, scaling=scaling or header.scaling)
        if ending == ".msk" and not header.alpha and _fits(file, header):
            shape = (*header.shape[:2], header.layout().channels + 1)
            misread = header.misread or f"ignores its mask in {file.name}"
            header = replace(
                header, shape=shape, axes="YXS", alpha=True, mask_file=file, misread=misread
            )
        else:
            header = replace(header, dropped=(*header.dropped, sidecars.described(file, path)))
    return header


def masked(pixels: np.ndarray, header: Header) -> np.ndarray:
    """With the mask file, if there is one, as alpha."""
    if not header.mask_file:
        return pixels
    from tifffile import TiffFile

    with TiffFile(header.mask_file) as file:
        page = file.pages.first
        valid = page.asarray() != 0
    if "S" in page.axes:  # A mask for each band.
        valid = valid.all(axis=page.axes.index("S"))
    alpha = exif.turn_upright(valid, header.orientation).astype(pixels.dtype) * opaque(pixels.dtype)
    return np.dstack([pixels, alpha])


def without_mask(pixels: np.ndarray, header: Header) -> tuple[np.ndarray, Header]:
    """Undo `masked`, for an output that has the mask beside it too."""
    pixels = pixels[..., 0] if pixels.shape[-1] == 2 else pixels[..., :-1]
    axes = header.axes[: pixels.ndim]
    return pixels, replace(header, shape=pixels.shape, axes=axes, alpha=False, mask_file=None)


def _fits(mask: Path, header: Header) -> bool:
    from tifffile import TiffFile

    size = None
    with suppress(Exception), TiffFile(mask) as file:  # whatever the damage
        page = file.pages.first
        size = exif.upright_size(page.imagelength, page.imagewidth, header.orientation)
    if header.axes not in ("YX", "YXS") or size != header.shape[:2]:
        return False
    if header.nbytes > _MOST_BYTES_MASKED:
        message = f"{mask.name} is too large to apply, so masked pixels are dehazed like the rest."
        warnings.warn(f"{message} Mark them with a no-data value.", DehazeWarning, stacklevel=2)
    return header.nbytes <= _MOST_BYTES_MASKED
