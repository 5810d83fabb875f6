"""Whether a picture looks like the work of a microscope, or of a diver.

The answer only ever prompts a hint, so a miss costs less than a false alarm.
"""

from itertools import pairwise

import numpy as np

from napari_dehaze.image.scene import Scene
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.settings import Settings

_LEAST_SIDE = 48  # cells; icons and slivers say too little
_UNLIT = 0.02  # a band with less than this share of the widest band's range is empty

# The share of green that red lacks: in most of the picture, and in its brightest fifth.
_USUAL_RED_LOSS, _BRIGHT_RED_LOSS = 0.3, 0.17
_SKY_BLUE = 0.65  # in a sky, blue exceeds green by at least this share of green's excess over red
_DEEP_RED_LOSS = 0.6  # no sky is this short of red
_LEAF_BLUE = -0.1  # in leaves, blue falls below red by this share of green

_DETAIL_RADIUS = 4
_ALIKE = 0.8  # correlation of the detail in two bands of a photograph
_MOST_GROUND = 0.3  # where the median lies, from the darkest cells to the brightest
_LEAST_SKEW, _PLAIN_SKEW = 0.65, 1.5  # of the fine detail: bright things, and no dark ones
_LEAST_COHERENCE = 0.3  # correlation of neighbouring cells; noise has none
_MOST_UPRIGHT = 1.05  # buildings and horizons run along rows and columns; cells do not
_MOST_LOPSIDED = 1.3  # steps along one axis against steps along the other
_MOST_SLOPE = 0.12  # how far the top and the bottom differ, as a share of the range

_ADVICE = {
    "fluorescence": "This looks like fluorescence, whose intensities 'auto' distorts by treating "
    "out-of-focus light as fog.",
    "underwater": "This looks like an underwater picture, and 'auto' does not restore the colours "
    "that water absorbs.",
}


def likely_method(scene: Scene, settings: Settings) -> str | None:
    """The method that suits the picture better than `auto`, if that is plain to see.

    Whoever chose another method, or gave wavelengths, knows what the picture is.
    """
    if settings.method != "auto" or settings["wavelengths"] != "auto":
        return None
    planes = scene.survey
    if min(planes.shape[1:]) < _LEAST_SIDE:
        return None
    if scene.valid is not None:  # a ground of zeros passes for no-data, and has been filled in
        planes = planes * scene.valid_at(planes.shape[1:])
    ranges = np.ptp(planes, axis=(1, 2))
    lit = {plane[::4].tobytes(): plane for plane in planes[ranges > _UNLIT * ranges.max()]}
    stains = np.array(list(lit.values()))  # grey or a colour map repeats one band
    in_colour = len(planes) == 3 and len(stains) > 1
    if in_colour and _lacks_red(planes[:, ::3, ::3]) and _is_photograph(planes[1:]):
        return "underwater"
    if not lit or _is_photograph(stains):
        return None
    # Unrelated bands are evidence in themselves, so half of them will do.
    glowing = sum(_glows(plane, is_deep=scene.encoding.high > 255) for plane in stains)
    return "fluorescence" if 2 * glowing >= len(stains) else None


def advice(method: str) -> str:
    """One sentence on why `method`, as `likely_method` gave it, is the better choice."""
    return _ADVICE[method]


def _lacks_red(planes: np.ndarray) -> bool:
    """Even the brightest things are short of red, and the colour is no sky's or leaf's."""
    red, green, blue = planes.reshape(3, -1)
    loss, blueness = (green - red) / (green + 0.05), (blue - green) / (green + 0.05)
    light = red + green + blue
    usual, bluer = _ranked(loss, 0.5)[0], _ranked(blueness, 0.5)[0]
    return bool(
        usual > _USUAL_RED_LOSS
        and _ranked(loss[light >= _ranked(light, 0.8)], 0.5)[0] > _BRIGHT_RED_LOSS
        and (bluer < _SKY_BLUE * usual or usual > _DEEP_RED_LOSS)
        and usual + bluer > _LEAF_BLUE
    )


def _is_photograph(planes: np.ndarray) -> bool:
    """Reflected light shows the same edges in neighbouring bands; different stains do not."""
    steps = np.diff(planes[:, ::3], axis=2).reshape(len(planes), -1)
    return any(_correlation(*pair) > _ALIKE for pair in pairwise(steps))


def _glows(plane: np.ndarray, is_deep: bool) -> bool:
    """Bright things with no up and down, on a dark ground.

    A smooth haze will do for a ground only in deep data: in 8 bits it is as often lamps in fog.
    """
    detail = plane - box_mean(plane, _DETAIL_RADIUS)
    squares = detail * detail
    skew = (squares * detail).mean() / max(squares.mean() ** 1.5, 1e-20)
    if skew <= _LEAST_SKEW:
        return False
    dark, usual, bright = _ranked(plane[::2, ::2], 0.01, 0.5, 0.998)
    third, centred = len(plane) // 3, plane - plane.mean()
    top, bottom = (_ranked(part[::2, ::2], 0.5)[0] for part in (plane[:third], plane[-third:]))
    steps = [np.abs(np.diff(plane, axis=axis)).mean() for axis in (0, 1)]
    is_dark = usual - dark < _MOST_GROUND * (bright - dark)
    is_level = abs(top - bottom) < _MOST_SLOPE * (bright - dark)
    return bool(
        ((is_dark and is_level) or (is_deep and skew > _PLAIN_SKEW))
        and max(steps) < _MOST_LOPSIDED * min(steps)
        and _correlation(centred[:, 1:], centred[:, :-1]) > _LEAST_COHERENCE
        and _uprightness(plane) < _MOST_UPRIGHT
    )


def _uprightness(plane: np.ndarray) -> float:
    """1 if edges run in all directions; up to √2 if they run along rows and columns."""
    smooth = box_mean(plane, 1)
    across, down = smooth[1:-1, 2:] - smooth[1:-1, :-2], smooth[2:, 1:-1] - smooth[:-2, 1:-1]
    diagonal = (np.abs(across + down) + np.abs(across - down)).sum() / np.sqrt(2)
    return float(diagonal / max((np.abs(across) + np.abs(down)).sum(), 1e-9))


def _ranked(values: np.ndarray, *shares: float) -> np.ndarray:
    return np.sort(values, axis=None)[[int(share * values.size) for share in shares]]


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Of values that are centred on 0."""
    spread = np.sqrt(float((first * first).sum()) * float((second * second).sum()))
    return float((first * second).sum() / spread) if spread else 0.0
