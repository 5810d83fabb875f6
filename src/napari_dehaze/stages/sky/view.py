"""A scene as the sky finder sees it: at one size and one exposure, with its edges measured."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.shrink import shrink

# Every length in the sky finder is in cells of a grid with this longest side.
SIDE = 200
# In a flatter picture than this, thresholds that follow the contrast would sink into the noise.
LEAST_CONTRAST = 0.25
# A cloud differs from blue sky mostly in its weakest channel, so that channel counts for little.
WEAKEST_CHANNEL_WEIGHT = 0.2
# As a share of the contrast, the difference between the sky and something solid in front of it.
SOLID = 0.15
_SKY_CELL = 6


@dataclass(frozen=True)
class View:
    """`colours`, `tones` and `edges` are in units of `white`, so exposure does not matter."""

    white: float
    contrast: float
    colours: np.ndarray
    tones: np.ndarray
    edges: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray) -> "View":
        height, width = planes.shape[1:]
        scale = SIDE / max(height, width)
        grid = max(1, round(height * scale)), max(1, round(width * scale))
        colours = (shrink if scale < 1 else enlarge)(planes, grid)
        ranked = np.sort(colours[:, ::5], axis=None)
        white = max(float(ranked[ranked.size * 99 // 100]), 1e-3)
        contrast = max(1 - float(ranked[ranked.size // 50]) / white, LEAST_CONTRAST)
        colours = colours / white
        shades = tones(colours)
        return cls(white, contrast, colours, shades, edge_strength(shades))

    @cached_property
    def texture(self) -> np.ndarray:
        """The edges that are neither a steady gradient nor grain."""
        detail = soften(self.tones[:2]) - box_mean(self.tones[:2], 4)
        return np.minimum(self.edges, edge_strength(detail))

    def across_skyline(self, stretches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Colours above each column's end (bands, columns) and below it (bands, 3, columns)."""
        colours, depth, columns = self.colours, stretches.sum(0), np.arange(stretches.shape[1])
        above = colours[:, np.maximum(depth - 2, 0), columns]
        below = colours[
            :, np.minimum(depth + np.array([[2], [4], [6]]), len(stretches) - 1), columns
        ]
        return above, below

    def sky_tones(self, sky: np.ndarray) -> np.ndarray:
        """The tones within `sky`, smoothed and carried on behind the ground, mostly sideways."""
        grid = -(-sky.shape[0] // _SKY_CELL), -(-sky.shape[1] // _SKY_CELL)
        sums = shrink(np.concatenate([self.tones * sky, sky[None]]), grid)
        sums = _falloff(grid[0], 1) @ sums @ _falloff(grid[1], 2)
        return enlarge((sums[:-1] / sums[-1]).astype(np.float32), (sky.shape[0], sky.shape[1]))


def tones(colours: np.ndarray) -> np.ndarray:
    """Blue, the strongest channel and a little of the weakest: clouds change these least."""
    return np.stack([colours[-1], colours.max(0), WEAKEST_CHANNEL_WEIGHT * colours.min(0)])


def edge_strength(planes: np.ndarray) -> np.ndarray:
    """The steepest gradient among the planes, a little blurred."""
    down, across = slope(planes, -2), slope(planes, -1)
    return soften(np.sqrt((down * down + across * across).max(0)))


def slope(values: np.ndarray, axis: int) -> np.ndarray:
    """The central difference along an axis."""
    steps = _of_either_side(np.subtract, values, axis)
    steps *= 0.5
    return steps


def soften(values: np.ndarray) -> np.ndarray:
    """A 3×3 binomial blur."""
    for axis in (-2, -1):
        sums = _of_either_side(np.add, values, axis)
        sums += values + values
        values = np.multiply(sums, 0.25, out=sums)
    return values


@lru_cache(maxsize=16)
def _falloff(count: int, reach: float) -> np.ndarray:
    """Weights between cells in a line. They never reach zero, so every cell gets a value."""
    cells = np.arange(count) / reach
    return 1 / (1 + (cells - cells[:, None]) ** 2) ** 2


def _of_either_side(combine: np.ufunc, values: np.ndarray, axis: int) -> np.ndarray:
    """`combine(after, before)` along axis -2 or -1. The border's values continue outwards."""
    out, last = np.empty(values.shape, values.dtype), values.shape[axis] - 1
    # All in one run of memory, which leaves the two ends to be put right.
    flat, step = values.ravel(), 1 if axis == -1 else values.shape[-1]
    combine(flat[2 * step :], flat[: -2 * step], out=out.ravel()[step:-step])
    lines, ends = values.swapaxes(axis, 0), out.swapaxes(axis, 0)
    ends[0], ends[last] = (
        combine(lines[min(1, last)], lines[0]),
        combine(lines[last], lines[last - 1]),
    )
    return out
