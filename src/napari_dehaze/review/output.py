"""A stage that is ready to be shown, and how each is named and coloured."""

import zlib
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from napari_dehaze.review.mask_stack import MaskStack
from napari_dehaze.settings import Settings

if TYPE_CHECKING:
    from napari_dehaze.haze.edits import Edits

_LABEL_TYPES = (np.uint8, np.int16, np.int32)


@dataclass(frozen=True)
class Look:
    title: str
    kind: Literal["image", "labels", "points"] = "image"
    options: Mapping[str, Any] = field(default_factory=dict)  # given to a new layer
    is_picture: bool = False  # the source itself in some state, and no map
    # A map may share these with a picture, depending on the method.
    has_bands: bool = False  # the source's channels
    has_units: bool = False  # the source's type and units

    @classmethod
    def of_picture(cls, title: str) -> "Look":
        return cls(title, is_picture=True, has_bands=True, has_units=True)


# Not a dict of colours, for which napari would compile code on the GUI thread.
# All are vivid, since a pale overlay looks like haze; and the sky's is one that no sky has.
_SKY_COLOURS = ["transparent", "magenta"]
_REGION_COLOURS = [
    *("#f500c8", "#ffd500", "#00c853", "#ff3d00", "#7c00ff", "#a2e800"),
    *("#ff8800", "#00e0b0", "#d50040", "#2040ff", "#8a5a00", "#007a50"),
]
_MARK_COLOURS = ["#ffff00", "#ff0000", "#00ff00", "#000000", *_REGION_COLOURS * 10]  # by kind
# Exact marks can be large, so the picture shows through them.
_MARKS = ["transparent", *(colour + alpha for colour in _MARK_COLOURS for alpha in ("ff", "40"))]
_RINGS = {"face_color": "transparent", "border_color": "red", "border_width": 0.15}

LOOKS = {
    "low_pass": Look("low pass"),
    "high_pass": Look("high pass"),
    "airlight_map": Look("airlight map"),
    "dark_channel": Look("dark channel", options={"colormap": "gray"}),
    "sky_mask": Look("sky mask", "labels", {"colormap": _SKY_COLOURS, "opacity": 0.45}),
    "regions": Look(
        "regions", "labels", {"colormap": ["transparent", *_REGION_COLOURS], "opacity": 0.45}
    ),
    "marks": Look("marks", "labels", {"colormap": _MARKS, "opacity": 0.9}),
    "airlight": Look("airlight", "points", _RINGS),
    "coarse": Look("transmission (coarse)", options={"colormap": "viridis"}),
    "scene_transmission": Look("transmission (scene)", options={"colormap": "viridis"}),
    "transmission": Look("transmission", options={"colormap": "viridis"}),
    "confidence": Look("confidence", options={"colormap": "PiYG"}),  # pink asks for a look
    "veil": Look("veil", options={"colormap": "gray"}),
    "depth": Look("depth", options={"colormap": "magma"}),
    "image": Look.of_picture("dehazed"),
    "balanced": Look.of_picture("white balanced"),
}


@dataclass(eq=False)
class Output:
    """One stage, ready to be shown. Make it in the worker, as that reads all its pixels.

    `data` is an array of any resolution, a list of them for a pyramid, or rows of
    coordinates for points. It may lack leading axes, and then shows in every frame.
    """

    stage: str
    data: Any
    settings: Settings
    edits: "Edits | None" = None
    value_range: tuple[float, float] | None = None  # 0 to 1, or 255 for bytes, unless given
    look: Look | None = None
    properties: Mapping[str, Any] = field(default_factory=dict)  # set at every update
    peaks: np.ndarray | None = None  # by band, if a subtraction has left it far dimmer

    def __post_init__(self) -> None:
        if self.style.kind == "labels" and isinstance(self.data, np.ndarray):
            # Always a copy, which painting may change. For labels of more than 16 bits napari
            # compiles code on the GUI thread. Half of each type's range is left for new labels.
            low, high = int(self.data.min()), 2 * int(self.data.max())
            fitting = (t for t in _LABEL_TYPES if np.iinfo(t).min <= low <= high <= np.iinfo(t).max)
            self.data = self.data.astype(next(fitting, self.data.dtype))
        is_points = self.style.kind == "points"
        self.fingerprint = self.data.tolist() if is_points else fingerprint(self.data)

    def channel(self, band: int) -> "Output":
        """One of the channels, which come first in the outputs of split layers."""
        part, is_pyramid = copy(self), isinstance(self.data, list)
        part.data = [level[band] for level in self.data] if is_pyramid else self.data[band]
        part.peaks = None if self.peaks is None else self.peaks[band : band + 1]
        part.fingerprint = fingerprint(part.data)
        return part

    @property
    def style(self) -> Look:
        return self.look or LOOKS[self.stage]


def fingerprint(data: Any) -> int | str:
    """Changes when the pixels do. Undo and redo emit no event that would tell."""
    if isinstance(data, MaskStack):
        return len(data.painted())
    if isinstance(data, np.ndarray):
        return zlib.crc32(np.ascontiguousarray(data).data)
    return str(getattr(data, "name", "pyramid"))
