"""From the sky's cells to its exact outline, along rooflines and between branches."""

from typing import NamedTuple

import numpy as np

from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import enlarge, repeat
from napari_dehaze.kernels.minimum import maximum_filter
from napari_dehaze.stages.sky.masks import grown, joined, opened
from napari_dehaze.stages.sky.view import SIDE, SOLID, View, tones

# Under a skyline fainter than this share of the contrast, the ground itself is sky-coloured.
CLEAR_SKYLINE = 0.2
# A cell that allows its pixels to differ this much is sky whatever they hold.
ANYTHING = 0.45


class Limits(NamedTuple):
    """How much one picture's sky may vary, in units of white."""

    texture: float  # more is structure
    tone: float  # a cell further from the sky's tones is something else
    skyline: float  # the step from sky to ground, which haze makes small


def outline(planes: np.ndarray, view: View, sky: np.ndarray, limits: Limits) -> np.ndarray:
    """The mask for `planes`: each cell says how far from the sky's tones its pixels may be."""
    expected = view.sky_tones(sky)
    distance = np.abs(view.tones - expected).max(0)
    alike, edge = distance < 2 * limits.tone, view.edges > 3 * limits.texture
    for _ in range(4):  # texture is felt this far ahead of its cause, so the sky stopped early
        sky = sky | (grown(sky, 1) & alike & ~edge)
    obstacle = maximum_filter(distance * ~sky, 5)
    solid = obstacle > SOLID * view.contrast

    mixed = grown(sky, 2)
    clear = limits.skyline > CLEAR_SKYLINE * view.contrast
    if clear:
        # Gaps among branches and wires, near the sky and no lower than it reaches.
        gaps = alike & sky.any(axis=1, keepdims=True)
        gaps &= joined(grown(gaps | sky, 2), sky)
        sky = sky | opened(joined(gaps, solid) & (distance < limits.tone), 1)
        mixed |= grown(gaps & solid, 1)

    # At an edge a pixel joins the side that it is more like; in featureless haze the border is
    # a smooth curve.
    allowed = np.where(mixed, np.maximum(0.4 * obstacle, limits.tone), -limits.tone)
    allowed = np.where(sky, np.maximum(allowed, distance + limits.tone), allowed)
    allowed[~grown(~sky, 1)] = ANYTHING
    allowed = np.where(solid | grown(edge, 2), allowed, box_mean(box_mean(sky, 3), 3) - 0.5)
    mask = _within(planes, view.white, expected, allowed)
    return mask if clear else box_mean(mask, max(1, max(mask.shape) // SIDE)) > 0.5


def _within(
    planes: np.ndarray, white: float, expected: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Whether each pixel's tones are as near to its cell's `expected` ones as is `allowed`."""
    size = planes.shape[1], planes.shape[2]
    possible = allowed > 0
    mask = repeat(possible, (0, 0), size, size)
    in_doubt = grown(possible, 1) & grown(allowed < ANYTHING, 1)
    pixels = np.flatnonzero(repeat(in_doubt, (0, 0), size, size))
    rows, columns = np.divmod(pixels, size[1])
    cells = (
        np.rint((np.arange(n) + 0.5) * k / n - 0.5)
        for k, n in zip(allowed.shape, size, strict=True)
    )
    down, across = (each.astype(np.intp) for each in cells)
    nearest = down.take(rows) * allowed.shape[1] + across.take(columns)
    found = tones(planes.reshape(len(planes), -1).take(pixels, 1) / white)
    apart = np.abs(found - expected.reshape(3, -1).take(nearest, 1)).max(0)
    mask.put(pixels, apart < enlarge(allowed, size).take(pixels))
    return mask
