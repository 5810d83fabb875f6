"""The default sky finder.

Come down each column from the top as far as the first edge, keep the stretches that look like
sky, and stop short of any faint structure. What is left gives the sky's colour, by which clouds,
gaps between branches and the exact outline are found.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ..kernels.box import box_mean
from ..kernels.grid import enlarge, repeat
from ..kernels.minimum import maximum_filter
from ..kernels.shrink import shrink
from .sky_evidence import across_skyline, believable, quantile, upper_part
from .sky_masks import grown, hanging, joined, opened
from .sky_view import WEAKEST_CHANNEL_WEIGHT, View, tones

# As shares of the scene's contrast: an edge sharper than a cloud's, an edge that only a cloudy
# sky may hold, and the difference between the sky and something solid in front of it.
SHARP_EDGE = 0.05
FAINT_EDGE = 0.006
SOLID = 0.15
# As a share of white: 8-bit steps and JPEG blocks stay below this.
NOISE_EDGE = 0.003
# A cell that allows its pixels this much is sky whatever they hold.
ANYTHING = 0.45


class Limits(NamedTuple):
    """How much this picture's sky may vary, in units of white."""

    texture: float  # more is structure
    tone: float  # a cell further from the sky's tones is something else
    clear_skyline: bool


def find_sky(planes: np.ndarray) -> np.ndarray:
    """The sky in (bands, rows, columns), as a mask of the same rows and columns."""
    return _steps(planes)["sky"]


def sky_steps(planes: np.ndarray) -> dict[str, np.ndarray]:
    """The picture after each step, in order; the last, "sky", is the mask."""
    size = planes.shape[1], planes.shape[2]
    return {name: repeat(step, (0, 0), size, size) for name, step in _steps(planes).items()}


def _steps(planes: np.ndarray) -> dict[str, np.ndarray]:
    view = View.of(planes)
    smooth = hanging(view.edges < SHARP_EDGE * view.contrast)
    likely = believable(view, smooth)
    certain, sky = np.zeros_like(likely), np.zeros(planes.shape[1:], bool)
    if limits := _limits(view, likely):
        certain = likely & hanging(view.texture < limits.texture)
        if certain.sum() > (0 if limits.clear_skyline else 0.25 * likely.sum()):
            sky = _outline(planes, view, _with_clouds(view, certain, limits), limits)
    return {"edges": view.edges, "smooth": smooth, "likely": likely, "certain": certain, "sky": sky}


def _limits(view: View, likely: np.ndarray) -> Limits | None:
    """None if there is no sky.

    Texture passes for cloud only over a skyline: with none, it is ground fading into haze.
    """
    if not likely.any():
        return None
    above, below = (side[-1][..., likely[0]] for side in across_skyline(view, likely))
    fall = above - below.min(0)
    rise = above - view.colours[-1, :6].mean(0)[likely[0]]  # as under a deck of cloud
    skyline = max(quantile(fall, 0.5), quantile(rise, 0.5))
    usual = quantile(view.texture[upper_part(likely)], 0.5)
    most = max(0.1 * skyline, FAINT_EDGE * view.contrast, NOISE_EDGE)
    if most < 1.6 * usual:
        return None
    texture = min(max(6 * usual, NOISE_EDGE), most)
    return Limits(texture, min(3 * texture, 0.1 * view.contrast), skyline > SOLID * view.contrast)


def _with_clouds(view: View, sky: np.ndarray, limits: Limits) -> np.ndarray:
    """Add what adjoins the sky, is no darker and is plain or whiter; then what floats in it."""
    shortfall = _sky_tones(view, sky) - view.tones
    darkness, whitening = shortfall.max(0), -shortfall[2] / WEAKEST_CHANNEL_WEIGHT
    cloud = grown(opened(whitening > limits.tone, 2), 2)
    cloud &= view.edges < 1.3 * SHARP_EDGE * view.contrast
    passable = (darkness < limits.tone) & (cloud | (view.texture < limits.texture))
    sky = joined(sky | opened(passable, 1), sky)

    parts, count = ndimage.label(~sky)
    solid = np.bincount(parts[darkness > SOLID * view.contrast], minlength=count + 1)
    floating = solid < 0.05 * np.bincount(parts.ravel())
    floating[parts[-1]] = False
    return sky | floating.take(parts)


def _outline(planes: np.ndarray, view: View, sky: np.ndarray, limits: Limits) -> np.ndarray:
    """The mask at full size: each cell says how far from the sky's tones its pixels may be."""
    expected = _sky_tones(view, sky)
    distance = np.abs(view.tones - expected).max(0)
    obstacle = maximum_filter(distance * ~sky, 5)
    solid = obstacle > SOLID * view.contrast

    mixed = grown(sky, 2)
    if limits.clear_skyline:
        # Sky-coloured gaps among branches and wires, near the sky and no lower than it reaches.
        gaps = (distance < 2 * limits.tone) & sky.any(1, keepdims=True)
        gaps &= joined(grown(gaps | sky, 2), sky)
        sky = sky | opened(joined(gaps, solid) & (distance < limits.tone), 1)
        mixed |= grown(gaps & solid, 1)

    # At an edge a pixel joins the side that it is more like; in featureless haze the border is
    # a smooth curve.
    at_edge = solid | grown(view.edges > 3 * limits.texture, 2)
    allowed = np.where(mixed, np.maximum(0.4 * obstacle, limits.tone), -limits.tone)
    allowed = np.where(sky, np.maximum(allowed, distance + limits.tone), allowed)
    allowed[~grown(~sky, 1)] = ANYTHING
    allowed = np.where(at_edge, allowed, box_mean(box_mean(sky, 3), 3) - 0.5)
    return _within(planes, view.white, expected, allowed)


def _within(
    planes: np.ndarray, white: float, expected: np.ndarray, allowed: np.ndarray
) -> np.ndarray:
    """Whether each pixel's tones are as near to its cell's `expected` ones as is `allowed`."""
    size = planes.shape[1], planes.shape[2]
    possible = allowed > 0
    in_doubt = grown(possible, 1) & grown(allowed < ANYTHING, 1)
    mask = repeat(possible, (0, 0), size, size)
    pixels = np.divmod(np.flatnonzero(repeat(in_doubt, (0, 0), size, size)), size[1])
    cells = [(p + 0.5) * n / m - 0.5 for p, n, m in zip(pixels, allowed.shape, size, strict=True)]
    rows, columns = (np.rint(position).astype(np.intp) for position in cells)
    found = tones(
        planes.reshape(len(planes), -1).take(np.ravel_multi_index(pixels, size), 1) / white
    )
    apart = np.abs(found - expected.reshape(3, -1).take(rows * allowed.shape[1] + columns, 1)).max(
        0
    )
    mask[pixels] = apart < ndimage.map_coordinates(allowed, cells, order=1, mode="nearest")
    return mask


def _sky_tones(view: View, sky: np.ndarray) -> np.ndarray:
    """The sky's tones, smoothed and carried on behind the ground, mostly sideways."""
    grid = -(-sky.shape[0] // 6), -(-sky.shape[1] // 6)
    sums = shrink(np.concatenate([view.tones * sky, sky[None]]), grid)
    sums = _falloff(grid[0], 1) @ sums @ _falloff(grid[1], 2)
    return enlarge((sums[:-1] / sums[-1]).astype(np.float32), sky.shape)


def _falloff(count: int, reach: float) -> np.ndarray:
    """Weights between cells in a line. They never reach zero, so every cell gets a value."""
    cells = np.arange(count) / reach
    return 1 / (1 + (cells - cells[:, None]) ** 2) ** 2
