"""The estimate of each frame of a stack, made when it is asked for."""

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import MAPS, PAINTED, WORKING_SIZE, Edits
from napari_dehaze.kernels.grid import centres
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.methods import Estimate, class_of, estimate
from napari_dehaze.scale import shots
from napari_dehaze.scale.frames import Frames, Index, spread
from napari_dehaze.scale.key_features import KeyFeatures
from napari_dehaze.scale.recent import Recent
from napari_dehaze.scale.steadying import Anchor, scene_wide, steadied
from napari_dehaze.settings import Settings

_MASK_STAGES = {"sky_mask": "sky", "regions": "regions"}
_SHARED_ANCHORS = 5
_FRAMES_KEPT = 4
_MOST_MASK_PIXELS = 2**25
_LATEST_KEPT = 2 * _SHARED_ANCHORS + 2  # All that go into one frame.


class Timeline:
    """Frames may be asked for in any order, from any thread, and give the same.

    Time runs along the first leading axis that has more than one frame.
    """

    def __init__(
        self, frames: Frames, settings: Settings, edits: Edits, previous: "Timeline | None" = None
    ) -> None:
        """What `previous` has found for the same pixels is reused as far as it still holds."""
        if previous and previous.frames.size == frames.size and previous.frames.suits(settings):
            frames = previous.frames
        self.frames: Frames = frames
        self.settings, self.edits, self.method = settings, edits, class_of(settings.method)
        self.z_axis = _z_axis(settings.get("stack_axes", "auto"), frames.leading)
        self._lock = threading.Lock()
        self._finished: Recent[Index, Estimate] = Recent(_FRAMES_KEPT)
        self._anchors: Recent[Index, Estimate] = Recent(_SHARED_ANCHORS + 1)
        self._latest: Recent[tuple[str, Index], Estimate] = (
            previous._latest if previous else Recent(min(_LATEST_KEPT, frames.kept))
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Timeline, (self.frames, self.settings, self.edits)

    def estimate_at(self, index: Index) -> Estimate:
        index = (0,) * len(index) if self.method.serves_stack else index
        with self._lock, using_workers(self.settings["workers"]):
            return self._finished.get_or_make(tuple(map(int, index)), self._finish)

    def beside(self, index: Index, leading: Index) -> list[Index]:
        """The planes above and below one of `leading` frames, if they are a z-stack."""
        if (axis := self.z_axis) is None:
            return []
        planes = (z for z in (index[axis] - 1, index[axis] + 1) if 0 <= z < leading[axis])
        return [(*index[:axis], z, *index[axis + 1 :]) for z in planes]

    def _finish(self, index: Index) -> Estimate:
        edits = self._edits_at(index)
        alone = self._start("alone", index, edits)
        if self.frames.is_single or self.settings.get("frames") == "independent":
            return alone
        if self.method.serves_stack:
            pooled = alone.pooled([self._anchor(at) for at in self._inner_frames()])
            return self._start("pinned", index, edits, alone, pooled)
        # What was painted on this frame alone must not be blended away, so its anchors get it too.
        painted: dict[str, Any] = {}
        for name, stage in _MASK_STAGES.items():
            mask = getattr(edits, name)
            if mask is not None and self._is_per_frame(name):
                used, found = getattr(alone, stage), getattr(alone, f"found_{stage}")
                painted |= {} if np.array_equal(used, found) else {name: mask}
        if edits.marks is not None and self._is_per_frame("marks"):
            painted["marks"] = edits.marks
        anchors = []
        for at, weight in self._anchor_weights(index).items():
            other, ratio = self._anchors.get_or_make(at, self._anchor), None
            if painted:
                other = self._start(
                    "painted", at, replace(self._shared_edits(at), **painted), other
                )
            if self.settings["frames"] == "smooth":
                ratio = shots.exposure_ratio(*map(self.frames.thumbnail, (index, at)))
            anchors.append(Anchor(other, weight, ratio))
        pinned = scene_wide(anchors)
        return steadied(self._start("pinned", index, edits, alone, pinned), edits, anchors)

    def _start(
        self,
        role: str,
        index: Index,
        edits: Edits,
        like: Estimate | None = None,
        pinned: Any = None,
    ) -> Estimate:
        """An estimate that reuses the stages of the last one in its role, or else of `like`."""
        previous, settings = self._latest.get((role, index)) or like, self.settings
        is_steadied = not self.frames.is_single and settings.get("frames") != "independent"
        if is_steadied and settings.get("sky_finder") == "learned":
            features = KeyFeatures(self.frames, index, settings["model_folder"])
            pinned = {**(pinned or {}), "features": features}
        started = estimate(self.frames.scene(index), settings, edits, previous, pinned)
        self._latest.put((role, index), started)
        return started

    def _inner_frames(self) -> list[Index]:
        """A few, spread over every axis; not the ends, where a z-stack is out of focus."""
        counts = np.array(self.frames.leading)
        places = (np.arange(_SHARED_ANCHORS) + 0.5) / _SHARED_ANCHORS
        return list(dict.fromkeys(tuple((place * counts).astype(int).tolist()) for place in places))

    def _anchor_weights(self, index: Index) -> dict[Index, float]:
        leading = self.frames.leading
        if self.settings["frames"] == "shared":
            chosen = spread(math.prod(leading), _SHARED_ANCHORS)
            return {tuple(map(int, np.unravel_index(n, leading))): 1 / len(chosen) for n in chosen}
        now, count, at = self.frames.in_time(index)
        found = shots.anchors(now, count, lambda time: self.frames.thumbnail(at(time)))
        return {at(time): weight for time, weight in found.items()}

    def _anchor(self, index: Index) -> Estimate:
        return self._start("anchor", index, self._shared_edits(index))

    def _shared_edits(self, index: Index) -> Edits:
        """The frame's edits, without masks that are its alone."""
        own_masks = [name for name in PAINTED if self._is_per_frame(name)]
        return self._edits_at(index, without=own_masks)

    def _is_per_frame(self, name: str) -> bool:
        return np.ndim(getattr(self.edits, name)) > 2

    def _edits_at(self, index: Index, without: Any = ()) -> Edits:
        maps: dict[str, Any] = dict.fromkeys(MAPS)
        for name in MAPS:
            values = None if name in without else getattr(self.edits, name)
            if values is not None and self._is_per_frame(name):
                values = values[index]  # which may be None, for a frame that nobody painted
            if values is not None:
                maps[name] = self._in_memory(name, values, index)
        return replace(self.edits, **maps)

    def _in_memory(self, name: str, values: Any, index: Index) -> np.ndarray:
        """Of a chunked map only as much is read as counts, and as memory can surely hold."""
        if not hasattr(values, "dask"):
            return np.asarray(values)
        if name in WORKING_SIZE or (name in PAINTED and values.size > _MOST_MASK_PIXELS):
            rows, columns = map(centres, self.frames.scene(index).grid, values.shape)
            values = values[rows][:, columns]
        return self.frames.compute([values])[0]


def _z_axis(letters: str, leading: Index) -> int | None:
    """`letters` name the last of the leading axes."""
    if "z" not in letters or not leading:
        return None
    axis = len(leading) - len(letters) + letters.index("z")
    if axis < 0:
        raise DehazeError(
            f"stack_axes={letters!r} names two axes, but the stack has one. Use 'z' or 't'."
        )
    return axis
