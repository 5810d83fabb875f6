"""Sky in fog, where it may not outshine the ground, and where the ground may look like it."""

import numpy as np

from napari_dehaze.kernels.grid import sample
from napari_dehaze.stages.ranges import quantile
from napari_dehaze.stages.sky.masks import grown, joined, opened
from napari_dehaze.stages.sky.view import View

# As shares of white: the edges of a blank cell, and how far a cell and a pixel may be off colour.
BLANK_EDGE, CELL_TOLERANCE, PIXEL_TOLERANCE = 0.003, 0.008, 0.02
# From no sky to a sure one: the blank's share of the picture, and the share of it in one colour.
_AREA, _SAMENESS = (0.003, 0.008), (0.75, 0.9)
_PALE, _BURNT_OUT = 0.7, 0.99
_FAINT_SKYLINE, _FOGGY_CONTRAST = 0.1, 0.85


def blank_sky(planes: np.ndarray, view: View) -> np.ndarray:
    """From 0 to 1 per pixel: a pale blank of one colour, high in the picture, and all like it.

    It need not touch the top, so it is found under branches and wires. A wall has shading.
    """
    height = np.linspace(0, 1, len(view.edges))[:, None]
    dark = view.colours.min(axis=0)
    seeds = opened(view.edges < BLANK_EDGE, 1) & (height < 0.4)
    seeds &= dark >= quantile(dark[::2, ::2].ravel(), 0.5) - CELL_TOLERANCE
    nothing = np.zeros(planes.shape[1:], np.float32)
    if seeds.mean() <= _AREA[0]:
        return nothing
    some = np.sort(view.colours.reshape(len(planes), -1).take(np.flatnonzero(seeds)[::7], 1))
    colour = (some[:, len(some[0]) // 2] + some[:, (len(some[0]) - 1) // 2])[:, None, None] / 2
    alike = np.abs(view.colours - colour).max(axis=0) < CELL_TOLERANCE
    sure = np.interp(seeds.mean(), _AREA, (0, 1)) * np.interp(
        alike[seeds].mean(), _SAMENESS, (0, 1)
    )
    # Open water is blank too, and so is a burnt-out window.
    if sure == 0 or not _PALE * colour.max() < colour.min() < _BURNT_OUT / view.white:
        return nothing
    cells = joined(alike, opened(alike & (view.edges < 2 * BLANK_EDGE), 1) & (height < 0.65))
    sky = sample(grown(cells, 1), (planes.shape[1], planes.shape[2]))
    for plane, level in zip(planes, colour * view.white, strict=True):
        sky &= np.abs(plane - level) < PIXEL_TOLERANCE * view.white
    return sky * np.float32(sure)


def horizon(sky: np.ndarray, view: View, skyline: float) -> int:
    """The first row of `sky` that is ground lost in fog, however much it looks like sky."""
    widths, row = sky.mean(axis=1), len(sky)
    # A road widens again below the point where it meets the sky.
    either_side = np.minimum(
        np.maximum.accumulate(widths), np.maximum.accumulate(widths[::-1])[::-1]
    )
    narrowing = np.where(widths < 0.35 * either_side, either_side - widths, 0)
    narrowing[: row // 3] = 0
    if narrowing.max() > 0.15:
        row = int(narrowing.argmax())
    if skyline < _FAINT_SKYLINE and view.contrast < _FOGGY_CONTRAST:
        # With no skyline to go by: what can be seen stands about the horizon.
        seen = np.cumsum((np.minimum(view.texture, 0.02) * (view.texture > 0.004)).sum(axis=1))
        if seen[-1] > 0:
            row = min(row, int(np.searchsorted(seen, seen[-1] / 2)) * len(sky) // len(seen))
    return row
