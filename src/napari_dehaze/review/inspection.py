"""Facts about a result that explain why it looks as it does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from napari_dehaze.batch.scoring import figures_of
from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.maps import render
from napari_dehaze.image.encoding import Encoding
from napari_dehaze.image.scene import Scene
from napari_dehaze.io.chunks import in_memory
from napari_dehaze.kernels.grid import centres
from napari_dehaze.kernels.shrink import fitted
from napari_dehaze.methods import Estimate
from napari_dehaze.progress import report
from napari_dehaze.review.output import Look, Output
from napari_dehaze.review.run import Run
from napari_dehaze.review.source import Source
from napari_dehaze.settings import FOR_MICROSCOPY, IN_AIR, Settings
from napari_dehaze.stages.dark_channel import dark_channel
from napari_dehaze.stages.regions import BINS, otsu_thresholds

PREVIEW_SIDE = 1280
CRUSHED, BLOWN = 1, 2
_DARK = 25 / 255  # He et al. found 90% of a haze-free dark channel below this
_CLIPPED = 0.5 / 255
_SURFACE_SIDE = 256
_RELIEF = 0.35  # of the longest side
_MARKS = Look("clipped", "labels", {"colormap": ["transparent", "blue", "red"], "opacity": 0.8})

Scores = dict[str, dict[str, float]]  # by method, then by metric

_previews: WeakKeyDictionary[Scene, np.ndarray] = WeakKeyDictionary()


def reduced(pixels: Any, longest: int = PREVIEW_SIDE) -> np.ndarray:
    """Evenly spaced pixels of a frame. Unlike averages, they recover as they do at full size."""
    size = pixels.shape[0], pixels.shape[1]
    grid = fitted(size, longest)
    if grid != size:
        rows, columns = map(centres, grid, size)
        pixels = np.take(np.take(pixels, rows, 0), columns, 1)
    return in_memory(pixels)


def reduced_frame(source: Source) -> np.ndarray:
    """The frame in view at the size of a preview, from the smallest level that will do."""
    frames = source.frame_levels()
    return reduced(next((f for f in frames[::-1] if max(f.shape[:2]) >= PREVIEW_SIDE), frames[0]))


def preview_of(run: Run) -> np.ndarray:
    """The same, kept for as long as the frame's working copy is."""
    scene = run.estimate.scene
    if scene not in _previews:
        _previews[scene] = reduced_frame(run.source)
    return _previews[scene]


def colour_in(estimate: Estimate, corners: np.ndarray) -> tuple[float, ...] | None:
    """The mean colour of the box between two (row, column) pixels; None if it holds no data."""
    scene = estimate.scene
    cells = np.floor((np.sort(corners, axis=0) + 0.5) * scene.grid / scene.size).astype(int)
    box = tuple(slice(max(first, 0), max(last + 1, 0)) for first, last in cells.T)
    inside = np.zeros(scene.grid, bool)
    inside[box] = True if scene.valid is None else scene.valid[box]
    if not inside.any():
        return None
    return tuple(round(float(value), 3) for value in scene.planes[:, inside].mean(axis=1))


@dataclass(frozen=True)
class Prior:
    """The dark channel's histogram from 0 to 1, and how much of the ground is dark."""

    ground: np.ndarray
    sky: np.ndarray
    thresholds: list[float]
    dark_before: float
    dark_after: float


def prior_of(estimate: Estimate) -> Prior:
    scene = estimate.scene
    dark, sky = scene.with_data(estimate.dark), scene.with_data(estimate.sky)
    _, recovered = estimate.display_model.draft(scene.planes, None)
    after = scene.with_data(dark_channel(recovered, estimate.patch))
    sides = {"ground_levels": dark[~sky], "sky_levels": dark[sky]}
    counts = [np.histogram(values, BINS, (0, 1))[0] for values in sides.values()]
    thresholds = [otsu_thresholds(sides[name], estimate.settings[name]) for name in sides]
    shares = [
        float((values[~sky] < _DARK).sum() / max((~sky).sum(), 1)) for values in (dark, after)
    ]
    return Prior(counts[0], counts[1], np.concatenate(thresholds).tolist(), *shares)


def clipped(encoding: Encoding, pixels: np.ndarray, result: np.ndarray) -> np.ndarray:
    """`CRUSHED` or `BLOWN` where recovery takes a band to black or white that was not so before."""
    before, after = map(encoding.normalised, (pixels, result))
    marks = np.zeros(pixels.shape[:2], np.uint8)
    marks[((after < _CLIPPED) & (before >= _CLIPPED)).any(axis=-1)] = CRUSHED
    marks[((after > 1 - _CLIPPED) & (before <= 1 - _CLIPPED)).any(axis=-1)] = BLOWN
    return marks


def clipped_overlay(run: Run) -> Output:
    """Of the frame in view: every pixel if it is in memory, else a preview's worth."""
    pixels = run.source.frame_pixels()
    pixels = pixels if isinstance(pixels, np.ndarray) else preview_of(run)
    marks = clipped(run.estimate.scene.encoding, pixels, run.picture(pixels))
    return Output("clipped", marks, run.settings, look=_MARKS)


def depth_surface(
    estimate: Estimate, pixels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Vertices as (depth, row, column) in pixels, triangles, and each vertex's recovered RGB."""
    pixels, size = reduced(pixels, _SURFACE_SIDE), estimate.scene.size
    depth = ndimage.gaussian_filter(ndimage.median_filter(render("depth", estimate, pixels), 5), 1)
    relief = (depth - depth.min()) * _RELIEF * max(size) / (np.ptp(depth) or 1)
    rows, columns = np.meshgrid(*map(centres, depth.shape, size), indexing="ij")
    vertices = np.stack([relief, rows, columns], axis=-1).reshape(-1, 3)
    corner, width = np.arange(depth.size).reshape(depth.shape)[:-1, :-1].ravel(), depth.shape[1]
    steps = np.array([[0, 1, width], [1, width + 1, width]])
    colours = as_shown(estimate.scene.encoding, render("image", estimate, pixels))
    colours = np.broadcast_to(np.nan_to_num(colours), (*depth.shape, 3))
    return vertices, (corner[:, None, None] + steps).reshape(-1, 3), colours.reshape(-1, 3)


def as_shown(encoding: Encoding, pixels: np.ndarray) -> np.ndarray:
    """RGB from 0 to 1 if there are three bands, else grey."""
    bands = encoding.normalised(pixels)
    return bands if bands.shape[-1] == 3 else bands.mean(axis=-1, keepdims=True)


def rivals_of(method: str) -> tuple[str, ...]:
    """The methods of its field, with `auto` beside them."""
    field = next((each for each in (IN_AIR, FOR_MICROSCOPY) if method in each), (method,))
    return tuple(dict.fromkeys(("auto", *field)))


def compare_methods(shown: Run, reference: Source | None) -> Iterator[list[Output] | Scores]:
    """First each method's result with the same edits; then, as that is slower, the scores."""
    pixels, encoding = preview_of(shown), shown.estimate.scene.encoding
    truth = None if reference is None else _truth(reference, shown.source)
    outputs, pictures = [], {"hazy": pixels}
    for method in rivals_of(shown.settings.method):
        run = Run(shown.source, shown.asked.for_method(method), shown.edits, shown)
        look = Look.of_picture(f"by {method}")
        outputs.append(replace(run.output("image"), stage=look.title, look=look))
        pictures[method] = run.picture(pixels)
    yield outputs
    table = {}
    for done, (name, picture) in enumerate(pictures.items()):
        report("scoring", done / len(pictures))
        table[name] = figures_of(as_shown(encoding, picture), truth)
    yield table


def _truth(reference: Source, source: Source) -> np.ndarray:
    if reference.layout.size != source.layout.size:
        raise DehazeError(
            f"The reference {reference.name!r} is {reference.layout.size} pixels, but "
            f"{source.name!r} is {source.layout.size}. Choose one of the same size."
        )
    clear = reduced_frame(reference)
    return as_shown(Scene.read(clear, reference.complete(Settings())).encoding, clear)
