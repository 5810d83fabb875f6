"""Errors on simulated land, clear and hazy: `python tests/benchmarks/bands.py`."""

import sys
from itertools import product
from pathlib import Path

import numpy as np

import napari_dehaze as nd

sys.path.insert(0, str(Path(__file__).parents[1]))
from land import KINDS, SENSORS, hazed, land, ndvi

SEEDS = range(300, 304)  # none was used to choose a constant
HAZES = {
    "clear": {"t": 1},
    "thin": {"t": 0.85},
    "dim": {"t": 0.7, "airlight": 0.35, "angstrom": 1.3},
    "bright, uneven": {"t": 0.7, "uneven": 0.1, "airlight": 0.8},
    "dense, uneven": {"t": 0.55, "uneven": 0.1, "airlight": 0.5, "angstrom": 0.7},
}


def errors(clear, nm, haze, seed):
    """Of NDVI, then of reflectance: in the input, with wavelengths and without."""
    hazy = hazed(clear, nm, seed=seed, **haze)
    images = hazy, *(nd.dehaze(hazy, wavelengths=given).image for given in (nm, "auto"))
    of_ndvi = [np.abs(ndvi(image, nm) - ndvi(clear, nm)).mean() for image in images]
    return of_ndvi + [np.abs(image - clear).mean() for image in images]


if __name__ == "__main__":
    for name, haze in HAZES.items():
        rows = np.array(
            [
                errors(land(kind, bands, seed, through_air=seed % 2), SENSORS[bands], haze, seed)
                for kind, bands, seed in product(KINDS, SENSORS, SEEDS)
            ]
        )
        worse = (rows[:, 1:3] > rows[:, :1] + 0.01).sum(axis=0)
        print(f"{name:15}", *(f"{mean:.3f}" for mean in rows.mean(axis=0)), end="  ")
        print(f"worst NDVI {rows[:, 1:3].max():.3f}; worse by 0.01 in {worse} of {len(rows)}")
