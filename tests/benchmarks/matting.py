"""Soft matting at 600×400 beside pymatting's incomplete Cholesky, for speed and accuracy.

python tests/benchmarks/matting.py [PHOTOGRAPH...]
"""

import sys
import time

import numpy as np
import pymatting
from PIL import Image
from scipy import ndimage, sparse
from sklearn.datasets import load_sample_image

from napari_dehaze.stages.matting import soft_matting

EPSILON, WEIGHT = 1e-7, 1e-4


def with_pymatting(planes, coarse, tolerance=1e-4):
    colours = np.ascontiguousarray(planes.transpose(1, 2, 0), float)
    system = pymatting.cf_laplacian(colours, epsilon=EPSILON) + WEIGHT * sparse.eye(coarse.size)
    start = coarse.astype(float).ravel()
    factor = pymatting.ichol(system.tocsc())
    solution = pymatting.cg(system, WEIGHT * start, x0=start.copy(), rtol=tolerance, M=factor)
    return solution.reshape(coarse.shape)


def timed(solve, planes, coarse):
    solve(planes[:, :20, :20], coarse[:20, :20])  # compiles, or loads what was compiled
    wall, cpu = time.perf_counter(), time.process_time()
    solution = solve(planes, coarse)
    return solution, time.perf_counter() - wall, time.process_time() - cpu


def compare(name, photograph):
    pixels = np.asarray(photograph.convert("RGB").resize((600, 400)), np.float32)
    planes = pixels.transpose(2, 0, 1) / 255
    coarse = 1 - 0.95 * ndimage.minimum_filter(planes.min(axis=0), 15)
    exact = with_pymatting(planes, coarse, tolerance=1e-8)
    print(name)
    times = []
    for label, solve in (("pymatting", with_pymatting), ("napari-dehaze", soft_matting)):
        solution, wall, cpu = timed(solve, planes, coarse)
        error = np.abs(solution - exact).mean()
        print(f"  {label:14}{wall:6.2f} s  {cpu:6.2f} s of CPU  mean error {error:.1e}")
        times.append((wall, cpu))
    print("  {:.1f} times faster, {:.1f} times less CPU".format(*np.divide(*times)))


if __name__ == "__main__":
    for path in sys.argv[1:]:
        compare(path, Image.open(path))
    if not sys.argv[1:]:
        compare("china.jpg", Image.fromarray(load_sample_image("china.jpg")))
