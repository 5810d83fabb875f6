"""A small renderer of one mountain valley, whose depth and sky are therefore known exactly.

Lengths are metres from the camera: x to the right, y up and z ahead. The ground is a grid with a
column for each column of the picture and a row for each distance. The sun stands to the left,
so that shadows run along the rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from napari_dehaze.samples.noise import Noise, step

_HEIGHT, _WIDTH = 900, 1350
_FOCAL, _HORIZON = 1350, 450
_NEAR, _FAR, _ROWS = 70, 12000, 900
_Z = np.geomspace(_NEAR, _FAR, _ROWS, dtype=np.float32)[:, None]
_ACROSS = (np.arange(_WIDTH, dtype=np.float32) - _WIDTH / 2) / _FOCAL
_UP = (_HORIZON - np.arange(_HEIGHT, dtype=np.float32))[:, None] / _FOCAL
# Each ridge's distance, and its heights from the left of the picture to the right.
_RIDGES = [
    (1150, (235, 150, 60, 0, 0, 0)),
    (2000, (0, 0, 0, 70, 210, 330)),
    (3300, (540, 440, 250, 90, 20, 0)),
    (5200, (200, 200, 250, 420, 680, 620)),
    (9500, (1400, 1750, 1500, 2250, 1750, 1400, 1950, 1650, 1450)),
]
_SUN_SLOPE = 0.7
_SUNLIGHT = np.array([3.0, 2.7, 2.2], np.float32)
_SKYLIGHT = np.array([0.42, 0.50, 0.64], np.float32)


@dataclass(frozen=True)
class View:
    """sRGB colours from 0 to 1, and distances (infinite in the sky) and each row's slope upward."""

    colours: np.ndarray
    distance: np.ndarray
    slope: np.ndarray


@dataclass(frozen=True)
class _Foliage:
    """Trees as a cloud of points."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    albedo: np.ndarray
    openness: np.ndarray

    def cells(self) -> np.ndarray:
        """The flat index of the ground cell under each point."""
        rows = np.log(self.z / _NEAR) * np.float32((_ROWS - 1) / np.log(_FAR / _NEAR))
        return _flat(rows, _column(self.x, self.z), _ROWS)


def render_valley(seed: int) -> View:
    """The valley in clear air."""
    rng = np.random.default_rng(seed)
    noise = Noise(rng)
    ground = _terrain(noise)
    skyline = np.maximum.accumulate(ground / _Z, axis=0)
    woods = _woods(noise, ground)
    foliage = _grow_trees(rng, ground, woods, skyline)
    cells = foliage.cells()
    shadow = _shadow_heights(ground, cells, foliage.y)

    colours, distance = _paint_ground(noise, ground, skyline, woods, shadow)
    sky = np.isinf(distance)
    colours[sky] = _paint_sky(noise, sky)
    _paint_trees(colours, distance, foliage, shadow.ravel()[cells])
    return View((1 - np.exp(-1.25 * colours)) ** (1 / 2.2), distance, _UP)


def _terrain(noise: Noise) -> np.ndarray:
    x = _ACROSS * _Z
    wander = np.log(_Z) + 0.035 * noise.billows(x / 9000, _Z / 9000)
    hills = np.zeros_like(x)
    for distance, heights in _RIDGES:
        crest = np.interp(_ACROSS, np.linspace(-0.5, 0.5, len(heights)), heights).astype(np.float32)
        away = np.hypot(wander - np.float32(np.log(distance)) + 0.25 * _ACROSS, 0.03)
        hills = np.maximum(hills, gaussian_filter1d(crest, 30) - 0.42 * distance * away)
    gullies = (14 + 0.5 * hills) * (noise.ridges(x / 19000, _Z / 19000) - 0.55)
    crags = (7 + 0.055 * hills) * (noise.ridges(x / 4300, _Z / 4300) - 0.5)
    knolls = 5 * noise.ridges(x / 700, _Z / 700)
    meadow = 187 * step(_Z - 0.5 * x, 950, -50)
    return np.maximum(hills, meadow) + gullies + crags + knolls - 215


def _woods(noise: Noise, ground: np.ndarray) -> np.ndarray:
    """How densely trees stand, from 0 to 1: in patches, and below the tree line."""
    patches = noise.billows(_ACROSS * _Z / 2300, _Z / 2300)
    clearing = 2.2 * step(_Z * (1 - 3 * _ACROSS**2), 380, 120)
    return step(patches - clearing, -0.7, -0.3) * step(ground - 70 * patches, 330, 200)


def _grow_trees(
    rng: np.random.Generator, ground: np.ndarray, woods: np.ndarray, skyline: np.ndarray
) -> _Foliage:
    cell_area = np.gradient(_Z, axis=0) * _Z / _FOCAL
    in_view = ((ground + 18) / _Z > skyline) & (_Z > 110) & (_Z < 6000)
    chance = (woods + 0.045) * (ground < 330) * in_view * cell_area / (95 + _Z / 25)
    rows, columns = np.nonzero(rng.random(ground.shape, np.float32) < chance)
    z = _Z[rows, 0]
    height = rng.uniform(11, 26, len(z)).astype(np.float32)
    spruce, larch = np.array([(0.045, 0.085, 0.018), (0.30, 0.20, 0.015)], np.float32)
    is_larch = rng.random((len(z), 1)) < 0.12
    albedo = np.where(is_larch, larch, spruce) * rng.uniform(0.7, 1.3, (len(z), 1))

    # Nearer trees get more points. Each lies on one of its tree's branches.
    tree = np.repeat(np.arange(len(z)), (0.26 * (height * _FOCAL / z) ** 2).astype(int) + 1)
    branches = rng.random((3, 4096), np.float32)
    branch = (131 * tree + rng.integers(0, 200, len(tree))) & 4095
    drop, turn, length = branches.take(branch, axis=1)
    drop, turn = drop**0.65, turn * np.float32(2 * np.pi)
    out = np.sqrt(rng.random(len(tree), np.float32))
    reach = 0.23 * drop * (0.55 + 0.45 * length) * out
    scatter = (rng.random((2, len(tree)), np.float32) - 0.5) * (0.008 + 0.04 * drop)
    size = height[tree]
    return _Foliage(
        x=(_ACROSS[columns] * z)[tree] + size * (reach * np.cos(turn) + scatter[0]),
        y=ground[rows, columns][tree] + size * (1 - 0.88 * drop - 0.45 * reach + scatter[1]),
        z=z[tree] + size * reach * np.sin(turn),
        albedo=albedo.astype(np.float32).take(tree, axis=0),
        openness=out * out * (1 - 0.5 * drop),
    )


def _shadow_heights(ground: np.ndarray, cells: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """For each cell, the height below which the sun is hidden."""
    canopy = ground.copy()
    np.maximum.at(canopy.ravel(), cells, heights)
    fall = _SUN_SLOPE * _ACROSS * _Z
    return np.maximum.accumulate(canopy + fall, axis=1) - fall


def _paint_ground(
    noise: Noise, ground: np.ndarray, skyline: np.ndarray, woods: np.ndarray, shadow: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Linear colours and distances of the bare ground."""
    first_hit = np.stack([np.searchsorted(column, _UP[:, 0]) for column in skyline.T], axis=1)
    seen = first_hit < _ROWS
    rows, columns = first_hit[seen].clip(1), np.nonzero(seen)[1]
    up, across = np.broadcast_to(_UP, seen.shape)[seen], _ACROSS[columns]
    near, far = _Z[rows - 1, 0], _Z[rows, 0]
    before, after = ground[rows - 1, columns] / near, ground[rows, columns] / far
    z = near + (far - near) * np.clip((up - before) / np.maximum(after - before, 1e-6), 0, 1)
    x, y = across * z, up * z

    slope_x = np.gradient(ground, axis=1)[rows, columns] * _FOCAL / z
    slope_z = (after * far - before * near) / (far - near) - across * slope_x
    flatness = 1 / np.sqrt(1 + slope_x**2 + slope_z**2)
    # Laid out by angle and log-distance, the grain is a few pixels wide at every distance.
    grain = noise.grain(2.1 * across, 2.3 * up + 0.5 * np.log(z))
    mottle = noise.billows(x / 420, (z + y) / 420)

    albedo = _mix((0.04, 0.085, 0.008), (0.13, 0.125, 0.018), step(mottle + y / 300, -2, 1.5))
    albedo = _mix(albedo, (0.02, 0.035, 0.008), woods[rows, columns])
    rock = step(y / 900 - flatness + 0.07 * mottle + 0.05 * grain, -0.3, -0.15)
    albedo = _mix(albedo, (0.11, 0.092, 0.075), rock) * np.exp(0.22 * grain)[:, None]
    snow = step(y / 1500 + flatness + 0.06 * mottle + 0.04 * grain, 1.40, 1.46)
    albedo = _mix(albedo, (0.6, 0.62, 0.66), snow)

    facing = flatness * (_SUN_SLOPE + slope_x + 0.25 * grain) / np.float32(np.hypot(1, _SUN_SLOPE))
    sunlit = step((shadow - ground)[rows, columns] / (z + 600), 0.003, 0)
    colours = np.zeros((*seen.shape, 3), np.float32)
    colours[seen] = albedo * _light(facing.clip(0) * sunlit, flatness)
    distance = np.full(seen.shape, np.inf, np.float32)
    distance[seen] = z
    return colours, distance


def _paint_trees(
    colours: np.ndarray, distance: np.ndarray, foliage: _Foliage, shadow: np.ndarray
) -> None:
    rows, columns = _HORIZON - _FOCAL * foliage.y / foliage.z, _column(foliage.x, foliage.z)
    pixels = _flat(rows, columns, _HEIGHT)
    inside = (rows < _HEIGHT) & (columns >= 0) & (columns < _WIDTH)
    np.minimum.at(distance.ravel(), pixels[inside], foliage.z[inside])
    front = np.flatnonzero(inside & (distance.ravel()[pixels] == foliage.z))
    openness = foliage.openness[front]
    sunlit = step(shadow[front] - foliage.y[front], 9, 0) * openness
    colours.reshape(-1, 3)[pixels[front]] = foliage.albedo[front] * _light(sunlit, 0.25 + openness)


def _paint_sky(noise: Noise, sky: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(sky)
    up, across = _UP[rows, 0].clip(0), _ACROSS[columns]
    u, v = 0.2 * across / (up + 0.12), 0.16 / (up + 0.12)
    cloud = noise.billows(u, v)
    toward_sun = noise.billows(u - 0.004, v - 0.006)
    blue = _mix((0.50, 0.72, 1.15), (0.09, 0.27, 0.85), step(up, -0.05, 0.36))
    white = _mix((2.3, 2.2, 2.1), (0.75, 0.82, 1.0), step(1.5 * toward_sun - cloud, -0.3, 1.8))
    return _mix(blue, white, step(cloud, 0.1, 1.5) ** 1.5)


def _light(sun: np.ndarray, sky: np.ndarray) -> np.ndarray:
    return sun[:, None] * _SUNLIGHT + sky[:, None] * _SKYLIGHT


def _mix(
    first: np.ndarray | tuple[float, ...], second: np.ndarray | tuple[float, ...], share: np.ndarray
) -> np.ndarray:
    start = np.asarray(first, np.float32)
    return start + (np.asarray(second, np.float32) - start) * share[:, None]


def _column(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    return _WIDTH / 2 + _FOCAL * x / z


def _flat(rows: np.ndarray, columns: np.ndarray, row_count: int) -> np.ndarray:
    return rows.astype(int).clip(0, row_count - 1) * _WIDTH + columns.astype(int).clip(
        0, _WIDTH - 1
    )
