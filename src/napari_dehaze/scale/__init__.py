"""Stacks, pyramids and chunked arrays."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.alpha import with_channels_settled
from napari_dehaze.image.layout import Layout
from napari_dehaze.scale.frames import Frames
from napari_dehaze.scale.result import StackResult
from napari_dehaze.scale.timeline import Timeline
from napari_dehaze.settings import Settings

__all__ = ["StackResult", "dehaze_large", "dehaze_levels"]

_PIXELS_READ_QUICKLY = 2**25


def dehaze_large(
    image: Any, layout: Layout, settings: Settings, edits: Edits, *, lazy: bool = False
) -> StackResult:
    """The result for a stack or a chunked array, of which nothing is computed yet.

    Its maps are NumPy arrays for a NumPy `image` and dask arrays otherwise. `lazy` is for a viewer:
    it makes them dask arrays always, and is `quick` as in `dehaze_levels`.
    """
    if lazy or not isinstance(image, np.ndarray):
        return dehaze_levels([image], layout, settings, edits, quick=lazy)[0]
    frames = Frames(layout.to_frames(image), settings)
    return StackResult(frames.pixels, layout, Timeline(frames, settings, edits), lazy=False)


def dehaze_levels(
    levels: Sequence[Any],
    layout: Layout,
    settings: Settings,
    edits: Edits,
    *,
    quick: bool = True,
    previous: StackResult | None = None,
) -> list[StackResult]:
    """A lazy result for each level of a pyramid, all from one estimate.

    `layout` is that of the first and largest level. With `quick` a huge image is estimated from a
    smaller level, and a long stack's value range from some of its frames. `previous` is an earlier
    result for the same pixels, whose working copies and stages are reused where they still hold.
    """
    from napari_dehaze.scale.lazy import as_frames

    settings = with_channels_settled(levels[0], layout, settings)
    layouts = [Layout.of(level.shape, layout.channel_axis) for level in levels]
    pixels = [as_frames(*pair) for pair in zip(levels, layouts, strict=True)]
    source = _quickest(layouts, settings.working_size) if quick else 0
    frames = Frames(pixels[source], settings, pixels[0], sampled=quick)
    timeline = Timeline(frames, settings, edits, previous.timeline if previous else None)
    return [StackResult(*pair, timeline, lazy=True) for pair in zip(pixels, layouts, strict=True)]


def _quickest(layouts: list[Layout], working_size: int | None) -> int:
    """The largest level that is quick to read, unless it lacks frames or needed detail."""
    level = 0
    for smaller in layouts[1:]:
        suffices = smaller.leading == layouts[0].leading and (
            max(smaller.size) >= (working_size or math.inf)
        )
        if not suffices or math.prod(layouts[level].size) <= _PIXELS_READ_QUICKLY:
            break
        level += 1
    return level
