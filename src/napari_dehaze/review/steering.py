"""A person's corrections as the `Edits` that steer the core."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.io.documents.reviews import Corrections, Frame


def edits_of(corrections: Corrections) -> Edits:
    def given(name: str) -> Any:
        masks = getattr(corrections, name)
        frames = [frame for frame in masks if frame]
        return _PerFrame(corrections, name, len(frames[0]) + 2) if frames else masks.get(())

    return Edits(given("sky_mask"), given("regions"), corrections.region_settings)


@dataclass(frozen=True)
class _PerFrame:
    """Stands for a stack of masks. A frame that nobody edited gives None, and so is found."""

    corrections: Corrections
    name: str
    ndim: int

    def __getitem__(self, frame: Frame) -> np.ndarray | None:
        return self.corrections.mask(self.name, frame)
