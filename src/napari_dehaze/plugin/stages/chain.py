"""What the layers of earlier stages hand on to a later one.

A layer of ours that nobody has edited hands on the settings and edits that made it, so that a
chain of widgets computes exactly what one click does. Any other layer hands on its pixels.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from napari.layers import Image, Labels, Layer, Points

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.layers.metadata import EDITS_KEY, is_edited, record
from napari_dehaze.plugin.layers.sources import levels_of
from napari_dehaze.review.mask_stack import Index, MaskStack
from napari_dehaze.review.output import Output
from napari_dehaze.review.source import Source
from napari_dehaze.settings import SETTINGS, Settings

if TYPE_CHECKING:
    from napari_dehaze.review.run import Run

Job = Callable[["Run"], tuple[list[Output], str]]  # gives outputs and a remark


@dataclass(frozen=True)
class Link:
    """A stage in the chain: the label and type of its layer, and its group of settings."""

    label: str
    kind: type[Layer]
    group: str
    by_method: bool = False  # whether the methods compute it differently


LINKS = {
    "dark_channel": Link("Dark channel", Image, "dark_channel"),
    "sky_mask": Link("Sky mask", Labels, "sky"),
    "regions": Link("Regions", Labels, "regions"),
    "airlight": Link("Airlight", Points, "airlight", by_method=True),
    "coarse": Link("Coarse map", Image, "transmission", by_method=True),
    "scene_transmission": Link("Scene map", Image, "refinement", by_method=True),
    "transmission": Link("Transmission", Image, "refinement", by_method=True),
}
CHAIN = tuple(LINKS)
_ENOUGH_PIXELS = 2048  # a side, for a level of someone else's pyramid


@dataclass
class Handed:
    """Values for `Settings`, fields for `Edits`, and where the user has put the airlight."""

    values: dict[str, Any] = field(default_factory=dict)
    edits: dict[str, Any] = field(default_factory=dict)
    # For each point, its frame, and its row and column as shares of the frame.
    airlight_at: list[tuple[Index, np.ndarray]] = field(default_factory=list)

    def run(self, source: Source, settings: Settings) -> "Run":
        """The run that follows. Call it in a worker: it loads the compiler."""
        from napari_dehaze.haze.edits import Edits
        from napari_dehaze.review.run import Run

        plain = None
        if self.airlight_at:
            plain = Run(source, settings, Edits())
            colours = [plain.colour_at(*point) for point in self.airlight_at]
            settings = settings.replace(airlight=np.mean(colours, axis=0).clip(0, 1))
        return Run(source, settings, Edits(**self.edits), plain)


def names_in(*stages: str) -> list[str]:
    """The names of the settings of these stages."""
    return [name for name, setting in SETTINGS.items() if setting.stage in stages]


def made_for(layer: Layer, source_id: str, stage: str, method: str) -> bool:
    """Whether we made this layer as that stage of that image, in the way `method` does."""
    made = record(layer) or {}
    return (made.get("source"), made.get("stage")) == (source_id, stage) and (
        made["method"] == method or not LINKS[stage].by_method
    )


def hand_on(source: Source, method: str, layers: Mapping[str, Layer], one_mask: bool) -> Handed:
    """Gather from `layers`, by stage; where two of ours disagree, the later one counts.

    With `one_mask`, the masks in view serve every frame.
    """
    handed = Handed()
    intact = {
        stage: layer
        for stage, layer in layers.items()
        if made_for(layer, source.id, stage, method)
        and not (one_mask and isinstance(layer, Labels))
        and not is_edited(layer)
    }
    groups = [link.group for link in LINKS.values()]
    # A layer speaks for the stages before it, unless their own layers are given too.
    for own_only in (False, True):
        for stage, layer in intact.items():
            position = CHAIN.index(stage)
            span = slice(position if own_only else 0, position + 1)
            settings, edits = (record(layer) or {})["settings"], layer.metadata.get(EDITS_KEY)
            handed.values |= {n: settings[n] for n in names_in(*groups[span]) if n in settings}
            names = [name.replace("airlight", "region_settings") for name in CHAIN[span]]
            handed.edits |= {name: getattr(edits, name, None) for name in names}

    for stage, layer in layers.items():
        if stage == "airlight" and stage not in intact:
            handed.airlight_at = _positions(source, layer)
        elif stage not in intact:
            handed.edits[stage] = _pixels(source, layer, one_mask)
    if handed.edits.get("scene_transmission") is not None:
        handed.edits["coarse"] = None  # an earlier stage, which would keep it from recovery
    handed.values = {k: v for k, v in handed.values.items() if method in SETTINGS[k].defaults}
    handed.edits = {name: value for name, value in handed.edits.items() if value is not None}
    return handed


def _pixels(source: Source, layer: Layer, one_mask: bool) -> Any:
    """A copy of a map, for one frame or for each, which further painting leaves alone."""
    data = layer.data
    if not isinstance(data, MaskStack):
        levels = levels_of(data, layer.multiscale)
        data = next((x for x in levels[::-1] if max(x.shape[-2:]) >= _ENOUGH_PIXELS), levels[0])
    _check_covers(source, layer)
    if isinstance(data, MaskStack):
        data = data.snapshot()
    if data.ndim > 2:
        if data.shape[:-2] not in (source.layout.leading, source.map_leading):
            data = data.max(axis=source.channel_axis)  # painted while some channel was in view
        data = data.reshape(*source.layout.leading, *data.shape[-2:])
        data = data[source.frame] if one_mask and isinstance(layer, Labels) else data
    if isinstance(layer, Image) and data.dtype.kind in "iu":
        return data / np.float32(np.iinfo(data.dtype).max)
    return data.copy()


def _check_covers(source: Source, layer: Layer) -> None:
    """A map may have another resolution than the image only if it is scaled to match."""
    shape, size = tuple(layer.data.shape), source.layout.size
    extent = np.multiply(size, source.geometry.physical.scale[-2:])
    covers = np.allclose(np.multiply(shape[-2:], layer.scale[-2:]), extent, rtol=0.005, atol=0)
    leadings = ((), source.layout.leading, source.map_leading, source.shape[:-2])
    if not (shape[-2:] == size or covers) or shape[:-2] not in leadings:
        raise DehazeError(
            f"The layer {layer.name!r} has shape {shape}, but {source.name!r} needs "
            f"{source.layout.map_shape}. Choose a layer made for this image."
        )


def _positions(source: Source, layer: Points) -> list[tuple[Index, np.ndarray]]:
    """Points that lack the leading axes lie in the frame in view."""
    axes = range(len(source.shape))[-layer.ndim :]
    own, positions = source.geometry.take(axes), []
    frame_axes = [
        n for n, axis in enumerate(axes[:-2]) if source.rgb or axis != source.channel_axis
    ]
    for point in layer.data:
        at = own.physical.inverse(own.affine.inverse(layer.data_to_world(point)[-len(axes) :]))
        shares = (np.asarray(at) + 0.5) / own.shape
        if all(0 <= shares[n] < 1 for n in (*frame_axes, -2, -1)):
            inner = tuple(int(at[n] + 0.5) for n in frame_axes)
            positions.append((source.frame[: len(source.frame) - len(inner)] + inner, shares[-2:]))
    if not positions:
        raise DehazeError(
            f"The layer {layer.name!r} has no point on {source.name!r}. "
            "Put one on the thickest haze, or let the airlight be found."
        )
    return positions
