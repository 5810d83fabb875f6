"""Whether a fourth channel that nobody has named is an opacity or a band."""

from typing import Any

import numpy as np

from napari_dehaze.errors import warn
from napari_dehaze.image.bands import check_wavelengths
from napari_dehaze.image.encoding import WHITES
from napari_dehaze.image.layout import Layout
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

_WINDOW = 96  # pixels; three windows are all that is read
_MOSTLY = 0.8
_SHARED_EDGES = 0.3  # the correlation of steps in the fourth channel with those in the colours
_ROUGH = 0.05  # the usual bend from pixel to pixel, as a share of the spread; a gradient has none
_DIM, _NEVER_OPAQUE = 0.2, 0.9  # as shares of the type's white


def with_channels_settled(image: Any, layout: Layout, settings: Settings) -> Settings:
    """With alpha=False if a fourth channel is a band. Wavelengths are checked against the bands."""
    is_alpha = layout.channels == 4 if settings["alpha"] == "auto" else settings["alpha"]
    if is_alpha and settings["alpha"] == "auto":
        if (found := has_alpha(image, layout, settings)) is None:
            warn(
                "The fourth channel is taken for opacity and left as it is. If it is a band, such "
                "as near infrared, give alpha=False; if it is opacity, give alpha=True."
            )
        elif not found:
            settings, is_alpha = settings.replace(alpha=False), False
    check_wavelengths(settings, layout.channels - is_alpha)
    return settings


def has_alpha(image: Any, layout: Layout, settings: Settings) -> bool | None:
    """For four channels, once for all frames. None if it passes for alpha, but is in doubt."""
    if (wavelengths := settings.get("wavelengths", "auto")) != "auto":
        return len(wavelengths) != 4
    windows, dtype = _windows(image, layout), np.dtype(image.dtype)
    fourth = windows[..., 3]
    top = fourth.max()
    is_opaque = top in (1, *WHITES) or (dtype.kind in "ui" and top == np.float32(_white(dtype)))
    at_top, at_ends = (fourth == top).mean(), ((fourth == top) | (fourth == 0)).mean()
    # A band may be mostly 0 too, outside its swath, but is not then also at its greatest.
    if at_ends >= _MOSTLY and at_top >= (1 - at_ends) / 4 and (is_opaque or 0 < at_top < at_ends):
        return True
    if layout.channel_axis != len(layout.shape) - 1:
        return False
    if dtype.itemsize == 1:
        return None
    if settings.method in FOR_MICROSCOPY:
        return False
    return None if (is_opaque and at_top > 0.01) or not _is_picture(windows, dtype) else False


def _windows(image: Any, layout: Layout) -> np.ndarray:
    """(3, rows, columns, 4), along the diagonal through all axes, with gaps as 0."""
    windows = []
    for share in (0.25, 0.5, 0.75):
        frame = (int(share * count) for count in layout.leading)
        starts = (max(min(int(share * n) - _WINDOW // 2, n - _WINDOW), 0) for n in layout.size)
        index = [*(slice(at, at + 1) for at in frame), *(slice(at, at + _WINDOW) for at in starts)]
        index.insert(layout.channel_axis or 0, slice(None))
        window = layout.to_frames(np.asarray(image[*index]))
        windows.append(window.reshape(window.shape[-3:]))
    with np.errstate(over="ignore"):
        return np.nan_to_num(np.array(windows, np.float32), posinf=0, neginf=0)


def _white(dtype: np.dtype) -> float:
    return 1 if dtype.kind == "f" else np.iinfo(dtype).max


def _is_picture(windows: np.ndarray, dtype: np.dtype) -> bool:
    """Whether the fourth channel shows the same ground as the others, or is as dim and rough."""
    colours, fourth = windows[..., :3].astype(float), windows[..., 3].astype(float)
    outside = (fourth < colours.min(axis=-1)) | (fourth > colours.max(axis=-1))
    if outside.mean() < 0.01 or fourth.shape[2] < 3:
        return False  # an opacity made from the colours, such as their luminance
    own = np.abs(np.diff(fourth)).ravel()
    theirs = np.abs(np.diff(colours, axis=2)).sum(axis=-1).ravel()
    if own.std() * theirs.std() > 0 and np.corrcoef(own, theirs)[0, 1] > _SHARED_EDGES:
        return True
    white = WHITES[-1] if dtype.kind == "f" and colours.max() > WHITES[0] else _white(dtype)
    is_dim = np.median(colours) < _DIM * white and fourth.max() < _NEVER_OPAQUE * white
    bends = np.abs(np.diff(fourth, 2))
    return bool(is_dim and fourth.max() not in WHITES and np.median(bends) > _ROUGH * fourth.std())
