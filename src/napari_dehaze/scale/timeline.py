"""The estimate of each frame of a stack, made when it is asked for."""

import math
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from napari_dehaze.edits import MAPS, Edits
from napari_dehaze.kernels.grid import centres
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.shrink import fitted
from napari_dehaze.methods import Estimate, estimate
from napari_dehaze.scale import shots
from napari_dehaze.scale.frames import Frames, Index, spread
from napari_dehaze.scale.steadying import Anchor, steadied
from napari_dehaze.settings import Settings

_SHARED_ANCHORS = 5
_SCENE_VALUES_KEPT = 2**25


class Timeline:
    """Frames may be asked for in any order, from any thread, and give the same.

    Time runs along the first leading axis that has more than one frame.
    """

    def __init__(self, frames: Frames, settings: Settings, edits: Edits) -> None:
        self.frames, self.settings, self.edits = frames, settings, edits
        self._lock = threading.Lock()
        values = math.prod(fitted(frames.size, settings["working_size"])) * frames.pixels.shape[-1]
        scenes_kept = min(max(_SCENE_VALUES_KEPT // values, 1), 3 * shots.REACH)
        self._scene = lru_cache(scenes_kept)(frames.scene)
        self._thumbnail = lru_cache(4096)(lambda index: shots.thumbnail(self._scene(index)))
        self._anchor = lru_cache(_SHARED_ANCHORS + 1)(self._unmasked)
        self._estimate = lru_cache(4)(self._make)

    def __reduce__(self) -> tuple[Any, ...]:
        return Timeline, (self.frames, self.settings, self.edits)

    def estimate_at(self, index: Index) -> Estimate:
        with self._lock, using_workers(self.settings["workers"]):
            return self._estimate(tuple(map(int, index)))

    def _make(self, index: Index) -> Estimate:
        edits = self._edits_at(index)
        own = estimate(self._scene(index), self.settings, edits)
        if self.frames.is_single or self.settings["frames"] == "independent":
            return own
        # What was painted on this frame alone must not be blended away, so its anchors get it too.
        painted = {}
        if self._is_per_frame("sky_mask") and not np.array_equal(own.sky, own.found_sky):
            painted["sky_mask"] = edits.sky_mask
        if self._is_per_frame("regions") and not np.array_equal(own.regions, own.found_regions):
            painted["regions"] = edits.regions
        anchors = []
        for at, weight in self._anchor_weights(index).items():
            other, ratio = self._anchor(at), 1.0
            if painted:
                other_edits = replace(self._shared_edits(at), **painted)
                other = estimate(other.scene, self.settings, other_edits, other)
            if self.settings["frames"] == "smooth":
                ratio = shots.exposure_ratio(self._thumbnail(index), self._thumbnail(at))
            anchors.append(Anchor(other, weight, ratio))
        return steadied(own, edits, anchors)

    def _anchor_weights(self, index: Index) -> dict[Index, float]:
        leading = self.frames.leading
        if self.settings["frames"] == "shared":
            chosen = spread(math.prod(leading), _SHARED_ANCHORS)
            return {tuple(map(int, np.unravel_index(n, leading))): 1 / len(chosen) for n in chosen}
        axis = next(axis for axis, count in enumerate(leading) if count > 1)

        def at(time: int) -> Index:
            return (*index[:axis], time, *index[axis + 1 :])

        found = shots.anchors(index[axis], leading[axis], lambda time: self._thumbnail(at(time)))
        return {at(time): weight for time, weight in found.items()}

    def _unmasked(self, index: Index) -> Estimate:
        return estimate(self._scene(index), self.settings, self._shared_edits(index))

    def _shared_edits(self, index: Index) -> Edits:
        """The frame's edits, without masks that are its alone."""
        own_masks = [name for name in ("sky_mask", "regions") if self._is_per_frame(name)]
        return self._edits_at(index, without=own_masks)

    def _is_per_frame(self, name: str) -> bool:
        return np.ndim(getattr(self.edits, name)) > 2

    def _edits_at(self, index: Index, without: Any = ()) -> Edits:
        maps: dict[str, Any] = dict.fromkeys(MAPS)
        for name in MAPS:
            if (values := getattr(self.edits, name)) is not None and name not in without:
                values = values[index] if self._is_per_frame(name) else values
                maps[name] = self._in_memory(name, values, index)
        return replace(self.edits, **maps)

    def _in_memory(self, name: str, values: Any, index: Index) -> np.ndarray:
        """Of a chunked map only the working grid is read, which is all that counts."""
        if not hasattr(values, "dask"):
            return np.asarray(values)
        if name != "transmission":
            rows, columns = map(centres, self._scene(index).grid, values.shape)
            values = values[rows][:, columns]
        return self.frames.compute([values])[0]
