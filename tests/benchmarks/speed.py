"""Warm times and peak memory of `dehaze(image).image`, beside OpenCV and pymatting.

python tests/benchmarks/speed.py [PHOTOGRAPH]

Every ratio compares medians of calls that took turns in this one process, on all cores.
"""

import sys
import threading
import time
from functools import partial

import matting
import numpy as np
import psutil
from PIL import Image
from sklearn.datasets import load_sample_image
from yardsticks import opencv_dark_channel, opencv_fast

from napari_dehaze import dehaze

SIZES = {"1080p": (1920, 1080), "12 MP": (4000, 3000), "24 MP": (6000, 4000)}
ROUNDS, CALLS = 5, 3


def race(*calls):
    """Each call's median time in ms. Short runs in turn share out the machine's bad moments."""
    times = [[] for _ in calls]
    for _ in range(ROUNDS):
        for call, taken in zip(calls, times, strict=True):
            call()
            for _ in range(CALLS):
                start = time.perf_counter()
                call()
                taken.append(1000 * (time.perf_counter() - start))
    return [np.median(taken) for taken in times]


def peak_bytes(call):
    """How far the resident memory rises during `call`, sampled by a thread."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch():
        while not done.wait(0.001):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    kept = call()
    seen.append(process.memory_info().rss)
    done.set()
    watcher.join()
    del kept
    return max(seen) - seen[0]


def report_memory(images):
    print("Peak extra memory, output included")
    for method in ("auto", "dark_channel", "fast", "regional"):
        dehaze(images["1080p"], method)
        peak = peak_bytes(partial(dehaze, images["24 MP"], method))
        print(f"  {method + ', 24 MP':44}{peak / images['24 MP'].nbytes:6.2f} × the input")
    dehaze(images["1080p"][:50, :50], "dark_channel", refinement="matting")
    peak = peak_bytes(partial(dehaze, images["12 MP"], "dark_channel", refinement="matting"))
    print(f"  {'soft matting, 12 MP':44}{peak / 1e9:6.2f} GB")


def report_yardsticks(images):
    print("Against OpenCV")
    for method, size, options in (
        ("dark_channel", "1080p", {}),
        ("dark_channel", "1080p", {"working_size": None}),
        ("dark_channel", "1080p", {"working_size": None, "guide": "grey"}),
        ("auto", "1080p", {}),
        ("auto", "12 MP", {}),
        ("regional", "12 MP", {}),
        ("fast", "1080p", {}),
    ):
        yardstick = opencv_fast if method == "fast" else opencv_dark_channel
        image = images[size]
        theirs, ours = race(partial(yardstick, image), partial(dehaze, image, method, **options))
        case = f"{method}, {size}{', full resolution' * bool(options)}"
        case += ", grey" * ("guide" in options)
        print(f"  {case:44}{theirs / ours:6.1f} × faster  ({ours:.1f} against {theirs:.1f} ms)")


def report_growth(images):
    print("Time relative to our own")
    for method in ("auto", "dark_channel", "fast", "regional"):
        for size in ("1080p", "12 MP"):
            image = images[size]
            types = image, image * np.uint16(257), image / np.float32(255)
            plain, deep, floats = race(*(partial(dehaze, each, method) for each in types))
            case = f"{method}, {size}: uint16, float32"
            print(f"  {case:44}{deep / plain:6.2f} ×, {floats / plain:.2f} ×")
    exact = partial(dehaze, images["1080p"], "dark_channel", working_size=None)
    small, large = race(*(partial(exact, patch_size=n, radius=n) for n in (15, 151)))
    print(f"  {'patch and radius 151 against 15':44}{large / small:6.2f} ×")
    small, large = race(*(partial(dehaze, images[size]) for size in ("12 MP", "24 MP")))
    print(f"  {'auto, 24 MP against 12 MP':44}{large / small:6.2f} ×")
    every, one = race(exact, partial(exact, workers=1))
    print(f"  {'one thread against all':44}{one / every:6.2f} ×")


if __name__ == "__main__":
    photo = (
        Image.open(sys.argv[1]) if sys.argv[1:] else Image.fromarray(load_sample_image("china.jpg"))
    )
    sized = {name: np.array(photo.convert("RGB").resize(size)) for name, size in SIZES.items()}
    report_memory(sized)
    report_yardsticks(sized)
    report_growth(sized)
    matting.compare("Soft matting, 600×400", photo)
