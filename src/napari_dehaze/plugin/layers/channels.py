"""Telling which Image layers are the channels of one image."""

from typing import Any

from napari.layers import Image
from napari.viewer import Viewer

from napari_dehaze.plugin.layers.metadata import CHANNEL_KEY, TRUTH_KEY, find, is_original, record

_RGB_NAMES = ["red", "green", "blue"]


def split_channels(viewer: Viewer, layer: Image) -> list[Image]:
    """The layers that one image was split into, in its order; or nothing if it was not split."""
    if layer.rgb or TRUTH_KEY in layer.metadata:
        return []
    alike = [other for other in viewer.layers if isinstance(other, Image) and _alike(other, layer)]
    if made := record(layer):
        ours = find(viewer, made["source"], made["stage"], made["owner"]) if made["owner"] else []
        group = [other for other in alike if other in ours and (record(other) or {})["channel"]]
    else:
        alike = [other for other in alike if not record(other) and TRUTH_KEY not in other.metadata]
        if CHANNEL_KEY in layer.metadata:
            group = _opened_with(layer, alike)
        else:
            group = _blended_with(layer, [x for x in alike if CHANNEL_KEY not in x.metadata])
            earlier = _dehazed_with(viewer, layer, alike)
            group = group if set(group) > set(earlier) else earlier
    return group if len(group) > 1 and layer in group else []


def colour_of(colours: Any) -> str:
    """The last of a colour map's colours, as "RRGGBB"."""
    return bytes(round(255 * float(x)) for x in colours[-1][:3]).hex().upper()


def _alike(first: Image, second: Image) -> bool:
    facts = [(x.rgb, x.level_shapes.tolist(), x.dtype, x.source.path) for x in (first, second)]
    return facts[0] == facts[1]


def _opened_with(layer: Image, alike: list[Image]) -> list[Image]:
    """Our reader numbers a file's channels. A duplicate, which lies higher, is not one of them."""
    marks = ((*other.metadata.get(CHANNEL_KEY, (None, 0)), other) for other in reversed(alike))
    own = {number: x for image, number, x in marks if image == layer.metadata[CHANNEL_KEY][0]}
    return [own[number] for number in sorted(own)]


def _dehazed_with(viewer: Viewer, layer: Image, alike: list[Image]) -> list[Image]:
    """Channels stay together once they have a result, however they are moved or coloured."""
    known = {str(other.unique_id): other for other in alike}
    for made in map(record, filter(is_original, reversed(viewer.layers))):
        if made and made["channel"] and str(layer.unique_id) in made["parts"]:
            return [known[each] for each in made["parts"] if each in known]
    return []


def _blended_with(layer: Image, alike: list[Image]) -> list[Image]:
    # napari blends each channel but the first additively, so any other blending starts an image.
    groups: list[list[Image]] = []
    for other in alike:
        repeated = groups and other.colormap.name in [part.colormap.name for part in groups[-1]]
        if not groups or repeated or other.blending != "additive":
            groups.append([])
        groups[-1].append(other)
    tinted = [x for x in alike if x.colormap.name != "gray" or x.blending == "additive"]
    if sorted(other.colormap.name for other in tinted) == sorted(_RGB_NAMES):
        groups = [tinted]  # a photograph's, however they have been reordered
    group = next((group for group in groups if layer in group), [])
    if {part.colormap.name for part in group} == set(_RGB_NAMES):
        group.sort(key=lambda part: _RGB_NAMES.index(part.colormap.name))
    return group
