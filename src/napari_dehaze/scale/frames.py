"""The frames of a stack or a chunked image, reduced to working copies with one value range."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any
from uuid import uuid4

import numpy as np

from napari_dehaze.image.encoding import ALL_VALUES, Encoding, Range, exceed, usual_range
from napari_dehaze.image.scene import Scene
from napari_dehaze.image.survey import Reader
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.shrink import Size, fitted
from napari_dehaze.progress import report
from napari_dehaze.scale import shots
from napari_dehaze.scale.recent import Recent
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

Index = tuple[int, ...]

_FRAMES_SAMPLED = 8
_FRAMES_OF_SAMPLES = 16  # a longer stack keeps as many samples as this many frames have
_SCENE_VALUES_KEPT = 2**25
_THUMBNAILS_KEPT = 4096
_READING_SETTINGS = ("working_size", "value_range", "black_level", "nodata", "alpha")


class Frames:
    """`pixels` is a dask array, a NumPy array or a video, as (..., rows, columns, channels).

    It may be a reduced copy of the frames `finest`. With `sampled`, the value range of a stack that
    is not in memory is inferred from a few of its frames.
    """

    def __init__(
        self, pixels: Any, settings: Settings, finest: Any = None, sampled: bool = False
    ) -> None:
        self.pixels, self._settings = pixels, settings
        self.leading: Index = tuple(pixels.shape[:-3])
        self._finest = pixels if finest is None else finest
        self.size: Size = self._finest.shape[-3:-1]
        self.is_single = math.prod(self.leading) == 1
        self._has_details = settings.method in FOR_MICROSCOPY
        sampled = sampled or self._has_details  # Those methods' pixels do not depend on white.
        self._sampled = sampled and not isinstance(pixels, np.ndarray)
        values = math.prod(fitted(self.size, settings.working_size)) * pixels.shape[-1]
        self.kept = min(max(_SCENE_VALUES_KEPT // values, 1), 3 * shots.REACH)
        self._value_range: Any = None
        self._usable: Range | None = None
        self._scenes: Recent[Index, Scene] = Recent(self.kept)
        self._thumbnails: Recent[Index, np.ndarray] = Recent(_THUMBNAILS_KEPT)
        self._on_cluster = _is_persisted(pixels)
        self._from_cluster: dict[Index, Scene] = {}

    def suits(self, settings: Settings) -> bool:
        """Whether these settings give the same working copies."""
        same_needs = self._has_details == (settings.method in FOR_MICROSCOPY)
        return same_needs and all(
            settings.get(name) == self._settings.get(name) for name in _READING_SETTINGS
        )

    def scene(self, index: Index) -> Scene:
        """The frame's working copy, the same however its pixels are chunked."""
        return self._from_cluster.get(index) or self._scenes.get_or_make(index, self._read)

    def thumbnail(self, index: Index) -> np.ndarray:
        return self._thumbnails.get_or_make(index, lambda at: shots.thumbnail(self.scene(at)))

    def in_time(self, index: Index) -> tuple[int, int, Callable[[int], Index]]:
        """A frame's time, the number of times, and the index of the frame at another time."""
        axis = next(axis for axis, count in enumerate(self.leading) if count > 1)
        return index[axis], self.leading[axis], lambda t: (*index[:axis], t, *index[axis + 1 :])

    def prepare_for_tasks(self) -> None:
        """Do now what every worker of a cluster would repeat, or could not do from a task."""
        self.value_range()
        if self._on_cluster and not self._from_cluster:
            self._from_cluster = {index: self.scene(index) for index in np.ndindex(self.leading)}

    def _read(self, index: Index) -> Scene:
        settings = self._settings.replace(value_range=self.value_range())
        scene = self._reduced(index, settings, self._usable)
        if self._has_details and scene.size != self.size:
            scene = scene.with_details(self._finest[index], _InBlocks(self))
        return replace(scene, size=self.size)

    def _reduced(self, index: Index, settings: Settings, usable: Range | None = None) -> Scene:
        frame = self._frame(index)
        with using_workers(settings["workers"]):
            if isinstance(frame, np.ndarray):
                return Scene.read(frame, settings, usable=usable)
            return Scene.read(frame, settings, _InBlocks(self), usable)

    def value_range(self) -> Any:
        """The setting, made definite where frames could otherwise infer different ranges."""
        given, dtype = self._settings["value_range"], np.dtype(self.pixels.dtype)
        if given != "auto" or self.is_single or dtype in (np.uint8, np.bool_):
            return given
        self._value_range = self._value_range or self._infer_range()
        return self._value_range

    def _infer_range(self) -> Range:
        """Outliers are judged among the pixels of all frames, lest one decide for the rest."""
        count, dtype = math.prod(self.leading), np.dtype(self.pixels.dtype)
        chosen = spread(count, _FRAMES_SAMPLED if self._sampled else count)
        step, extremes, spreads = math.ceil(len(chosen) / _FRAMES_OF_SAMPLES), {}, []
        for number in chosen:
            report("value range")
            index = tuple(map(int, np.unravel_index(number, self.leading)))
            scene = self._reduced(index, self._settings, ALL_VALUES)
            extremes[index] = scene.extremes
            spreads.append(scene.spread[:, number % step :: step].copy())
        usual = usual_range(np.sort(np.hstack(spreads)), dtype, self._settings)
        for index in [index for index in extremes if exceed(extremes[index], usual)]:
            report("value range")
            self._usable = usual
            extremes[index] = self._reduced(index, self._settings, usual).extremes
        lows, highs = zip(*extremes.values(), strict=True)
        encoding = Encoding().with_range(dtype, min(lows), max(highs), self._settings)
        return encoding.low, encoding.high

    def _frame(self, index: Index) -> Any:
        """In memory, unless it is in several blocks."""
        frame = self.pixels[index]
        if getattr(frame, "npartitions", 0) == 1:
            (frame,) = self.compute([frame])
        return frame

    def compute(self, tasks: list[Any]) -> list[Any]:
        """The values of dask tasks that read these frames or their maps."""
        from napari_dehaze.io.computing import compute, compute_here

        if self.is_single or self._on_cluster:
            return compute(tasks, "Estimating", self._settings["workers"])
        return compute_here(tasks)  # A stack's frames are read from within other tasks.


def spread(count: int, most: int) -> list[int]:
    """Up to `most` numbers below `count`, evenly spaced from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def _is_persisted(pixels: Any) -> bool:
    """Whether this is a dask array that lies in the memory of a cluster."""
    distributed = sys.modules.get("distributed")
    return bool(distributed and hasattr(pixels, "dask") and distributed.futures_of(pixels))


@dataclass(frozen=True)
class _InBlocks(Reader):
    """For a frame that is a dask array."""

    frames: Frames

    def fetch(self, parts: list[Any]) -> list[Any]:
        from napari_dehaze.io.computing import part_of_progress

        with part_of_progress(0, 0):
            return self.frames.compute(parts)

    def per_block(self, function: Callable[[np.ndarray, Size], Any], frame: Any) -> list[Any]:
        import dask

        tops, lefts = (list(accumulate(sides, initial=0)) for sides in frame.chunks[:2])
        task = dask.delayed(function, name=f"dehaze-survey-{uuid4().hex}")
        blocks = np.ndenumerate(frame.to_delayed()[..., 0])
        return self.frames.compute([task(block, (tops[y], lefts[x])) for (y, x), block in blocks])
