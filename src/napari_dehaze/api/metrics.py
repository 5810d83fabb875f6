"""Figures of merit: three against a haze-free reference, and two that need none.

All take one grey, RGB or RGBA picture of any integer or float dtype. Alpha is ignored, and so are
pixels that are NaN. `value_range` is the stored (black, white), inferred as `dehaze` infers it.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.colours import Picture
from napari_dehaze.image.encoding import Range

_STRIP_PIXELS = 1 << 18
_SSIM_WINDOW = 7


def psnr(image: ArrayLike, reference: ArrayLike, *, value_range: Range | None = None) -> float:
    """Peak signal-to-noise ratio in dB. Higher is closer; equal pictures give infinity.

    Examples
    --------
    >>> round(psnr([[0.5, 0.5]], [[0.4, 0.6]]), 2)
    20.0
    """
    ours, truth = _pair(image, reference, value_range)
    error = _mean((ours.colours(rows) - truth.colours(rows)) ** 2 for rows in _strips(ours))
    return -10 * math.log10(error) if error else math.inf


def ssim(image: ArrayLike, reference: ArrayLike, *, value_range: Range | None = None) -> float:
    """Structural similarity in 7×7 windows, averaged over the channels. Equal pictures give 1."""
    from scipy.ndimage import maximum_filter
    from skimage.metrics import structural_similarity

    ours, truth = _pair(image, reference, value_range)
    if min(size := ours.pixels.shape[:2]) < _SSIM_WINDOW:
        raise DehazeError(f"SSIM needs at least 7×7 pixels, and the picture has shape {size}.")

    def similarity(rows: slice) -> np.ndarray:
        both = np.stack([ours.colours(rows), truth.colours(rows)], dtype=float)
        missing = ~np.isfinite(both).all(axis=(0, 3))
        both[:, missing] = 0
        _, local = structural_similarity(*both, data_range=1, channel_axis=2, full=True)
        local[maximum_filter(missing, _SSIM_WINDOW)] = np.nan
        inside = slice(_SSIM_WINDOW // 2, -(_SSIM_WINDOW // 2))
        return local[inside, inside]

    return _mean(map(similarity, _strips(ours, overlap=_SSIM_WINDOW - 1)))


def ciede2000(image: ArrayLike, reference: ArrayLike, *, value_range: Range | None = None) -> float:
    """Mean CIEDE2000 colour difference, taking both for sRGB. About 1 is just visible."""
    from skimage.color import deltaE_ciede2000, rgb2lab

    ours, truth = _pair(image, reference, value_range)

    def lab(picture: Picture, rows: slice) -> np.ndarray:
        colours = picture.colours(rows).clip(0, 1).astype(float)
        return rgb2lab(np.broadcast_to(colours, (*colours.shape[:2], 3)))

    return _mean(deltaE_ciede2000(lab(truth, rows), lab(ours, rows)) for rows in _strips(ours))


def average_gradient(image: ArrayLike, *, value_range: Range | None = None) -> float:
    """Mean of sqrt((dx² + dy²) / 2) over the grey picture, in 8-bit levels per pixel.

    It rises with detail, and with noise. A picture of one row or one column gives 0.
    """
    picture = Picture.of(image, value_range)
    if min(picture.pixels.shape[:2]) == 1:
        return 0.0

    def gradient(rows: slice) -> np.ndarray:
        grey = picture.grey(rows)
        here = grey[:-1, :-1]
        return np.sqrt(((grey[1:, :-1] - here) ** 2 + (grey[:-1, 1:] - here) ** 2) / 2)

    return 255 * _mean(map(gradient, _strips(picture, overlap=1)))


def entropy(image: ArrayLike, *, value_range: Range | None = None) -> float:
    """Entropy of the grey picture's 256-level histogram, in bits: 0 if constant, 8 at most."""
    picture = Picture.of(image, value_range)
    counts = np.zeros(256, int)
    for rows in _strips(picture):
        grey = picture.grey(rows)
        levels = np.rint(255 * grey[np.isfinite(grey)].clip(0, 1)).astype(np.uint8)
        counts += np.bincount(levels, minlength=256)
    if not counts.any():
        return math.nan
    shares = counts[counts > 0] / counts.sum()
    return float((shares * np.log2(1 / shares)).sum())


def _pair(
    image: ArrayLike, reference: ArrayLike, value_range: Range | None
) -> tuple[Picture, Picture]:
    image, reference = np.asarray(image), np.asarray(reference)
    truth = Picture.of(reference, value_range, "reference")
    # A dark result must not be given a narrower range than its reference.
    ours = Picture.of(image, truth.value_range if image.dtype == reference.dtype else value_range)
    if ours.pixels.shape != truth.pixels.shape:
        raise DehazeError(
            f"image has shape {image.shape} and reference {reference.shape}; "
            "give pictures of one size, both grey or both colour."
        )
    return ours, truth


def _strips(picture: Picture, overlap: int = 0) -> Iterator[slice]:
    """Runs of rows, so that a huge picture needs little extra memory."""
    height, width = picture.pixels.shape[:2]
    step = max(_STRIP_PIXELS // width, 8 * overlap, 1)
    return (slice(top, top + step + overlap) for top in range(0, height - overlap, step))


def _mean(parts: Iterable[np.ndarray]) -> float:
    """The mean of all finite values, or NaN if there are none."""
    total, count = 0.0, 0
    with np.errstate(invalid="ignore", over="ignore"):
        for part in parts:
            finite = np.isfinite(part)
            total += float(part.sum(where=finite, dtype=float))
            count += int(np.count_nonzero(finite))
    return total / count if count else math.nan
