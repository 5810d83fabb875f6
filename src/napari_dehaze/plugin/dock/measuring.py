"""The worker's side of the Inspect section."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.maps import render
from napari_dehaze.image.scene import Scene
from napari_dehaze.plugin.dock.pipeline import preview_of, reduced_frame
from napari_dehaze.plugin.layers.looks import Look
from napari_dehaze.plugin.layers.outputs import Output
from napari_dehaze.plugin.layers.sources import Source
from napari_dehaze.plugin.stages.compute import Run
from napari_dehaze.progress import report
from napari_dehaze.review.inspection import (
    as_shown,
    clipped,
    depth_surface,
    scores,
)
from napari_dehaze.settings import METHODS, Settings

Scores = dict[str, dict[str, float]]  # by method, then by metric

_CLIPPED_COLOURS = CyclicLabelColormap(colors=["transparent", "blue", "red"])
_CLIPPED = Look("clipped", "labels", {"colormap": _CLIPPED_COLOURS, "opacity": 0.8})


def clipped_overlay(run: Run) -> Output:
    """Of the frame in view: every pixel if it is in memory, else a preview's worth."""
    pixels = run.source.frame_pixels()
    pixels = pixels if isinstance(pixels, np.ndarray) else preview_of(run)
    return Output("clipped", clipped(run.estimate, pixels), run.settings, look=_CLIPPED)


def mesh_of(run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return depth_surface(run.estimate, preview_of(run))


def compare_methods(shown: Run, reference: Source | None) -> Iterator[list[Output] | Scores]:
    """First each method's result with the same edits; then, as that is slower, the scores."""
    pixels, encoding = preview_of(shown), shown.estimate.scene.encoding
    truth = None if reference is None else _truth(reference, shown.source)
    outputs, pictures = [], {"hazy": pixels}
    for method in METHODS:
        run = Run(shown.source, shown.asked.for_method(method), shown.edits, shown)
        look = Look(f"by {method}", is_picture=True)
        outputs.append(replace(run.output("image"), stage=look.title, look=look))
        pictures[method] = render("image", run.estimate, pixels)
    yield outputs
    table = {}
    for done, (name, picture) in enumerate(pictures.items()):
        report("scoring", done / len(pictures))
        table[name] = scores(encoding, picture, truth)
    yield table


def _truth(reference: Source, source: Source) -> np.ndarray:
    if reference.layout.size != source.layout.size:
        raise DehazeError(
            f"The reference {reference.name!r} is {reference.layout.size} pixels, but "
            f"{source.name!r} is {source.layout.size}. Choose one of the same size."
        )
    clear = reduced_frame(reference)
    return as_shown(Scene.read(clear, reference.complete(Settings())).encoding, clear)
