"""`fluorescence` beside scikit-image's rolling ball, and on a z-stack that is streamed from disk.

The targets are 20 times the rolling ball's speed, and under 1 GB of memory for any stack.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from gigapixel import watched_run
from skimage.restoration import rolling_ball

from napari_dehaze import dehaze
from napari_dehaze.samples.cells import cells

SIDE = 2048


def seconds(work, times):
    spent = []
    for _ in range(times):
        start = time.perf_counter()
        work()
        spent.append(time.perf_counter() - start)
    return float(np.median(spent))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=2)
    parser.add_argument("--folder", help="where the stacks are kept meanwhile")
    args = parser.parse_args()
    small = cells().hazy
    stack = np.pad(small, [(0, 0)] * 2 + [(0, SIDE - small.shape[-1])] * 2, "reflect")
    plane = stack[0, 7]
    ball = seconds(lambda: plane - rolling_ball(plane, radius=25), 1)
    print(f"rolling_ball  {ball:6.2f} s")
    for method in ("fluorescence", "sectioning"):
        ours = seconds(lambda method=method: dehaze(plane, method), 7)
        print(f"{method:14}{ours:6.2f} s, {ball / ours:.0f} times as fast", flush=True)

    depth = round(args.gigabytes * 1e9 / stack[:, 0].nbytes)
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        source = Path(folder, "stack.ome.tif")
        tifffile.imwrite(
            source,
            (channel for z in range(depth) for channel in stack[:, z % stack.shape[1]]),
            shape=(depth, 2, SIDE, SIDE),
            dtype=stack.dtype,
            bigtiff=True,
            metadata={"axes": "ZCYX"},
        )
        for name in ("clear.ome.zarr", "clear.ome.tif"):
            spent, peak = watched_run(source, Path(folder, name), "--method", "fluorescence")
            print(f"{depth} planes to {name}: {spent:.0f} s, {peak / 1e9:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
