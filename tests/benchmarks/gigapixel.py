"""Memory and time of `napari-dehaze run` on a generated RGB image, and on one a tenth as large.

The targets, at 1000 megapixels, are under 2 GB of memory and at most twelve times the time.
At that size the input and the output together take about 4 GB of disk.
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr

TILE = 1024


def tiles(side):
    """(top, left, pixels) of textured ground that fades into haze towards the top."""
    random = np.random.default_rng(0)
    ground = random.random((TILE // 8, TILE // 8, 3), np.float32).repeat(8, 0).repeat(8, 1) * 200
    grain = random.integers(0, 3, ground.shape, np.uint8)
    for top in range(0, side, TILE):
        transmission = (np.arange(top, top + TILE, dtype=np.float32) / side).clip(0, 0.9)
        hazy = (210 + (ground - 210) * transmission[:, None, None]).astype(np.uint8) + grain
        for left in range(0, side, TILE):
            yield top, left, np.roll(hazy, left // 7, axis=1)[: side - top, : side - left]


def write_zarr(path, side):
    group = zarr.open_group(path, mode="w", zarr_format=2)
    array = group.create_array("0", shape=(3, side, side), chunks=(3, TILE, TILE), dtype=np.uint8)
    for top, left, pixels in tiles(side):
        array[:, top : top + TILE, left : left + TILE] = pixels.transpose(2, 0, 1)
    axes = [{"name": "c", "type": "channel"}, *({"name": name, "type": "space"} for name in "yx")]
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1]}]}
    group.attrs["multiscales"] = [{"version": "0.4", "axes": axes, "datasets": [level]}]


def write_tiff(path, side):
    tifffile.imwrite(
        path,
        (pixels for _, _, pixels in tiles(side)),
        shape=(side, side, 3),
        dtype=np.uint8,
        tile=(TILE, TILE),
        bigtiff=True,
        compression="zlib",
        compressionargs={"level": 1},
    )


def watched_run(source, target, *flags):
    """Seconds and peak resident bytes of one run, in a process of its own."""
    command = [sys.executable, "-m", "napari_dehaze", "run", source, "-o", target, *flags]
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
    if process.returncode or not target.exists():
        sys.exit("The run failed.")
    return time.perf_counter() - start, peak


def measure(suffix, megapixels, parent):
    folder = Path(tempfile.mkdtemp(dir=parent))
    try:
        source, target = folder / f"in{suffix}", folder / f"out{suffix}"
        write = write_zarr if suffix == ".zarr" else write_tiff
        write(source, round(math.sqrt(megapixels * 1e6)))
        return watched_run(source, target)
    finally:
        shutil.rmtree(folder)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megapixels", type=float, default=1000)
    parser.add_argument("--folder", help="where the images are kept meanwhile")
    args = parser.parse_args()
    measure(".zarr", 1, args.folder)  # Compiles what is not yet cached.
    print(f"{'format':8}{'megapixels':>11}{'seconds':>9}{'peak GB':>9}{'time ratio':>12}")
    for suffix in (".zarr", ".tif"):
        first = None
        for megapixels in (args.megapixels / 10, args.megapixels):
            seconds, peak = measure(suffix, megapixels, args.folder)
            first = first or seconds
            figures = f"{megapixels:11g}{seconds:9.1f}{peak / 1e9:9.2f}{seconds / first:12.1f}"
            print(f"{suffix:8}{figures}", flush=True)


if __name__ == "__main__":
    main()
