"""The image under review."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from napari_dehaze.image.layout import Layout
from napari_dehaze.io.header import Header
from napari_dehaze.settings import Settings

if TYPE_CHECKING:
    from napari_dehaze.io.documents.reviews import ImageIdentity

# Where the colours are: along an axis of the layer, in separate layers, or nowhere.
Channels = int | Literal["layers", "grey"]


@dataclass(frozen=True, eq=False)
class Appearance:
    """How one of an image's layers is shown, which what is made from it takes over."""

    id: str
    name: str
    place: int  # in the viewer's list
    options: Mapping[str, Any]  # its colour map, blending and the like
    contrast: tuple[float, float]
    colour: str  # of its brightest values, as "RRGGBB"
    geometry: Any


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
    appearances: tuple[Appearance, ...] = ()  # one for each of `parts`
    calibration: Mapping[str, Any] = field(default_factory=dict)  # from the layer's own axes

    @property
    def is_split(self) -> bool:
        return self.channels == "layers"

    @property
    def layer_ids(self) -> list[str]:
        return [each.id for each in self.appearances]

    @property
    def stated(self) -> dict[str, Any]:
        """What the file and the layer say. The layer's scale wins: it may have been corrected."""
        is_rgba = self.layout.channels == 4 and self.rgb
        alpha = {"alpha": is_rgba} if self.layout.channels == 4 else {}
        return {**alpha, **(self.header.stated if self.header else {}), **self.calibration}

    def complete(self, settings: Settings) -> Settings:
        """Add what is stated, where the user has said nothing, as the command line does."""
        return settings.completed(self.stated)

    def identity(self) -> "ImageIdentity":
        from napari_dehaze.io.documents.reviews import ImageIdentity  # loads the compiler

        return ImageIdentity.of(self.data, self.layout, self)

    def share_pixels(self, earlier: "Source") -> None:
        """Take those of a snapshot that still holds, since stacking layers copies them whole."""
        if self.is_split and (self.layer_ids, self.shape) == (earlier.layer_ids, earlier.shape):
            vars(self).setdefault("levels", earlier.levels)

    @cached_property
    def levels(self) -> list[Any]:
        """NumPy or dask arrays, finest first. Colours come last only if `rgb`."""
        if self.is_split:
            return [np.stack(level) for level in zip(*self.parts, strict=True)]
        if isinstance(self.channels, int) and self.channels != self.channel_axis:
            return [np.moveaxis(level, -1, 0) for level in self.parts[0]]
        return list(self.parts[0])

    @property
    def data(self) -> Any:
        return self.levels[0]

    @cached_property
    def layout(self) -> Layout:
        colours = (self.parts[0][0].shape[-1],) if self.rgb else ()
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
