"""The worker's side of the Inspect section."""

from dataclasses import replace

import numpy as np
from napari.utils.colormaps import CyclicLabelColormap

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.reviews import Corrections
from napari_dehaze.maps import render
from napari_dehaze.plugin.compute import Run
from napari_dehaze.plugin.dock.pipeline import preview_of, reduced_frame
from napari_dehaze.plugin.dock.steering import edits_of
from napari_dehaze.plugin.looks import Look
from napari_dehaze.plugin.outputs import Output
from napari_dehaze.plugin.sources import Source
from napari_dehaze.review.inspection import (
    as_shown,
    clipped,
    depth_surface,
    scores,
)
from napari_dehaze.scene import Scene
from napari_dehaze.settings import METHODS, Settings

Scores = dict[str, float]

_CLIPPED_COLOURS = CyclicLabelColormap(colors=["transparent", "blue", "red"])
_CLIPPED = Look("clipped", "labels", {"colormap": _CLIPPED_COLOURS, "opacity": 0.8})


def clipped_overlay(run: Run) -> Output:
    """Of the frame in view: every pixel if it is in memory, else a preview's worth."""
    pixels = run.source.frame_pixels()
    pixels = pixels if isinstance(pixels, np.ndarray) else preview_of(run)
    return Output("clipped", clipped(run.estimate, pixels), run.settings, look=_CLIPPED)


def mesh_of(run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    return depth_surface(run.estimate, preview_of(run))


def compare_methods(
    source: Source, settings: Settings, corrections: Corrections, reference: Source | None
) -> tuple[list[Output], dict[str, Scores]]:
    """Every method's result, and the scores of each and of the hazy image."""
    pixels, truth = reduced_frame(source), None
    if reference is not None:
        clear = reduced_frame(reference)
        encoding = Scene.read(clear, reference.complete(Settings())).encoding
        truth = as_shown(encoding, clear)
        if reference.layout.size != source.layout.size or clear.shape[:2] != pixels.shape[:2]:
            raise DehazeError(
                f"The reference {reference.name!r} is {reference.layout.size} pixels, but "
                f"{source.name!r} is {source.layout.size}. Choose one of the same size."
            )
    outputs, table = [], {}
    for method in METHODS:
        own = settings.for_method(method)
        run = Run(
            source, own, edits_of(corrections, source.levels, source.layout, source.complete(own))
        )
        look = Look(f"by {method}", is_picture=True)
        outputs.append(replace(run.output("image"), stage=f"by {method}", look=look))
        encoding = run.estimate.scene.encoding
        table[method] = scores(encoding, render("image", run.estimate, pixels), truth)
    return outputs, {"hazy": scores(encoding, pixels, truth)} | table
