"""A person's corrections as the `Edits` that steer the core."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np

from napari_dehaze.edits import Edits
from napari_dehaze.io.reviews import MASKS, Corrections, Frame
from napari_dehaze.kernels.grid import sample
from napari_dehaze.kernels.shrink import fitted
from napari_dehaze.layout import Layout
from napari_dehaze.plugin.mask_stack import by_frame
from napari_dehaze.scale import dehaze_levels
from napari_dehaze.settings import Settings


def edits_of(
    corrections: Corrections, levels: Sequence[Any], layout: Layout, settings: Settings
) -> Edits:
    """In a stack, frames that nobody painted get the masks that are found for them, lazily."""
    edits = Edits(region_settings=corrections.region_settings)
    for name in MASKS:  # the sky first, since the regions that are found depend on it
        masks = getattr(corrections, name)
        mask: Any = masks.get(())
        if any(masks):  # some frame has a mask of its own
            mask = _stacked(name, masks, levels, layout, settings, edits)
        edits = replace(edits, **{name: mask})
    return edits


def _stacked(
    name: str,
    masks: Mapping[Frame, np.ndarray],
    levels: Sequence[Any],
    layout: Layout,
    settings: Settings,
    edits: Edits,
) -> da.Array:
    grid = fitted(layout.size, settings["working_size"])
    unpainted = dehaze_levels(levels, layout, settings.replace(frames="independent"), edits)[0]

    def mask_of(frame: Frame) -> np.ndarray:
        mask = masks.get(frame, masks.get(()))
        if mask is None:
            estimate = unpainted.estimate_at(frame)
            mask = estimate.sky if name == "sky_mask" else estimate.regions
        return sample(mask, grid)

    return by_frame(mask_of, (*layout.leading, *grid), np.int32)
