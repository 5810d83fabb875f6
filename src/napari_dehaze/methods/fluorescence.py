"""Out-of-focus light adds to a picture, I = J + V, so it is subtracted and nothing is scaled."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from napari_dehaze.haze.graph import stage
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.methods.by_channel import ByChannel
from napari_dehaze.stages.microscopy.envelope import Plane, reach_of, veil_of
from napari_dehaze.stages.microscopy.widths import Suggestion, suggested_size


class Fluorescence(ByChannel):
    layers = ("veil",)
    pictures = ("image", "veil")

    @stage
    def suggestions(self) -> list[Suggestion]:
        return list(map(suggested_size, self.details()))

    def pooled(self, frames: Sequence[Self]) -> dict[str, Any]:
        """The sharpest frame decides for all, or a bleaching curve would bend with the size."""
        if self["structure_size"] != "auto":
            return {}
        each_channel = zip(*(frame.suggestions for frame in frames), strict=True)
        return {"suggestions": list(map(max, each_channel))}

    @property
    def structure_size(self) -> tuple[float, ...]:
        if self["structure_size"] == "auto":
            return tuple(each.size for each in self.suggestions)
        return (self.settings.in_pixels("structure_size"),) * len(self.scene.planes)

    def summary(self) -> str:
        return f"Largest structure: {self.lengths(self.structure_size)}"

    def reach(self, name: str, size: Size) -> int:
        if name not in self.pictures:
            return super().reach(name, size)
        return max(reach_of(each * self.scale_of(size)) for each in self.structure_size)

    def draw_channel(
        self, name: str, channel: int, planes: Sequence[Plane], origin: Size, size: Size
    ) -> np.ndarray:
        width = self.structure_size[channel] * self.scale_of(size)
        return veil_of(planes[0], planes[1:], width, origin)
