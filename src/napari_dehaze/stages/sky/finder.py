"""The default sky finder.

Come down each column from the top as far as the first edge, keep the stretches that look like
sky, and stop short of any faint structure. What is left gives the sky's colour, by which clouds,
gaps between branches and the exact outline are found. `fog` adds a blank sky, and sets a horizon.
"""

import numpy as np

from napari_dehaze.kernels.parts import parts_of
from napari_dehaze.stages.ranges import quantile
from napari_dehaze.stages.sky.evidence import belief
from napari_dehaze.stages.sky.fog import blank_sky, horizon
from napari_dehaze.stages.sky.masks import grown, hanging, joined, opened, upper_part
from napari_dehaze.stages.sky.outline import Limits, outline
from napari_dehaze.stages.sky.view import SOLID, WEAKEST_CHANNEL_WEIGHT, View

# Edges as shares of the scene's contrast: one that ends a column, one too sharp for any cloud,
# and one that even a sky with no skyline may hold.
SHARP_EDGE = 0.05
CLOUD_EDGE = 0.065
FAINT_EDGE = 0.006
# As shares of white: what 8-bit steps and JPEG blocks stay below, and the least real skyline.
NOISE_EDGE = 0.003
LEAST_SKYLINE = 0.05


def sky_steps(planes: np.ndarray) -> dict[str, np.ndarray]:
    """The picture after each step, in order; the last, "sky", is the mask.

    "confidence" is 0 on the ground and up to 1 in the sky; it is low where a small change to the
    picture would have meant no sky at all. These two have the planes' size; the earlier ones are
    on the finder's own grid.
    """
    view = View.of(planes)
    wires = _around_wires(view)
    smooth = hanging(wires | (view.edges < SHARP_EDGE * view.contrast))
    beliefs = belief(view, smooth)
    likely = smooth & (beliefs > 0)
    certain, confidence, skyline = likely, blank_sky(planes, view), 1.0
    if likely.any():
        limits, calm = _limits(view, likely)
        plain = view.texture < limits.texture
        certain = likely & plain & hanging(wires | plain)
        least = 0.25 * likely.sum() if limits.skyline < LEAST_SKYLINE else 0
        if calm > 0 and certain.sum() > least:
            sky = outline(planes, view, _with_clouds(view, certain, limits), limits)
            sure = np.float32(min(calm, np.average(beliefs, weights=certain.sum(0))))
            confidence, skyline = np.maximum(confidence, sky * sure), limits.skyline
    confidence[horizon(confidence > 0, view, skyline) :] = 0
    steps = {"edges": view.edges, "smooth": smooth, "likely": likely, "certain": certain}
    return {**steps, "confidence": confidence, "sky": confidence > 0}


def _around_wires(view: View) -> np.ndarray:
    """Near a thin dark line with the same smooth tone above and below it."""
    blue, rough, wires = view.tones[0], view.edges, np.zeros(view.edges.shape, bool)
    above, line, below = blue[:-8], blue[4:-4], blue[8:]
    mismatch = np.maximum(np.abs(above - below), np.maximum(rough[:-8], rough[8:]))
    wires[4:-4] = (mismatch < 0.02 * view.contrast) & (above - line > 0.1 * view.contrast)
    return grown(grown(wires, 5, axes=(0,)), 1, axes=(1,))


def _limits(view: View, likely: np.ndarray) -> tuple[Limits, float]:
    """How much this sky may vary, and from 0 to 1 whether it is calm enough to be one.

    Texture passes for cloud only over a skyline: with none, it is ground fading into haze.
    """
    above, below = (side[-1][..., likely[0]] for side in view.across_skyline(likely))
    fall = above - below.min(0)
    rise = above - view.colours[-1, :6].mean(0)[likely[0]]  # as under a deck of cloud
    skyline = max(quantile(fall, 0.5), quantile(rise, 0.5))
    usual = quantile(view.texture[upper_part(likely)], 0.5)
    most = max(0.1 * skyline, FAINT_EDGE * view.contrast, NOISE_EDGE)
    # The hazier the skyline, the fainter the structure that must be noticed.
    texture = min(max(min(2 + 12 * skyline / view.contrast, 6) * usual, NOISE_EDGE), most)
    calm = float(np.clip(5 - 8 * usual / most, 0, 1))
    return Limits(texture, min(2 * texture, 0.1 * view.contrast), skyline), calm


def _with_clouds(view: View, sky: np.ndarray, limits: Limits) -> np.ndarray:
    """Add what adjoins the sky, is no darker and is plain or whiter; then what floats in it."""
    shortfall = view.sky_tones(sky) - view.tones
    darkness, whitening = shortfall.max(0), -shortfall[2] / WEAKEST_CHANNEL_WEIGHT
    cloud = grown(opened(whitening > limits.tone, 2), 2) & (view.edges < CLOUD_EDGE * view.contrast)
    passable = (darkness < limits.tone) & (cloud | (view.texture < limits.texture))
    sky = joined(sky | opened(passable, 1), sky)

    parts = parts_of(~sky)
    sizes = np.bincount(parts.ravel())
    solid = np.bincount(parts[darkness > SOLID * view.contrast], minlength=len(sizes))
    floating = solid < 0.05 * sizes
    floating[parts[-1]] = False
    return sky | floating.take(parts)
