"""What the network sees in a picture: a vector for each patch, worked out once."""

import threading
from functools import lru_cache

import numpy as np
from PIL import Image

from napari_dehaze.kernels.compiling import frozen
from napari_dehaze.network import dinov2, weights

PATCHES = 768  # whatever the picture's shape, so that time and memory are fixed
_MOST_ALONG = 96  # patches along a panorama
_MOST_GAIN = 4  # More would make things of the grain and JPEG blocks in fog.

_lock = threading.Lock()  # One pass at a time keeps every core busy, and bounds the memory.


def features_of(planes: np.ndarray, folder: str = "auto") -> np.ndarray:
    """(rows, columns, features), read-only, for one or three planes.

    The latest are kept by the picture's content, so a click or another method reuses them.
    """
    pixels = prepared(planes)
    weights.load(folder)  # before the lock, so that whoever waits for a download can cancel
    with _lock:
        return _computed(pixels.tobytes(), pixels.shape, folder)


@lru_cache(maxsize=8)
def _computed(content: bytes, shape: tuple[int, ...], folder: str) -> np.ndarray:
    pixels = np.frombuffer(content, np.float32).reshape(shape)
    # Our own pool spreads the work, and heeds `workers`.
    with weights.needed("threadpoolctl").threadpool_limits(1, "blas"):
        taps = dinov2.forward(weights.load(folder), pixels)
    return frozen(taps.reshape(*taps.shape[:2], -1))


def stretched(planes: np.ndarray) -> np.ndarray:
    """As RGB that fills the range, so that exposure and an even veil hardly matter."""
    step = max(planes.shape[1:]) // 400 + 1
    low, high = np.quantile(planes[:, ::step, ::step], [0.005, 0.995]).tolist()
    span = max(high - low, high / _MOST_GAIN, 1e-6)
    colours = (planes - (high - span)) / span
    return np.broadcast_to(colours.clip(0, 1), (3, *planes.shape[1:]))


def prepared(planes: np.ndarray) -> np.ndarray:
    """The network's input: stretched, and of whole patches."""
    height, width = planes.shape[1:]
    rows, columns = (
        min(max(round((PATCHES * ratio) ** 0.5), PATCHES // _MOST_ALONG), _MOST_ALONG)
        for ratio in (height / width, width / height)
    )
    size = columns * dinov2.PATCH, rows * dinov2.PATCH
    resized = [Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC) for plane in planes]
    return stretched(np.array(resized))
