"""Between a video's own pixel formats and RGB."""

from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.io.video.containers import pyav_version

# Bicubic, with full chroma and accurate rounding; FFmpeg's quicker default shifts the levels.
_EXACT = 0x4 | 0x2000 | 0x4000 | 0x40000
_NEAREST = 0x10
RGB_MATRIX, BT709_MATRIX, UNSPECIFIED, _RESERVED = 0, 1, 2, 3
LIMITED_RANGE, FULL_RANGE = 1, 2
# BT.709, FCC, the two of BT.601, SMPTE 240M and BT.2020. FFmpeg converts no others.
KNOWN_MATRICES = (RGB_MATRIX, BT709_MATRIX, UNSPECIFIED, _RESERVED, 4, 5, 6, 7, 9)


class Sampling(NamedTuple):
    """How much a pixel format holds."""

    bits: int
    chroma: int  # colour samples to sixteen pixels
    alpha: bool

    @classmethod
    def of(cls, name: str) -> "Sampling":
        from av import VideoFormat

        format = VideoFormat(name)
        bits = max(component.bits for component in format.components)
        alpha = not format.has_palette and any(each.is_alpha for each in format.components)
        is_grey = len(format.components) < 3 and not format.has_palette
        chroma = 0 if is_grey else format.chroma_width(4) * format.chroma_height(4)
        return cls(format.bits_per_pixel if format.is_bayer else min(bits, 16), chroma, alpha)


def is_rgb(format: Any) -> bool:
    return format.is_rgb or format.has_palette


def matrix_and_range(frame: Any) -> tuple[int, int]:
    """Those that FFmpeg's own programs read the frame with, whatever its tags say."""
    if is_rgb(frame.format):
        return RGB_MATRIX, FULL_RANGE
    matrix = UNSPECIFIED if frame.colorspace in (RGB_MATRIX, _RESERVED) else frame.colorspace
    is_full = frame.format.name.startswith("yuvj") or not Sampling.of(frame.format.name).chroma
    return matrix, FULL_RANGE if is_full else frame.color_range


def to_rgb(frame: Any, width: int, height: int, deep: bool, alpha: bool = False) -> Any:
    """A frame of packed RGB, which has the other's side data and field order."""
    frame.colorspace, frame.color_range = matrix_and_range(frame)
    # Before version 17, PyAV heeds a frame's matrix and range only if the two sides differ.
    tags = {"src_color_range": frame.color_range, "dst_colorspace": RGB_MATRIX}
    options = _one_thread() or tags
    if not (alpha or is_rgb(frame.format)) and Sampling.of(frame.format.name).chroma:
        # The same values, in a third of the time: only the planar conversion is vectorised.
        frame = frame.reformat(width, height, _planar(deep), interpolation=_EXACT, **options)
        options = _one_thread()
    return frame.reformat(width, height, _packed(deep, alpha), interpolation=_EXACT, **options)


def from_rgb(pixels: np.ndarray, original: Any, context: Any) -> Any:
    """A frame for the encoder, with the alpha, field order and captions of the `original`."""
    height, width = pixels.shape[:2]
    deep, holds = pixels.itemsize > 1, Sampling.of(context.pix_fmt)
    packed, channels = _packed(deep, holds.alpha), 3 + holds.alpha
    if not (holds.chroma or holds.alpha):  # FFmpeg would brighten deep grey on the way from RGB.
        packed, channels = "gray16le" if deep else "gray", 1
        pixels = pixels.mean(axis=-1, keepdims=True).round().astype(pixels.dtype)
    # PyAV cannot set side data, but a conversion copies it. So one is made and then painted over.
    frame = to_rgb(original, width, height, deep, alpha=True) if holds.alpha else original
    if frame is original and original.format.name == packed:  # It would not be copied.
        frame = original.reformat(format="gbrap16le" if deep else "bgra")
    frame = frame.reformat(width, height, packed, interpolation=_NEAREST, **_one_thread())
    plane, size = frame.planes[0], pixels.itemsize
    strides = plane.line_size, channels * size, size
    np.ndarray(pixels.shape, pixels.dtype, plane, strides=strides)[:] = pixels
    # The conversion follows these tags, which cover more matrices than its arguments do.
    frame.colorspace, frame.color_range = context.colorspace, FULL_RANGE
    frame = frame.reformat(
        format=context.pix_fmt,
        src_colorspace=RGB_MATRIX,
        src_color_range=FULL_RANGE,
        dst_color_range=context.color_range or LIMITED_RANGE,
        interpolation=_EXACT,
    )
    frame.pict_type = 0  # or the encoder would copy the input's pattern of frame types
    return frame


def _one_thread() -> dict[str, Any]:
    """From version 17, each frame that was converted would keep a thread for every core."""
    return {} if pyav_version() < 17 else {"threads": 1}


def _planar(deep: bool) -> str:
    return "gbrp16le" if deep else "gbrp"


def _packed(deep: bool, alpha: bool) -> str:
    return (("rgb24", "rgba"), ("rgb48le", "rgba64le"))[deep][alpha]
