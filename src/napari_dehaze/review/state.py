"""One image's corrections, each change of which can be undone."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import MASKS, PAINTED
from napari_dehaze.io.documents.reviews import Corrections, Frame
from napari_dehaze.kernels.grid import sample
from napari_dehaze.settings import SETTINGS
from napari_dehaze.stages import marks

_HISTORY_BYTES = 2**29  # about forty strokes on a 12 MP photograph


class Review:
    """`now` holds the corrections. Each method that changes them is one step of undo.

    Methods that act on regions take the `regions` in view and fix them as they are, because a
    label would come to mean another place if the regions were found anew.
    """

    def __init__(self) -> None:
        self.now = Corrections()
        self._past: list[Corrections] = []
        self._future: list[Corrections] = []
        self._sliding: set[int] | None = None  # the regions whose strength the last step set

    @property
    def can_undo(self) -> bool:
        return bool(self._past)

    @property
    def can_redo(self) -> bool:
        return bool(self._future)

    def undo(self) -> None:
        if self._past:
            self._future.append(self.now)
            self.now, self._sliding = self._past.pop(), None

    def redo(self) -> None:
        if self._future:
            self._past.append(self.now)
            self.now = self._future.pop()

    def become(self, corrections: Corrections) -> None:
        self._past.append(self.now)
        self._future.clear()
        self.now, self._sliding = corrections, None
        while len(self._past) > 1 and _bytes_of(self._past) > _HISTORY_BYTES:
            del self._past[0]

    def reset(self) -> None:
        if self.now:
            self.become(Corrections())

    def paint(self, name: str, masks: Mapping[Frame, np.ndarray]) -> None:
        """Take these frames' "sky_mask", "regions" or "marks" as they are; they become ours."""
        self._change(**{name: {**getattr(self.now, name), **masks}})

    def keep_marks_apart(
        self,
        frame: Frame,
        before: Corrections,
        shown: Callable[[str], np.ndarray],
        unmarked_regions: Callable[[], np.ndarray],
    ) -> None:
        """Amend the step from `before`, on a frame with marks.

        The masks that were `shown` hold what the marks have spread to, which must go when they do.
        So what the step changed in a mask is kept as exact marks, and the mask stays as it was.
        """
        if (placed := self.now.mask("marks", frame)) is None:
            return
        changed = [x for x in MASKS if self.now.mask(x, frame) is not before.mask(x, frame)]
        amended = {name: getattr(before, name) for name in changed}
        for name in changed:
            new = getattr(self.now, name)[frame]
            old, new = (_resized(mask, placed.shape) for mask in (shown(name), new))
            if (where := new != old).any():
                values = new[where].astype(np.int64)
                is_sky = np.where(values, marks.SKY, marks.NOT_SKY)
                exact = marks.mark(is_sky if name == "sky_mask" else marks.REGION + values, False)
                placed = placed.astype(
                    np.promote_types(placed.dtype, np.min_scalar_type(exact.max()))
                )
                placed[where] = exact
                amended["marks"] = {**self.now.marks, frame: placed}
        has_labels = "regions" in changed or marks.kinds_of(placed.max()) >= marks.REGION
        if has_labels and before.mask("regions", frame) is None:
            amended["regions"] = {**before.regions, frame: unmarked_regions()}
        self.now = replace(self.now, **amended)

    def apply_to_all(self, frame: Frame) -> None:
        """Let the masks that were edited on this frame serve every frame."""
        masks = {name: self.now.mask(name, frame) for name in PAINTED}
        if all(mask is None for mask in masks.values()):
            raise DehazeError("This frame has no edits to apply. Paint its sky or regions first.")
        self._change(**{name: {(): mask} for name, mask in masks.items() if mask is not None})

    def merge(self, frame: Frame, regions: np.ndarray, labels: list[int]) -> None:
        """Join regions to the first of them, whose own settings then hold for all."""
        if len(labels) < 2:
            raise DehazeError("Select two or more regions to merge: hold Ctrl and click the rows.")
        merged = regions.copy()
        merged[_within(regions, labels[1:])] = labels[0]
        own = self.now.region_settings
        # In a stack the labels live on in the other frames.
        kept = {label: own[label] for label in own if frame or label not in labels[1:]}
        reviewed = self.now.reviewed - set(labels)
        self._change_regions(frame, merged, region_settings=kept, reviewed=reviewed)

    def split(self, frame: Frame, regions: np.ndarray, label: int, parts: np.ndarray) -> None:
        """Give a new label to each part of a region where `parts`, of any size, is 1, 2, ..."""
        last = max([int(regions.max()), *self.now.region_settings, *self.now.reviewed])
        new = range(last + 1, last + 1 + int(parts.max()))
        split = regions.astype(np.promote_types(regions.dtype, np.min_scalar_type(new[-1])))
        parts = sample(parts, (regions.shape[0], regions.shape[1]))
        moved = (regions == label) & (parts > 0)
        split[moved] = parts[moved].astype(split.dtype) + last
        own = self.now.region_settings
        inherited = {**own, **dict.fromkeys(new, own[label])} if label in own else own
        reviewed = self.now.reviewed - {label}
        self._change_regions(frame, split, region_settings=inherited, reviewed=reviewed)

    def set_sky(
        self, frame: Frame, regions: np.ndarray, sky: np.ndarray, labels: list[int], is_sky: bool
    ) -> None:
        """Make whole regions sky, or ground."""
        inside = _resized(_within(regions, labels), sky.shape)
        mask = (sky != 0) | inside if is_sky else (sky != 0) & ~inside
        self._change_regions(frame, regions, sky_mask={**self.now.sky_mask, frame: mask})

    def set_own(
        self, frame: Frame, regions: np.ndarray, labels: Collection[int], **values: Any
    ) -> None:
        """Give regions their own "airlight" or "strength". None returns them to the scene's."""
        own = dict(self.now.region_settings)
        for label in labels:
            given = {**own.get(label, {}), **values}
            own[label] = {k: SETTINGS[k].check(v) for k, v in given.items() if v is not None}
        own = {label: kept for label, kept in own.items() if kept}
        if own != self.now.region_settings:
            sliding = set(labels) if values.keys() == {"strength"} else None
            if sliding and sliding == self._sliding:
                self.now = self._past.pop()  # a slider's many values make one step
            self._change_regions(frame, regions, region_settings=own)
            self._sliding = sliding

    def mark(self, frame: Frame, regions: np.ndarray, labels: Collection[int], done: bool) -> None:
        before = self.now.reviewed
        reviewed = before.union(labels) if done else before.difference(labels)
        if reviewed != before:
            self._change_regions(frame, regions, reviewed=reviewed)

    def _change_regions(self, frame: Frame, regions: np.ndarray, **changes: Any) -> None:
        if regions is not self.now.mask("regions", frame):
            changes["regions"] = {**self.now.regions, frame: regions}
        self._change(**changes)

    def _change(self, **changes: Any) -> None:
        self.become(replace(self.now, **changes))


def _resized(mask: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return mask if mask.shape == shape else sample(mask, (shape[0], shape[1]))


def _within(regions: np.ndarray, labels: list[int]) -> np.ndarray:
    return np.logical_or.reduce([regions == label for label in labels])


def _bytes_of(history: list[Corrections]) -> int:
    masks = (mask for step in history for name in PAINTED for mask in getattr(step, name).values())
    return sum({id(mask): mask.nbytes for mask in masks}.values())
