"""The image under review."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from napari_dehaze.image.layout import Layout
from napari_dehaze.io.header import Header
from napari_dehaze.settings import Settings

# Where the colours are: along an axis of the layer, in separate layers, or nowhere.
Channels = int | Literal["layers", "grey"]


@dataclass(frozen=True, eq=False)
class Source:
    """A snapshot of an image in the viewer. It holds no layer, so workers may use it."""

    id: str
    name: str
    parts: tuple[Sequence[Any], ...]  # the pyramid levels of each layer, finest first
    channels: Channels
    shape: tuple[int, ...]  # of `data`, without its last axis if `rgb`
    rgb: bool
    channel_axis: int | None
    frame: tuple[int, ...] = ()  # the frame in view, as an index over `layout.leading`
    multiscale: bool = False
    geometry: Any = None  # where the viewer lays `shape`; only the viewer reads it
    path: str | None = None  # of the file, if there is one
    header: Header | None = None

    def complete(self, settings: Settings) -> Settings:
        """Add what the file says about its values, as the command line does."""
        return self.header.complete(settings) if self.header else settings

    @cached_property
    def levels(self) -> list[Any]:
        """NumPy or dask arrays, finest first. Colours come last only if `rgb`."""
        if self.channels == "layers":
            axis = -1 if self.rgb else 0
            return [np.stack(level, axis) for level in zip(*self.parts, strict=True)]
        if isinstance(self.channels, int) and self.channels != self.channel_axis:
            return [np.moveaxis(level, -1, 0) for level in self.parts[0]]
        return list(self.parts[0])

    @property
    def data(self) -> Any:
        return self.levels[0]

    @cached_property
    def layout(self) -> Layout:
        colours = (self.parts[0][0].shape[-1] if len(self.parts) == 1 else 3,) if self.rgb else ()
        return Layout.of(self.shape + colours, self.channel_axis)

    def frame_pixels(self) -> Any:
        """The frame in view as (height, width, channels), still lazy if the data is."""
        return self.layout.to_frames(self.data)[self.frame]

    def frame_levels(self) -> list[Any]:
        """The same from each level that still has every frame, finest first."""
        layouts = (Layout.of(level.shape, self.channel_axis) for level in self.levels)
        return [
            layout.to_frames(level)[self.frame]
            for layout, level in zip(layouts, self.levels, strict=True)
            if layout.leading == self.layout.leading
        ]

    @property
    def gap_axis(self) -> int | None:
        """napari aligns axes from the right, so maps keep a channel axis that is in the middle."""
        return None if self.rgb else self.channel_axis or None

    @property
    def map_leading(self) -> tuple[int, ...]:
        """The leading shape of a map's layer."""
        leading, axis = self.layout.leading, self.gap_axis
        return (*leading[:axis], 1, *leading[axis:]) if axis else leading
