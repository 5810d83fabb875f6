"""Colour spaces given by the numbers of ITU-T H.273, as in HEIC's nclx and PNG's cICP."""

import numpy as np

_D65 = (0.3127, 0.3290)
_P3 = (0.680, 0.320, 0.265, 0.690, 0.150, 0.060)
_SMPTE = (_D65, (0.630, 0.340, 0.310, 0.595, 0.155, 0.070))
_PRIMARIES = {
    1: (_D65, (0.640, 0.330, 0.300, 0.600, 0.150, 0.060)),
    4: ((0.310, 0.316), (0.67, 0.33, 0.21, 0.71, 0.14, 0.08)),
    5: (_D65, (0.640, 0.330, 0.290, 0.600, 0.150, 0.060)),
    6: _SMPTE,
    7: _SMPTE,
    9: (_D65, (0.708, 0.292, 0.170, 0.797, 0.131, 0.046)),
    11: ((0.314, 0.351), _P3),
    12: (_D65, _P3),
}
# The exponent, offset, slope near black and the value at which that slope ends.
_VIDEO = (1 / 0.45, 0.099, 4.5, 0.081)
_CURVES = {
    **dict.fromkeys((1, 6, 14, 15), _VIDEO),
    4: (2.2, 0, 1, 0),
    5: (2.8, 0, 1, 0),
    8: (1, 0, 1, 0),
    13: (2.4, 0.055, 12.92, 0.04045),
}
_UNSPECIFIED, _SRGB = 2, (1, 13)


def unless_srgb(primaries: int, transfer: int) -> tuple[int, int] | None:
    """A picture that names no colour space is taken for sRGB."""
    codes = (
        _SRGB[0] if primaries == _UNSPECIFIED else primaries,
        _SRGB[1] if transfer == _UNSPECIFIED else transfer,
    )
    return None if codes == _SRGB else codes


def profile_of(codes: tuple[int, int], is_grey: bool) -> bytes | None:
    """An ICC profile that says the same. There is none for HDR's curves."""
    if codes[0] not in _PRIMARIES or codes[1] not in _CURVES:
        return None
    import imagecodecs

    (white, primaries), (power, offset, slope, knee) = _PRIMARIES[codes[0]], _CURVES[codes[1]]
    values = np.linspace(0, 1, 1024)
    light = np.where(values < knee, values / slope, ((values + offset) / (1 + offset)) ** power)
    return imagecodecs.cms_profile(
        "gray" if is_grey else "rgb",
        whitepoint=white,
        primaries=primaries,
        transferfunction=np.rint(light * 65535).astype(np.uint16),
    )
