"""How alike the network finds two patches, which tells whether they show one kind of thing."""

import numpy as np

from napari_dehaze.network.dinov2 import TAPPED
from napari_dehaze.stages.learned.sky import resized

# The share of each tapped block. Later ones know things, but know their borders less well.
_SHARES = np.array([0.1, 0.2, 0.3, 0.4], np.float32)
# Patches this alike have a full say in each other's average; it falls to 1/e with each `_FALL`.
_SAME, _FALL = 0.7, 0.1


def directions(features: np.ndarray) -> np.ndarray:
    """A unit vector for each patch. The product of two is their likeness, which is at most 1."""
    taps = features.reshape(-1, len(TAPPED), features.shape[-1] // len(TAPPED))
    scales = np.sqrt(_SHARES / (np.square(taps).sum(axis=-1) + 1e-6))
    return (taps * scales[..., None]).reshape(len(taps), -1)


def averaging(vectors: np.ndarray) -> np.ndarray:
    """The matrix by which `values @ matrix` gives each patch the mean of those that are like it."""
    say = np.exp(np.minimum(vectors @ vectors.T, _SAME) / _FALL)
    return say / say.sum(axis=0)


def averaged_by_thing(values: np.ndarray, counted: np.ndarray, features: np.ndarray) -> np.ndarray:
    """A map in which each place has the mean of the `counted` places that are like it."""
    grid = features.shape[0], features.shape[1]
    sums = resized(np.stack([values * counted, counted]), grid).reshape(2, -1)
    sums = sums @ averaging(directions(features))
    total, weight = resized(sums.reshape(2, *grid), (values.shape[0], values.shape[1]))
    return total / np.maximum(weight, 1e-12)
