"""The learned sky finder.

A linear map of the network's features scores each quarter of a patch, from −1 for ground to 1 for
sky. A small perceptron then decides each pixel from `cues`. `tools/sky/fit.py` fits both.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from napari_dehaze.kernels.box import guided_filter
from napari_dehaze.kernels.grid import enlarge, enlarge_labels, sample
from napari_dehaze.kernels.shrink import Size, shrink
from napari_dehaze.network.features import stretched
from napari_dehaze.stages.learned.cues import cues
from napari_dehaze.stages.ranges import quantile, ramp

FIT_FILE = Path(__file__).with_name("fit.npz")
SIDE = 400  # of the grid on which pixels are decided
_LEAST_SIDE = 32
PARTS = 2  # scores along each side of a patch
# A picture's best scores: pale walls and windows reach the first, and most skies pass the second.
_DOUBTFUL, _SURE = 0.25, 0.5
_TRUST_OUTDOORS = 0.25  # which is added to them in the open, and taken off in a room
_SURE_ODDS = 4  # as a logarithm
_SPECKLE = 1e-3  # Colours that vary less than this are decided together, or fog would speckle.


class Fit(NamedTuple):
    slopes: np.ndarray  # (features, PARTS²)
    offsets: np.ndarray
    outdoors: np.ndarray  # from the mean of the features: 1 in the open, −1 in a room or aloft
    outdoors_offset: np.ndarray
    hidden: np.ndarray  # (cues, units)
    hidden_offsets: np.ndarray
    output: np.ndarray  # (units,)
    output_offset: np.ndarray


@cache
def shipped_fit() -> Fit:
    with np.load(FIT_FILE) as stored:
        return Fit(**stored)


def sky_steps(planes: np.ndarray, features: np.ndarray) -> dict[str, np.ndarray]:
    """As the default finder's; "patches" is the network's own view, from 0 to 1."""
    fit, size = shipped_fit(), (planes.shape[1], planes.shape[2])
    scores = coarse_scores(features, fit.slopes, fit.offsets)
    outdoors = np.clip(features.mean(axis=(0, 1)) @ fit.outdoors + fit.outdoors_offset, -1, 1)
    best = quantile(scores, 0.995) + _TRUST_OUTDOORS * outdoors.item()
    confidence = np.full(size, ramp(best, _DOUBTFUL, _SURE), np.float32)
    confidence *= best > _DOUBTFUL and sky_pixels(planes, scores)
    patches = resized(ramp(scores, -1, 1), size)
    return {"patches": patches, "confidence": confidence, "sky": confidence > 0}


def coarse_scores(features: np.ndarray, slopes: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    rows, columns, _ = features.shape
    parts = (features @ slopes + offsets).reshape(rows, columns, PARTS, PARTS)
    return parts.swapaxes(1, 2).reshape(rows * PARTS, columns * PARTS)


def colours_of(planes: np.ndarray) -> np.ndarray:
    """The planes as the cues take them: `SIDE` long, and no coarser than the scores."""
    size = np.array(planes.shape[1:])
    height, width = np.maximum(size * SIDE / size.max(), _LEAST_SIDE).round().astype(int).tolist()
    return np.ascontiguousarray(stretched(resized(planes, (height, width))), np.float32)


def resized(planes: np.ndarray, size: Size) -> np.ndarray:
    height, width = map(min, size, planes.shape[-2:])
    return enlarge(shrink(planes, (height, width)), size)


def sky_pixels(planes: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """The mask that `scores` stand for, along the planes' own edges."""
    colours, fit = colours_of(planes), shipped_fit()
    possible, inputs = cues(colours, scores)
    odds = np.full(possible.shape, -_SURE_ODDS, np.float32)
    units = np.maximum(inputs @ fit.hidden + fit.hidden_offsets, 0)
    odds[possible] = (units @ fit.output + fit.output_offset).clip(-_SURE_ODDS, _SURE_ODDS)
    return on_planes(guided_filter(colours, odds, 2, _SPECKLE) > 0, planes)


def on_planes(labels: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Labels made on the grid of `colours_of`, carried to the planes' own edges."""
    size, grid = (planes.shape[1], planes.shape[2]), (labels.shape[0], labels.shape[1])
    if size[0] <= grid[0] or size[1] <= grid[1]:
        return sample(labels, size)
    return enlarge_labels(labels, shrink(planes, grid), np.moveaxis(planes, 0, -1), (0, 0), size)
