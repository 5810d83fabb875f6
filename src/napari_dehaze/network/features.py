"""What the network sees in a picture: a vector for each patch, worked out once."""

import hashlib
import threading
from collections import OrderedDict

import numpy as np
from PIL import Image

from napari_dehaze.network import dinov2, weights

PATCHES = 768  # whatever the picture's shape, so that time and memory are fixed
_MOST_ALONG = 96  # patches along a panorama
_MOST_GAIN = 4  # More would make things of the grain and JPEG blocks in fog.
_KEPT = 8

_kept: OrderedDict[bytes, np.ndarray] = OrderedDict()
_lock = threading.Lock()  # One pass at a time keeps every core busy, and bounds the memory.


def features_of(planes: np.ndarray, folder: str = "auto") -> np.ndarray:
    """(rows, columns, features), read-only, for one or three planes.

    The latest are kept by the picture's content, so a click or another method reuses them.
    """
    pixels = prepared(planes)
    key = hashlib.sha256(repr(pixels.shape).encode() + pixels.tobytes()).digest()
    tensors = weights.load(folder)
    with _lock:
        if key not in _kept:
            # Our own pool spreads the work, and heeds `workers`.
            with weights.needed("threadpoolctl").threadpool_limits(1, "blas"):
                taps = dinov2.forward(tensors, pixels)
            _kept[key] = taps.reshape(*taps.shape[:2], -1)
            _kept[key].flags.writeable = False
            if len(_kept) > _KEPT:
                _kept.popitem(last=False)
        _kept.move_to_end(key)
        return _kept[key]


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
