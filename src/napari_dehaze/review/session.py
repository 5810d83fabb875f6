"""What is known about one image: its review, and what the layers now show."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from napari_dehaze.io.documents.reviews import Frame
from napari_dehaze.review.mask_stack import Index, MaskStack, frame_at, index_of
from napari_dehaze.review.run import Run
from napari_dehaze.review.staleness import Inputs
from napari_dehaze.review.state import Review
from napari_dehaze.review.table import Row


class Mask:
    """The data of a sky or regions layer, and its pixels when they were last looked at."""

    def __init__(self, data: np.ndarray | MaskStack, gap_axis: int | None) -> None:
        self.data, self._gap_axis = data, gap_axis
        self._seen: dict[Index, np.ndarray] = {}
        if isinstance(data, np.ndarray):
            self._seen[()] = data.copy()

    def at(self, frame: Frame) -> np.ndarray:
        """One frame's mask, which later painting leaves alone."""
        index = index_of(frame, self._gap_axis)
        return self._seen[index] if index in self._seen else self.data[index]

    def changes(self) -> dict[Index, np.ndarray]:
        """The frames whose pixels have changed since `take_changes`. No event tells them all."""
        now = self.data.painted() if isinstance(self.data, MaskStack) else {}
        now |= {index: self.data[index] for index in self._seen.keys() - now.keys()}
        return {
            i: mask for i, mask in now.items() if not np.array_equal(mask, self._seen.get(i, ()))
        }

    def take_changes(self) -> dict[Frame, np.ndarray]:
        changes = {index: mask.copy() for index, mask in self.changes().items()}
        self._seen |= changes
        return {frame_at(index, self._gap_axis): mask for index, mask in changes.items()}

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

    def mask(self, name: str, frame: Frame) -> np.ndarray:
        """The sky or the regions of a frame, as they were edited or else found."""
        edited = self.review.now.mask(name, frame)
        return self.masks[name].at(frame) if edited is None else edited
