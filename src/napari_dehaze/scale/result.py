"""The result for a stack or a chunked image."""

import math
from typing import Any

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import dtype_of, render
from napari_dehaze.haze.result import FrameResult, Result
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.chunks import in_memory
from napari_dehaze.methods import Estimate
from napari_dehaze.progress import report
from napari_dehaze.scale.frames import Index
from napari_dehaze.scale.timeline import Timeline


class StackResult(Result):
    """Maps of `pixels`, which are (..., rows, columns, channels) at any level of a pyramid.

    The `airlight` has the leading axes too.
    """

    def __init__(self, pixels: Any, layout: Layout, timeline: Timeline, *, lazy: bool) -> None:
        super().__init__(timeline.settings)
        self._pixels, self._layout, self.timeline, self._lazy = pixels, layout, timeline, lazy

    def estimate_at(self, index: Index) -> Estimate:
        """One frame's estimate, as the maps use it. It is kept for a while."""
        return self.timeline.estimate_at(index)

    def frame(self, index: Index) -> Result:
        """The result for one frame, channels last, whose pixels are read into memory."""
        pixels = in_memory(self._pixels[index])
        return FrameResult(pixels, Layout(pixels.shape, 2), self.estimate_at(index), Edits())

    def _compute(self, name: str) -> Any:
        layout, timeline = self._layout, self.timeline
        if name == "value_range":
            if (known := timeline.frames.value_range()) != "auto":
                return tuple(map(float, known))
            encoding = self.estimate_at((0,) * len(layout.leading)).scene.encoding
            return encoding.low, encoding.high
        if name == "structure_size":
            return getattr(self.estimate_at((0,) * len(layout.leading)), name, None)
        if name == "airlight":
            return self._airlight()
        if (given := self._given(name)) is not None:
            return given
        if self._lazy:
            from napari_dehaze.scale.lazy import lazy_map

            values = lazy_map(name, self._pixels, timeline)
        else:
            values = self._rendered(name)
        return layout.from_frames(values) if timeline.method.has_bands(name) else values

    def _airlight(self) -> Any:
        leading = self.timeline.frames.leading
        if self._lazy and not self.timeline.frames.is_single:
            from napari_dehaze.scale.lazy import lazy_airlight

            return lazy_airlight(self.timeline)
        colours = [self.estimate_at(index).airlight for index in np.ndindex(leading)]
        return np.reshape(colours, (*leading, -1))

    def _given(self, name: str) -> Any:
        """A mask that was passed in at this size, for every frame."""
        shape = self._layout.map_shape
        if (given := self.timeline.edits.final_mask(name, shape, self._layout.size)) is None:
            return None
        if self._lazy:
            import dask.array

            given = dask.array.asarray(given)
        else:
            given = np.asarray(given)
        return np.broadcast_to(given, shape).astype(bool if name == "sky_mask" else given.dtype)

    def _rendered(self, name: str) -> np.ndarray:
        pixels, leading, method = self._pixels, self._layout.leading, self.timeline.method
        dtype = dtype_of(name, method, pixels.dtype)
        values = (
            np.empty_like(pixels, dtype)
            if method.has_bands(name)
            else np.empty(pixels.shape[:-1], dtype)
        )
        for done, index in enumerate(np.ndindex(leading)):
            report("frames", done / math.prod(leading))
            beside = [pixels[at] for at in self.timeline.beside(index, leading)]
            values[index] = render(name, self.estimate_at(index), pixels[index], beside=beside)
        return values
