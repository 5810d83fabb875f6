"""The time that `underwater` takes against `auto`, on one picture in one run: underwater.py

The target is a ratio of at most 1.
"""

import time

import numpy as np
from scipy import ndimage

from napari_dehaze import dehaze

SIZES = {"1080p": (1080, 1920), "12 MP": (3000, 4000)}
ROUNDS = 15


def reef(height, width):
    """A textured bed that recedes into blue water."""
    random = np.random.default_rng(0)
    bed = ndimage.zoom(
        random.random((height // 20, width // 20, 3), np.float32), (20, 20, 1), order=1
    )
    distance = np.linspace(3, 0.2, height, dtype=np.float32)[:, None, None]
    t = np.exp(-distance * np.float32([1.6, 1.0, 0.9]))
    return (255 * (bed * [0.4, 0.9, 0.9] * t + [0.05, 0.45, 0.6] * (1 - t))).astype(np.uint8)


def seconds(image, method):
    start = time.perf_counter()
    _ = dehaze(image, method).image
    return time.perf_counter() - start


if __name__ == "__main__":
    print(f"{'':8}{'auto, ms':>10}{'underwater':>12}{'ratio':>7}")
    for name, size in SIZES.items():
        image = reef(*size)
        # In turns, so that a busy machine slows both alike.
        rounds = [[seconds(image, each) for each in ("auto", "underwater")] for _ in range(ROUNDS)]
        auto, underwater = 1000 * np.min(rounds, axis=0)
        print(f"{name:8}{auto:10.1f}{underwater:12.1f}{underwater / auto:7.2f}", flush=True)
