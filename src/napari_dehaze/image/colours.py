"""One still picture, whatever its dtype, read as colours from 0 to 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.encoding import Range, infer_range
from napari_dehaze.stages import LUMA


@dataclass(frozen=True)
class Picture:
    """Stored pixels, (H, W, bands) and without alpha, and the values of black and white."""

    pixels: np.ndarray
    value_range: Range

    @classmethod
    def of(
        cls, image: ArrayLike, value_range: Range | None = None, name: str = "image"
    ) -> "Picture":
        """Check a grey, grey and alpha, RGB or RGBA `image`. Errors call it `name`."""
        pixels = np.asarray(image)
        if pixels.dtype.kind not in "buif":
            raise DehazeError(f"{name} has dtype {pixels.dtype}; give integers or floats.")
        if pixels.size == 0:
            raise DehazeError(f"{name} is empty: its shape is {pixels.shape}.")
        if pixels.ndim == 2:
            pixels = pixels[..., None]
        if pixels.ndim != 3 or pixels.shape[2] > 4:
            raise DehazeError(
                f"{name} has shape {pixels.shape}; give one picture, "
                "shaped (H, W), (H, W, 3) or (H, W, 4)."
            )
        pixels = pixels[..., : 3 if pixels.shape[2] >= 3 else 1]
        if value_range is None:
            value_range = range_of(pixels)
        if np.shape(value_range) != (2,) or not value_range[0] < value_range[1]:
            raise DehazeError(f"value_range is {value_range}; give (black, white), black lower.")
        return cls(pixels, value_range)

    def colours(self, rows: slice = slice(None)) -> np.ndarray:
        """float32 (rows, W, bands), 0 for black, 1 for white, and NaN for no finite value."""
        low, high = self.value_range
        colours = (self.pixels[rows].astype(np.float32) - np.float32(low)) / np.float32(high - low)
        if self.pixels.dtype.kind == "f":
            colours[np.isinf(colours)] = np.nan
        return colours

    def grey(self, rows: slice = slice(None)) -> np.ndarray:
        """float32 (rows, W): the luma of BT.601."""
        colours = self.colours(rows)
        return np.einsum("ijk,k", colours, LUMA) if colours.shape[2] == 3 else colours[..., 0]


def range_of(pixels: np.ndarray, nodata: float | None = None) -> Range:
    """Black and white, inferred from the values that are finite and not `nodata`."""
    if pixels.dtype == np.uint8:
        return 0, 255
    known = np.isfinite(pixels) if pixels.dtype.kind == "f" else True
    if nodata is not None:
        known = known & (pixels != nodata)
    least, most = pixels.min(initial=0, where=known), pixels.max(initial=0, where=known)
    return infer_range(pixels.dtype, float(least), float(most))
