"""Colours that a TIFF stores indirectly: in a palette, or as codes with a black and a white."""

from typing import Any

import numpy as np
from PIL import Image
from tifffile import PHOTOMETRIC

_COEFFICIENTS, _BLACK_AND_WHITE = 529, 532
_USUAL_LUMA = (0.299, 0.587, 0.114)
_FEWEST_IN_RAMP = 64
_ROUGHEST_RAMP = 2  # levels, of 255


def palette_of(page: Any) -> np.ndarray:
    """8-bit RGB for each index."""
    palette = page.colormap.T
    return (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)


def is_ramp(palette: np.ndarray) -> bool:
    """Whether it runs smoothly from entry to entry, as no photograph's own palette does."""
    if len(np.unique(palette, axis=0)) < _FEWEST_IN_RAMP:
        return False
    used = palette[np.diff(palette, axis=0, prepend=palette[:1]).any(axis=1)]  # less its padding
    bends = np.abs(np.diff(used.astype(int), 2, axis=0)).max(axis=1)
    return bool(np.percentile(bends, 75) <= _ROUGHEST_RAMP)


def has_headroom(page: Any) -> bool:
    """Whether it is RGB whose black and white are not the ends of its range."""
    if page.photometric != PHOTOMETRIC.RGB or page.dtype.kind != "u":
        return False
    return not np.array_equal(*_limits(page, 2 ** int(np.max(page.bitspersample)) - 1, False))


def full_range_rgb(codes: np.ndarray, page: Any, top: int, is_ycbcr: bool) -> np.ndarray:
    """RGB by sections 20 and 21 of TIFF 6.0. Further samples stay as they are."""
    usual, limits = _limits(page, top, is_ycbcr)
    black, white = limits[::2], limits[1::2]
    luma = _ratios(page, _COEFFICIENTS, np.array(_USUAL_LUMA))
    is_usual = np.array_equal(limits, usual)
    if is_usual and not is_ycbcr:
        return codes
    if is_usual and top == 255 and codes.shape[-1] == 3 and np.allclose(luma, _USUAL_LUMA):
        size = (codes.shape[-2], codes.size // (3 * codes.shape[-2]))
        picture = Image.frombytes("YCbCr", size, codes.tobytes())
        return np.array(picture.convert("RGB")).reshape(codes.shape)
    values = np.subtract(codes[..., :3], black, dtype=np.float32)
    values *= (top - usual[::2]) / (white - black)
    if is_ycbcr:
        red, green, blue = luma
        to_red, to_blue = np.array([1, 0, 2 - 2 * red]), np.array([1, 2 - 2 * blue, 0])
        to_green = (np.array([1, 0, 0]) - red * to_red - blue * to_blue) / green
        values = values @ np.array([to_red, to_green, to_blue], np.float32).T
    colours = np.rint(values, out=values).clip(0, top).astype(codes.dtype)
    return np.concatenate([colours, codes[..., 3:]], axis=-1)


def _limits(page: Any, top: int, is_ycbcr: bool) -> tuple[np.ndarray, np.ndarray]:
    """Black and white of each component: the usual ones, and the file's."""
    middle = (top + 1) // 2 * is_ycbcr
    usual = np.array([0, top, middle, top, middle, top], float)
    stated = _ratios(page, _BLACK_AND_WHITE, usual)
    # Some writers state those of 8 bits for any depth, and those of YCbCr for RGB.
    is_sound = (stated[1::2] > np.maximum(stated[::2], top / 2)).all()
    return usual, stated if is_sound and (is_ycbcr or stated[2] < top / 2) else usual


def _ratios(page: Any, code: int, usual: np.ndarray) -> np.ndarray:
    stored = np.array(page.tags.valueof(code, ()), float).ravel()
    if len(stored) == 2 * len(usual) and stored[1::2].all():
        return stored[::2] / stored[1::2]
    return stored if len(stored) == len(usual) else usual
