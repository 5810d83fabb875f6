"""The dark channel: the least value over channels and a patch (He et al., equation 5)."""

import numpy as np

from napari_dehaze.kernels.minimum import minimum_filter

DARKEST_AIRLIGHT = 1e-3  # keeps I/A finite when a channel of the airlight is black
_PATCHES_PER_SIDE = 40  # He's 15 px patch on a 600 px photograph


def patch_for(patch_size: int | str, longest: int, scale: float = 1.0) -> int:
    """The patch, in cells, for an image whose `longest` side is in pixels; "auto" is a share."""
    if isinstance(patch_size, int) and scale == 1:
        return patch_size
    pixels = patch_size if isinstance(patch_size, int) else max(3, longest / _PATCHES_PER_SIDE)
    return 2 * int(pixels * scale / 2) + 1


def dark_channel(
    planes: np.ndarray,
    patch: int,
    airlight: np.ndarray | None = None,
    gain: float = 1,
    offset: float = 0,
) -> np.ndarray:
    """That of `planes`, or of `planes / airlight` for a (bands, ·, ·) airlight; × gain + offset."""
    scales = None if airlight is None else 1 / np.maximum(airlight, DARKEST_AIRLIGHT)
    if scales is not None and scales.shape[1:] != (1, 1):
        planes, scales = planes * scales, None
    return minimum_filter(planes, patch, scales, gain, offset)
