"""The entries of File > Open Sample."""

from copy import deepcopy
from functools import partial
from typing import Any
from uuid import uuid4

from napari_dehaze.plugin.layers.metadata import CHANNEL_KEY, TRUTH_KEY
from napari_dehaze.review.output import LOOKS
from napari_dehaze.samples import SAMPLES


def layers(key: str) -> list[tuple[Any, dict[str, Any], str]]:
    """The hazy picture, on top of hidden layers that hold its truth."""
    sample = SAMPLES[key]()
    subject = sample.name.partition(" (")[0]

    def truth(data: Any, stage: str, title: str, **options: Any) -> tuple[Any, dict[str, Any], str]:
        look = LOOKS[stage]
        options |= {"name": f"{subject}: true {title}", "metadata": {TRUTH_KEY: stage}}
        return data, {**deepcopy(look.options), **options, "visible": False}, look.kind

    truths = [
        truth(sample.clear, "image", "scene"),
        truth(sample.transmission, "transmission", "transmission", contrast_limits=(0, 1)),
    ]
    if sample.sky is not None:
        truths.append(truth(sample.sky.astype("uint8"), "sky_mask", "sky"))
    hazy = {"name": sample.name, "metadata": {"true airlight": sample.airlight}}
    return [*truths, (sample.hazy, hazy, "image")]


def cells() -> list[tuple[Any, dict[str, Any], str]]:
    """A z-stack from a microscope, with a layer for each channel."""
    from napari_dehaze.samples.cells import cells as simulate

    stack, opening = simulate(), uuid4().hex
    shared = {"scale": stack.spacing, "units": ("µm",) * 3, "axis_labels": ("z", "y", "x")}
    layers = []
    for number, colormap in enumerate(("magenta", "green")):
        own = {"name": stack.channel_names[number], "colormap": colormap, "blending": "additive"}
        metadata = {"metadata": {CHANNEL_KEY: (opening, number)}}
        layers.append((stack.hazy[number], shared | own | metadata, "image"))
    return layers


landscape = partial(layers, "landscape")
motorcycle = partial(layers, "motorcycle")
grey_hills = partial(layers, "grey_hills")
