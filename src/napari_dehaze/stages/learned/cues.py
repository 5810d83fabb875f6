"""What each pixel says about being sky, given the network's coarse scores round it."""

import numpy as np

from napari_dehaze.kernels.box import box_mean, guided_filter
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.kernels.shrink import shrink
from napari_dehaze.kernels.smoothing import least_squares
from napari_dehaze.network.features import PATCHES

# With no higher score within three patches, a pixel is ground whatever it looks like.
_HOPELESS = -0.3


def cues(colours: np.ndarray, coarse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pixels that could be sky, and (those pixels, cues). A change here needs a new fit."""
    size = colours.shape[1], colours.shape[2]
    patch = patch_side(size)
    scores = enlarge(coarse, size)
    possible, votes = maximum_filter(scores, 6 * patch + 1) > _HOPELESS, scores.clip(-1, 1)
    in_sky, on_ground = (np.square((side - 0.2).clip(0, 1)) + 1e-7 for side in (votes, -votes))
    sky, sky_spread = _usual_colour(colours, in_sky, coarse.shape)
    ground, ground_spread = _usual_colour(colours, on_ground, coarse.shape)
    off, towards = colours - sky, ground - sky
    unlike_sky = np.log(_length(off) + 0.005)
    down, across = steps(colours)
    edges = np.hypot(
        np.pad(down, [(0, 1), (0, 0)], "edge"), np.pad(across, [(0, 0), (0, 1)], "edge")
    )
    edges = np.log(edges + 1e-3)
    grain = float(np.exp(np.average(edges, weights=in_sky)))

    def flooded(tolerance: float, stiffness: float) -> np.ndarray:
        links = (stiffness * passable(each, tolerance * grain) + 1e-3 for each in (down, across))
        return least_squares(votes, np.square(votes) + 0.05, *links)

    maps = [
        *(scores, box_mean(votes, 2 * patch)),
        *(each(scores, 2 * patch + 1) for each in (minimum_filter, maximum_filter)),
        np.minimum.accumulate(votes),  # Sky hangs from the top, and has ground below.
        np.maximum.accumulate(votes[::-1])[::-1],
        guided_filter(colours, votes, patch // 2 + 1, 1e-4),
        *(flooded(1.5, 400), flooded(5, 100), edges, box_mean(edges, 3)),
        *(unlike_sky, box_mean(unlike_sky, 2), np.log(_length(colours - ground) + 0.005)),
        *(sky_spread, ground_spread, np.log(_length(towards) + 0.01)),
        ((off * towards).mean(0) / (np.square(towards).mean(0) + 1e-4)).clip(-1, 2),
        *(np.arcsinh(50 * x) for x in (off[2], off[0] - off[2], off[1] - (off[0] + off[2]) / 2)),
    ]
    return possible, np.stack([each[possible] for each in maps]).T


def patch_side(size: tuple[int, ...]) -> int:
    """The side of one of the network's patches, in a map's cells."""
    return max(round((size[0] * size[1] / PATCHES) ** 0.5), 1)


def steps(colours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The change of colour from each row to the next, and from each column, without the grain."""
    calm = box_mean(colours, 1)
    return _length(np.diff(calm, axis=1)), _length(np.diff(calm, axis=2))


def passable(changes: np.ndarray, tolerance: float) -> np.ndarray:
    return 1 / (1 + np.square(np.square(changes / tolerance)))


def _usual_colour(
    colours: np.ndarray, weights: np.ndarray, grid: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted mean nearby, or else further off, and the log of the spread about it."""
    moments = np.concatenate([colours * weights, [np.square(colours).mean(0) * weights, weights]])
    sums = shrink(moments, (grid[0], grid[1]))
    near, far = (box_mean(box_mean(sums, radius), radius) for radius in (1, 4))
    sums = near.clip(0) + 0.01 * far.clip(0) + 1e-4 * sums.mean((1, 2), keepdims=True)
    mean, square = sums[:3] / sums[4], sums[3] / sums[4]
    spread = np.sqrt(np.maximum(square - np.square(mean).mean(0), 0))
    size = weights.shape[0], weights.shape[1]
    return enlarge(mean, size), enlarge(np.log(spread + 0.005), size)


def _length(colours: np.ndarray) -> np.ndarray:
    return np.sqrt(np.square(colours).mean(0))
