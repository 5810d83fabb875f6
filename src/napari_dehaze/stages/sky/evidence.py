"""Which of the smooth stretches under the top edge are sky, rather than wall, lamp or water."""

import numpy as np

from napari_dehaze.stages.ranges import quantile
from napari_dehaze.stages.sky.masks import upper_part
from napari_dehaze.stages.sky.view import View, slope, soften

SMALLEST_SHARE = 0.002
LEAST_EVIDENCE = 14.7


def belief(view: View, stretches: np.ndarray) -> np.ndarray:
    """Per column, from 0 to 1: how much the stretch hanging from its top looks like sky."""
    blue = view.colours[-1]
    shading = np.abs(slope(soften(soften(blue)), -1))
    above, below = view.across_skyline(stretches)
    steps = np.abs(below - above[:, None]).max((0, 1))
    cast = _mean((blue - view.colours[0])[~stretches]) / view.contrast
    evidence = np.zeros(stretches.shape[1])
    ends = np.flatnonzero(np.diff(np.concatenate([[False], stretches[0], [False]]))).tolist()
    for span in map(slice, ends[::2], ends[1::2]):
        if stretches[:, span].sum() >= SMALLEST_SHARE * stretches.size:
            measures = (m[..., span] for m in (view.colours, stretches, shading, steps))
            evidence[span] = _evidence(*measures, cast=cast, contrast=view.contrast)
    return np.clip(evidence - LEAST_EVIDENCE, 0, 1)


def _evidence(
    colours: np.ndarray,
    stretch: np.ndarray,
    shading: np.ndarray,
    steps: np.ndarray,
    *,
    cast: float,
    contrast: float,
) -> float:
    """Higher for sky. `cast` is how much bluer than red the rest of the scene is."""
    upper = upper_part(stretch)
    red, green, blue = np.broadcast_to((colours * upper).sum((1, 2)) / upper.sum(), 3) / contrast
    brightness = colours[-1] / contrast

    # The sky is the light source: it outshines what lies under it, above all in blue.
    lead = np.clip(quantile(brightness[upper], 0.8) - _mean(brightness[~stretch]), 0, 0.6)
    # A deep blue sky may be darker, but it comes with clear air and so with a crisp skyline.
    blueness = np.clip(blue - red - max(cast, 0), 0, 0.25) * min(quantile(steps, 0.5) / 0.2, 1)
    # The sky changes with elevation; a wall is lit from one side and has corners.
    unevenness = np.log(shading[upper].mean() + 0.001)
    sideways = brightness[:6].mean(0).std()
    # Windows, curtains and pillars are taller than they are wide.
    tallness = np.log(stretch.sum() / stretch.shape[1] ** 2)
    # Daylight runs from blue through white to orange; water is greener, and lamps warm a room.
    greenness = max(green - (red + blue) / 2 - 0.07, 0)
    warmth = np.clip(-cast, 0, 0.1)

    in_favour = 6 * lead + 14 * blueness
    against = 2.2 * unevenness + 20 * sideways + tallness + 60 * greenness + 15 * warmth
    return float(in_favour - against)


def _mean(values: np.ndarray) -> float:
    return float(values.sum() / max(values.size, 1))
