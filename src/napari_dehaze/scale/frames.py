"""The frames of a stack or a chunked image, reduced to working copies with one value range."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_dehaze.encoding import Encoding, border_of
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.shrink import Size, fitted
from napari_dehaze.progress import report
from napari_dehaze.scene import Scene, Survey
from napari_dehaze.settings import Settings

Index = tuple[int, ...]

_FRAMES_SAMPLED = 8


class Frames:
    """`pixels` is a dask array, a NumPy array or a video, as (..., rows, columns, channels).

    It may be a reduced copy of frames of `size`. With `sampled`, the value range of a stack that
    is not in memory is inferred from a few of its frames.
    """

    def __init__(
        self, pixels: Any, settings: Settings, size: Size | None = None, sampled: bool = False
    ) -> None:
        self.pixels, self._settings = pixels, settings
        self.leading: Index = tuple(pixels.shape[:-3])
        self.size: Size = size or pixels.shape[-3:-1]
        self.is_single = math.prod(self.leading) == 1
        self._sampled = sampled and not isinstance(pixels, np.ndarray)

    def scene(self, index: Index) -> Scene:
        """The frame's working copy, the same however its pixels are chunked."""
        frame = self._frame(index)
        settings = self._settings.replace(value_range=self.value_range)
        with using_workers(settings["workers"]):
            if isinstance(frame, np.ndarray):
                scene = Scene.read(frame, settings)
            else:
                size, encoding = frame.shape[:2], self._encoding(frame)
                grid = fitted(size, settings["working_size"])
                surveys = self._per_block(
                    partial(Survey.of, size=size, grid=grid, encoding=encoding), frame
                )
                scene = Scene.assemble(surveys, size, frame.dtype, encoding, settings)
        return replace(scene, size=self.size)

    @cached_property
    def value_range(self) -> Any:
        """The setting, made definite where frames could otherwise infer different ranges."""
        given, dtype = self._settings["value_range"], np.dtype(self.pixels.dtype)
        if given != "auto" or self.is_single or dtype in (np.uint8, np.bool_):
            return given
        count = math.prod(self.leading)
        chosen = spread(count, _FRAMES_SAMPLED if self._sampled else count)
        extremes = []
        for number in chosen:
            report("value range")
            frame = self._frame(tuple(map(int, np.unravel_index(number, self.leading))))
            extremes += self._per_block(partial(_extremes, encoding=self._encoding(frame)), frame)
        values = np.concatenate(extremes)
        least, most = (values.min(), values.max()) if values.size else (0, 0)
        encoding = Encoding().with_range(dtype, least, most, self._settings)
        return encoding.low, encoding.high

    def _frame(self, index: Index) -> Any:
        """In memory, unless it is in several blocks."""
        frame = self.pixels[index]
        if getattr(frame, "npartitions", 0) == 1:
            (frame,) = self.compute([frame])
        return frame

    def _encoding(self, frame: Any) -> Encoding:
        border: Any = border_of(frame)
        if not isinstance(border, np.ndarray):
            from napari_dehaze.io.computing import part_of_progress

            with part_of_progress(0, 0):
                (border,) = self.compute([border])
        return Encoding.from_border(border, self._settings)

    def _per_block(self, function: Callable[[np.ndarray, Size], Any], frame: Any) -> list[Any]:
        if isinstance(frame, np.ndarray):
            return [function(frame, (0, 0))]
        from napari_dehaze.scale.lazy import tasks_per_block

        return self.compute(tasks_per_block(function, frame))

    def compute(self, tasks: list[Any]) -> list[Any]:
        """The values of dask tasks that read these frames or their maps."""
        from napari_dehaze.io.computing import compute, compute_here

        if self.is_single:
            return compute(tasks, "Estimating", self._settings["workers"])
        return compute_here(tasks)  # A stack's frames are read from within other tasks.


def spread(count: int, most: int) -> list[int]:
    """Up to `most` numbers below `count`, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _extremes(block: np.ndarray, origin: Size, encoding: Encoding) -> np.ndarray:
    """The least and the greatest value of the pixels that have data, if any have."""
    values = encoding.bands(block)
    if (gaps := encoding.gaps(block)) is not None:
        values = values[~gaps]
    return np.array([values.min(), values.max()] if values.size else [], float)
