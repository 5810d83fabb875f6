"""Refusing, from a frame's size alone, an estimate that this machine cannot make."""

import math

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import memory
from napari_dehaze.kernels.shrink import Size, fitted
from napari_dehaze.settings import Settings
from napari_dehaze.stages.refinement import check_matting_fits

_ESTIMATE_BYTES_PER_PIXEL = 100


def check_estimate_fits(size: Size, settings: Settings) -> None:
    grid = fitted(size, settings.working_size)
    if settings.get("refinement") == "matting":
        check_matting_fits(grid)
    if not memory.fits(needed := _ESTIMATE_BYTES_PER_PIXEL * math.prod(grid)):
        raise DehazeError(
            f"Estimating the haze at {grid[1]}×{grid[0]} needs about {needed / 1e9:,.0f} GB of "
            "memory, more than is free. Lower --working-size, or leave it out."
        )
