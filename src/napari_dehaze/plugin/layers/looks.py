"""How the layer of each stage is named and shown."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from napari.utils.colormaps import CyclicLabelColormap


@dataclass(frozen=True)
class Look:
    title: str
    kind: Literal["image", "labels", "points"] = "image"
    options: Mapping[str, Any] = field(default_factory=dict)  # given to a new layer
    is_picture: bool = False  # has the source's colour channels, as a map does not


# Not a dict of colours, for which napari would compile code on the GUI thread.
_SKY_COLOURS = CyclicLabelColormap(colors=["transparent", "deepskyblue"])
_RINGS = {"face_color": "transparent", "border_color": "red", "border_width": 0.15}

LOOKS = {
    "dark_channel": Look("dark channel", options={"colormap": "gray"}),
    "sky_mask": Look("sky mask", "labels", {"colormap": _SKY_COLOURS, "opacity": 0.45}),
    "regions": Look("regions", "labels", {"opacity": 0.45}),
    "airlight": Look("airlight", "points", _RINGS),
    "coarse": Look("transmission (coarse)", options={"colormap": "viridis"}),
    "transmission": Look("transmission", options={"colormap": "viridis"}),
    "veil": Look("veil", options={"colormap": "gray"}),
    "depth": Look("depth", options={"colormap": "magma"}),
    "image": Look("dehazed", is_picture=True),
    "balanced": Look("white balanced", is_picture=True),
}
