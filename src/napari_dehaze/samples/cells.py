"""A sheet of cells as a widefield microscope sees it, with its truth."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, spatial

_SHAPE = (15, 320, 320)
_SPACING = (1.0, 0.3, 0.3)  # µm
_CELL_PIXELS, _NUCLEUS_PIXELS = 58, 13  # a cell's width; a nucleus's radius
_FOCUSED_BLUR, _BLUR_PER_PLANE = 1.0, 7.0  # σ in pixels
_CAMERA_OFFSET = 100


@dataclass(frozen=True)
class CellStack:
    """uint16 (channel, z, rows, columns). `clear` is the light that is in focus, without noise."""

    name: str
    hazy: np.ndarray
    clear: np.ndarray
    channel_names: tuple[str, ...]
    spacing: tuple[float, float, float]


def cells() -> CellStack:
    """Membranes and nuclei over uneven scattered light. Every other nucleus is twice as bright."""
    random = np.random.default_rng(5)
    rows, columns = np.mgrid[0.2:7:0.87, 0:7]
    centres = _CELL_PIXELS * np.stack([rows, columns + np.arange(len(rows))[:, None] % 2 / 2], -1)
    centres = centres.reshape(-1, 2) + random.normal(0, 6, (rows.size, 2))
    dyes = _membranes(centres, random), _nuclei(centres, random)
    clear = ndimage.gaussian_filter(np.stack(dyes), _FOCUSED_BLUR, axes=(-2, -1))
    light = np.stack([_widefield(each) + 1500 * _uneven(random, 45) for each in clear])
    hazy = (random.poisson(light) + _CAMERA_OFFSET).astype(np.uint16)
    names = "membrane", "nuclei"
    return CellStack("Cells (simulated)", hazy, np.rint(clear).astype(np.uint16), names, _SPACING)


def _membranes(centres: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """The walls between cells, which lean and bend with depth, and some vesicles."""
    planes, lean = [], random.normal(0, 1.2, centres.shape)
    bent = np.indices(_SHAPE[1:]) + 14 * np.stack([_uneven(random, 14) for _ in "yx"]) - 7
    for height in np.arange(_SHAPE[0]) - _SHAPE[0] // 2:
        near, _ = spatial.KDTree(centres + height * lean).query(np.moveaxis(bent, 0, -1), 2)
        walls = np.exp(-np.square(np.diff(near)[..., 0] / 2.5))
        vesicles = random.random(walls.shape) < 3e-4
        planes.append((900 * walls + 6000 * vesicles) * np.exp(-((height / 6) ** 4)))
    return np.stack(planes) * (0.6 + 0.8 * _uneven(random, 8))


def _nuclei(centres: np.ndarray, random: np.random.Generator) -> np.ndarray:
    z, y, x = np.ogrid[: _SHAPE[0], : _SHAPE[1], : _SHAPE[2]]
    dye = np.zeros(_SHAPE)
    for number, (row, column) in enumerate(centres):
        down, across = _NUCLEUS_PIXELS * random.uniform(0.85, 1.1, 2)
        skew, plane = random.uniform(-0.3, 0.3), _SHAPE[0] // 2 + random.uniform(-1, 1)
        in_plane = ((y - row + skew * (x - column)) / down) ** 2 + ((x - column) / across) ** 2
        dye[in_plane + ((z - plane) / 3.2) ** 2 < 1] = 800 * (1 + number % 2)
    grain = ndimage.gaussian_filter(random.normal(size=_SHAPE), (0.5, 1.5, 1.5))
    return dye * (1 + 0.12 * grain / grain.std())


def _widefield(clear: np.ndarray) -> np.ndarray:
    """Each plane with all the others, the more blurred and the fainter the farther they are."""
    spectra, planes = fft.dctn(clear, axes=(1, 2)), np.arange(len(clear))
    apart = np.abs(planes[:, None] - planes)
    frequency = np.hypot(*np.meshgrid(*(np.pi * np.arange(n) / n for n in _SHAPE[1:])))
    blurs = np.exp(-0.5 * np.square(planes[:, None, None] * _BLUR_PER_PLANE * frequency))
    blurs[1:] *= 0.25
    return fft.idctn([(spectra * blurs[each]).sum(axis=0) for each in apart], axes=(1, 2)).clip(0)


def _uneven(random: np.random.Generator, blur: float) -> np.ndarray:
    """A smooth plane from 0 to 1."""
    plane = ndimage.gaussian_filter(random.random(_SHAPE[1:]), blur)
    return (plane - plane.min()) / np.ptp(plane)
