"""What is known about one image: its review, and what the layers now show."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_dehaze.io.documents.reviews import Corrections, Frame
from napari_dehaze.review.autosave.keeper import Keeper
from napari_dehaze.review.mask_stack import Index, MaskStack, frame_at, index_of
from napari_dehaze.review.run import Run
from napari_dehaze.review.staleness import Inputs
from napari_dehaze.review.state import Review
from napari_dehaze.review.table import Row


class Mask:
    """The data of a sky, regions or marks layer, and its pixels when they were last looked at."""

    def __init__(self, data: np.ndarray | MaskStack, gap_axis: int | None) -> None:
        self.data, self._gap_axis = data, gap_axis
        self._seen: dict[Index, np.ndarray] = {}
        if isinstance(data, np.ndarray):
            self._seen[()] = data.copy()

    def at(self, frame: Frame) -> np.ndarray:
        """One frame's mask, which later painting leaves alone."""
        index = index_of(frame, self._gap_axis)
        if index in self._seen or isinstance(self.data, np.ndarray):
            return self._seen[index]
        return self.data.unpainted(index)

    def changes(self) -> dict[Index, np.ndarray]:
        """The frames whose pixels have changed since they were seen. No event tells them all."""
        now = self.data.painted() if isinstance(self.data, MaskStack) else {}
        now |= {index: self.data[index] for index in self._seen.keys() - now.keys()}
        return {
            i: mask for i, mask in now.items() if not np.array_equal(mask, self._seen.get(i, ()))
        }

    def copy_changes(self) -> dict[Frame, np.ndarray]:
        return {frame_at(i, self._gap_axis): mask.copy() for i, mask in self.changes().items()}

    def see(self, changes: dict[Frame, np.ndarray]) -> None:
        self._seen |= {index_of(frame, self._gap_axis): mask for frame, mask in changes.items()}

    def follow(self, data: Any) -> None:
        """Take up another array that the layer was given, as by a script or another plugin."""
        if isinstance(self.data, np.ndarray):
            self.data = np.asarray(data) if np.ndim(data) == 2 else self.data
        elif np.shape(data) == self.data.shape:
            self.data[...] = data


@dataclass(eq=False)
class Session:
    review: Review = field(default_factory=Review)
    run: Run | None = None  # the latest whose result is shown
    rows: list[Row] = field(default_factory=list)
    masks: dict[str, Mask] = field(default_factory=dict)
    made_of: dict[str, Inputs] = field(default_factory=dict)  # by stage
    offered: set[str] = field(default_factory=set)  # stages that have a layer, or a deleted one
    summary: str = ""  # of the estimate, for the status line
    keeper: Keeper | None = None

    def keep_marks_apart(self, frame: Frame, before: Corrections) -> None:
        """Call it after a step that took masks from the layers, and before they are seen again."""
        if (run := self.run) is not None:
            self.review.keep_marks_apart(
                frame,
                before,
                lambda name: self.masks[name].at(frame),
                lambda: run.estimate_at(frame).unmarked_regions,
            )

    def mask(self, name: str, frame: Frame) -> np.ndarray:
        """The sky or the regions of a frame, as they were edited or else found, with any marks."""
        edited, marks = (self.review.now.mask(each, frame) for each in (name, "marks"))
        return self.masks[name].at(frame) if edited is None or marks is not None else edited
