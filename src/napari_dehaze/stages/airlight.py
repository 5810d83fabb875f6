"""The airlight: the colour of the haziest pixels, of the scene or of each region."""

import warnings

import numpy as np

from napari_dehaze.errors import DehazeError, DehazeWarning
from napari_dehaze.kernels.minimum import minimum_filter
from napari_dehaze.stages.ranges import heights, quantile

_HAZIEST_SHARE = 0.001
_BURNT_OUT = 0.995
_PREFERENCE_FOR_TOP, _SOFTNESS = 0.17, 0.015
_RAYLEIGH = np.array([-0.5, 0, 0.5])


def haziest_cells(
    planes: np.ndarray, dark: np.ndarray, where: np.ndarray | None = None, rule: str = "mean"
) -> np.ndarray:
    """Flat indices of the cells, within `where`, whose mean colour is the airlight.

    They are the top 0.1% of the dark channel, with every tie, so that scan order plays no part.
    The rule "mean" passes over burnt-out cells unless there are no others; "brightest" keeps
    only the brightest (He et al., section 4.4).
    """
    colours, darkness = planes.reshape(len(planes), -1), dark.ravel()
    if where is not None:
        darkness = np.where(where.ravel(), darkness, np.float32(-1))
    count = max(1, int(_HAZIEST_SHARE * (dark.size if where is None else where.sum())))
    # A level read from a sparse sample usually spares sorting all but a few cells.
    sparse = np.sort(darkness[::61])
    for level in (max(sparse[-1 - min(count // 8, sparse.size - 1)], 0), 0):
        cells = np.flatnonzero(darkness >= level)
        if rule == "mean":
            intact = cells[colours.take(cells, axis=1).max(axis=0) < _BURNT_OUT]
            cells = intact if intact.size or level else cells
        if cells.size >= count:
            break
    levels = darkness[cells]
    rank = max(cells.size - count, 0)
    cells = cells[levels >= np.sort(levels)[rank]]
    if rule == "brightest":
        brightness = colours.take(cells, axis=1).sum(axis=0)
        cells = cells[brightness == brightness.max()]
    return cells


def colour_of(planes: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The mean colour of `cells`, a value per band."""
    return planes.reshape(len(planes), -1).take(cells, axis=1).mean(axis=1, dtype=float)


def haziest_colour(planes: np.ndarray, dark: np.ndarray) -> np.ndarray:
    """A soft maximum of `dark`, which prefers the top and passes over burnt-out cells."""
    scores = dark * (1 - _PREFERENCE_FOR_TOP * heights(dark))
    scores[planes.max(axis=0) >= _BURNT_OUT] /= 2
    # A plain maximum would let one white roof decide.
    top = max(quantile(scores.ravel(), 1 - _HAZIEST_SHARE), 1e-3)
    weights = np.exp((np.minimum(scores / top, 1) - 1) / _SOFTNESS).ravel()
    return (planes.reshape(len(planes), -1) * weights).sum(1, float) / weights.sum(dtype=float)


def cells_most_like(planes: np.ndarray, colour: np.ndarray, where: np.ndarray | None) -> np.ndarray:
    """Flat indices of the cells in which an airlight is seen most purely."""
    likeness = 1 - np.abs(planes - colour[:, None, None])
    return haziest_cells(planes, minimum_filter(likeness, 5), where)


def warn_if_burnt_out(planes: np.ndarray, airlight: np.ndarray) -> None:
    if airlight.min() >= _BURNT_OUT and planes.max(axis=0).min() >= _BURNT_OUT:
        warnings.warn(
            "Every pixel is burnt out (clipped), so the airlight is a guess. "
            "Check value_range, or give the airlight.",
            DehazeWarning,
            stacklevel=2,
        )


def per_band(airlight: tuple[float, ...], bands: int) -> np.ndarray:
    """A given airlight as one value for each band."""
    if len(airlight) not in (1, bands):
        raise DehazeError(
            f"airlight={airlight} has {len(airlight)} values, but the image has {bands} "
            f"colour channel{'s' * (bands > 1)}. Give one value, or one for each."
        )
    return np.full(bands, airlight)


def as_blue_as_shadows(
    airlight: np.ndarray, planes: np.ndarray, weights: np.ndarray, patch: int
) -> np.ndarray:
    """Make the airlight as blue as the haze over the shadows, if that is bluer.

    A sunlit wall or a cloud is warmer than thin haze. Other tints of the shadows are the objects'
    own, and in dense haze the airlight is seen directly, so it then stays as it is.
    """
    if len(planes) != 3 or airlight.min() < 0.05:
        return airlight
    shadows = np.stack([minimum_filter(plane, patch) for plane in planes])
    dark = shadows.min(axis=0)
    weights = weights * dark + 1e-9
    weights /= weights.sum()
    red, blue, level = (float((m * weights).sum()) + 1e-3 for m in (shadows[0], shadows[2], dark))
    bluer = max(np.log(blue / red * airlight[0] / airlight[2]), 0)
    tuned = airlight * np.exp(_RAYLEIGH * bluer * max(1 - level / airlight.min(), 0))
    return tuned / max(tuned.max(), 1)


def region_airlights(
    planes: np.ndarray, dark: np.ndarray, regions: np.ndarray, valid: np.ndarray | None, rule: str
) -> dict[int, np.ndarray]:
    """He's rule inside each region that has data (Du et al.)."""
    from scipy.ndimage import find_objects

    labels, numbers = numbered(regions)
    numbers = numbers + 1 if valid is None else np.where(valid, numbers + 1, 0)
    airlights = {}
    for number, box in enumerate(find_objects(numbers), start=1):
        if box is not None:
            part = np.ascontiguousarray(planes[:, *box])
            cells = haziest_cells(part, dark[box], numbers[box] == number, rule)
            airlights[int(labels[number - 1])] = colour_of(part, cells)
    return airlights


def plausible(own: np.ndarray, scene: np.ndarray, spread: float) -> np.ndarray:
    """A region's airlight, trusted the less the further it is from the scene's.

    In a dark foreground He's rule finds the colour of some object, not of the haze.
    """
    distance = np.abs(own - scene).max()
    if distance <= spread:
        return own
    return scene + (own - scene) * (spread / distance) ** 2


def numbered(regions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labels in use, in order, and each cell's place among them."""
    if regions.min() >= 0 and regions.max() < regions.size:  # counting is quicker than sorting
        used = np.bincount(regions.ravel()) > 0
        return np.flatnonzero(used), (np.cumsum(used) - 1).take(regions)
    labels, places = np.unique(regions, return_inverse=True)
    return labels, places.reshape(regions.shape)
