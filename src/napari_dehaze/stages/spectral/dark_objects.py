"""Haze from the darkest things on the ground. Planes and levels are in reflectance.

Not all that a dark thing shows is haze: clean air is blue, and leaves reflect a little. And the
least value over all bands says nothing, since a cirrus band is black in any weather.
"""

import numpy as np

from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.stages.ranges import quantile, ramp
from napari_dehaze.stages.refinement import surroundings

REFERENCE = 550  # nm, the wavelength that a transmission is for
_BLUE, _RED, _INFRARED, _LONGEST_GUIDE = 490, 665, 720, 900
# Leaves under a clear sky; water in the infrared; what soil adds for each unit of its redness.
DARKEST, _DARKEST_INFRARED, _SOIL_DARKEST = 0.035, 0.015, 0.6
_EMPTY = 0.15  # a band this much darker than the usual one holds no picture of the ground
_HAZY, _SNOW = (0.085, 0.115), (0.75, 0.6)  # ramps over the scene's usual dark level
_SOIL, _GRAIN, _USUAL_GRAIN = 2.8, 2.5, 0.02  # how redness and contrast count against that level
_PLUME = (0.08, 0.13)  # a ramp over the optical depth that the haziest tenth has beyond the median
_FADING = (0.3, 0.6)  # and one over the area of its flanks, against that of its core
_AIRLIGHT = (0.4, 0.65)  # between that of aerosol and that of thin cloud
_CLOUD = (0.45, 0.3)  # a ramp over a cell's height above the darker ground
_TOLERANCE = 0.05  # of optical depth; a patch further above its surroundings is pale ground
_SHARE_BELOW = 0.03  # of the cells, which may be darker than a band's haze allows
_LATER_BANDS = 0.85  # the most that bands after the guides have of their haze
_MOST_VEIL = 0.9  # as a share of a band's dark objects


def exponents_of(wavelengths: np.ndarray, angstrom: float) -> np.ndarray:
    """Ångström's law: a band's transmission is that at `REFERENCE` to this power."""
    return (wavelengths / REFERENCE) ** -angstrom


def guides(cells: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """The short bands of (bands, cells), which show haze best. Unnamed, they are the first."""
    levels = cells.mean(axis=1)
    lit = np.flatnonzero(levels >= _EMPTY * np.sort(levels)[(len(levels) - 1) // 2])
    if wavelengths is None:
        return lit[: len(cells) // 2 + 1]
    return lit[wavelengths[lit] <= max(_LONGEST_GUIDE, wavelengths[lit].min())]


def levelled(planes: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """With the infrared raised, so that every band's dark objects are at `DARKEST`."""
    if wavelengths is None:
        return planes
    return (
        planes + np.float32(DARKEST - _DARKEST_INFRARED) * (wavelengths > _INFRARED)[:, None, None]
    )


def redness(planes: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """Red less blue, where that is positive, as it is on soil and never in haze."""
    if wavelengths is None:
        blue = int(len(planes) > 6)  # such sensors begin with a violet band
        red = blue + 2 * (len(planes) > 3)
    else:
        blue, red = (int(np.abs(wavelengths - at).argmin()) for at in (_BLUE, _RED))
    return np.maximum(planes[red] - planes[blue], 0)


def darkest_on(clear: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """How dark each cell's darkest band can be without haze."""
    return DARKEST + _SOIL_DARKEST * redness(clear, wavelengths)


def haziness(dark: np.ndarray, redness: np.ndarray, valid: np.ndarray, patch: int) -> float:
    """From 0 to 1: how surely most of the scene lies under more than clean air."""
    among_darkest = ramp(dark - minimum_filter(dark, patch), DARKEST, DARKEST / 2)
    soil = minimum_filter(redness, 3) * among_darkest  # noise is red only here and there
    level = quantile(minimum_filter(dark - _SOIL * soil, patch)[valid], 0.5)
    # A picture that is exposed to fill its range has brighter shadows, but more contrast too.
    grain = quantile((dark - minimum_filter(dark, 5))[valid], 0.5)
    return ramp(level / max(1, _GRAIN * (grain - _USUAL_GRAIN) / _HAZY[0]), *_HAZY) * ramp(
        level, *_SNOW
    )


def likely_airlight(planes: np.ndarray, dark: np.ndarray, valid: np.ndarray) -> float:
    """Looking down, the airlight is never seen. It is taken to be as bright as the ground gets."""
    bright = float(np.clip(quantile(planes.max(axis=0)[valid], 0.999), *_AIRLIGHT))
    return max(bright, 1.5 * quantile(dark[valid], 0.5))


def most_depth(planes: np.ndarray, airlight: np.ndarray, darkest: np.ndarray | float) -> np.ndarray:
    """The optical depth, −ln t, that would lift a thing as dark as `darkest` to each value."""
    return -np.log(((airlight - planes) / np.maximum(airlight - darkest, 1e-3)).clip(0.02, 1))


def envelope(depth: np.ndarray, dark: np.ndarray, valid: np.ndarray, patch: int) -> np.ndarray:
    """A smooth map under `depth`, which bridges clouds and ground that holds nothing dark."""
    opened = _opened(depth, patch)
    weights = valid * ramp(dark - quantile(dark[valid], 0.25), *_CLOUD)
    weights = weights * np.exp((opened - depth) / _TOLERANCE) + np.float32(1e-6)
    level = surroundings(opened, weights, 1, 0.02)
    for _ in range(3):
        doubt = np.square(np.maximum(opened - level, 0) / _TOLERANCE)
        level = surroundings(opened, weights / (1 + doubt), 1, 0.02)
    return level


def plume(depth: np.ndarray, dark: np.ndarray, valid: np.ndarray, patch: int) -> np.ndarray:
    """The part of `depth` that stands well out of the rest, and fades as pale ground does not."""
    cells, opened = depth[valid], _opened(dark, patch)[valid]
    usual, high = quantile(cells, 0.5), quantile(cells, 0.9)
    foot, top = quantile(opened[cells <= usual], 0.5), quantile(opened[cells >= high], 0.5)
    flank, core = (int((opened > foot + at * (top - foot)).sum()) for at in (0.35, 0.75))
    belief = ramp(high - usual, *_PLUME) * ramp(flank / max(core, 1) - 1, *_FADING)
    return belief * np.maximum(depth - usual, 0)


def seen_exponents(
    planes: np.ndarray, light: np.ndarray, depth: np.ndarray, guides: np.ndarray, valid: np.ndarray
) -> np.ndarray:
    """With no wavelengths, each band has as much of the haze as its dark objects show."""
    is_guide = np.isin(np.arange(len(planes)), guides)
    darkest = np.where(is_guide, DARKEST, _DARKEST_INFRARED)[:, None, None]
    seen = _room(most_depth(planes, light, darkest), depth, valid)
    return np.minimum(seen, np.where(is_guide, 1, _LATER_BANDS))


def dimmed(
    light: np.ndarray, planes: np.ndarray, depths: np.ndarray, valid: np.ndarray
) -> np.ndarray:
    """The airlight, lower in a band that is too dark for its veil, as where vapour absorbs."""
    return light.ravel() * _room(_MOST_VEIL * planes, light * (1 - np.exp(-depths)), valid)


def _room(most: np.ndarray, found: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """For each band, the share of the haze `found`, up to all, that stays under the `most`."""
    most, found = most[:, valid], np.broadcast_to(found, most.shape)[:, valid]
    total = found.sum(axis=0)
    hazier = total >= quantile(total, 0.75)  # where a ratio means most
    shares = (most[:, hazier] + 1e-6) / (found[:, hazier] + 1e-6)
    return np.array([quantile(each, _SHARE_BELOW) for each in shares]).clip(0, 1)


def _opened(values: np.ndarray, patch: int) -> np.ndarray:
    return maximum_filter(minimum_filter(values, patch), patch)
