"""How long the command line takes to start, beside Python importing numba alone.

Run: python tests/benchmarks/start_up.py
"""

import os
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

from napari_dehaze.samples import landscape


def seconds(words, folder, repeats):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, *words]
        subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)
        times.append(time.perf_counter() - start)
    return min(times)


def main():
    run = ["-m", "napari_dehaze", "run", "hazy.jpg", "-o", "clear.jpg", "--overwrite"]
    with TemporaryDirectory() as name:
        folder = Path(name)
        Image.fromarray(landscape().hazy).save(folder / "hazy.jpg")
        yardstick = seconds(["-c", "import numba"], folder, 5)
        print(f"{'import numba':<12} {yardstick:6.2f} s")
        times = {}
        for case, words, repeats in [
            ("run --help", [*run[:3], "--help"], 5),
            ("first run", run, 1),
            ("later runs", run, 5),
        ]:
            times[case] = taken = seconds(words, folder, repeats)
            print(f"{case:<12} {taken:6.2f} s {taken / yardstick:6.2f} times the import")
        first, later = times["first run"], times["later runs"]
        print(
            f"{'compiling':<12} {first - later:6.2f} s {first / later - 1:6.2f} times a later run"
        )


if __name__ == "__main__":
    main()
