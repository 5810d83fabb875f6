"""What each stage's layer is made of, so that only those that are out of date are made again."""

from typing import Any

from napari_dehaze.haze.edits import PAINTED
from napari_dehaze.io.documents.reviews import Corrections
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import is_paintable
from napari_dehaze.settings import SETTINGS, Settings

Inputs = dict[str, Any]

_HAZE = ("input", "dark_channel", "sky", "regions", "airlight", "transmission", "refinement")
_GROUPS = {
    "dark_channel": ("input", "dark_channel"),
    "sky_mask": ("input", "sky"),
    "regions": ("input", "dark_channel", "sky", "regions"),
    "marks": ("input",),
    "image": (*_HAZE, "recovery", "white_balance"),
}
_EDITS = {
    "dark_channel": (),
    "sky_mask": ("sky_mask", "marks"),
    "regions": PAINTED,
    "marks": ("marks",),
}


def inputs_of(stage: str, source: Source, settings: Settings, corrections: Corrections) -> Inputs:
    """All that a stage is made of. It is computed anew only when this changes."""
    frame = source.frame if stage == "airlight" else None
    if not is_paintable(settings.method):  # its few settings bear on nearly every stage
        return {**settings, "method": settings.method, "frame": frame}
    groups = _GROUPS.get(stage, _HAZE)
    inputs = {name: settings.get(name) for name in SETTINGS if SETTINGS[name].stage in groups}
    for name in _EDITS.get(stage, (*PAINTED, "region_settings")):
        inputs[name] = Same(getattr(corrections, name))
    return inputs | {"method": settings.method, "frame": frame}


def has_edits(inputs: Inputs, mask: str, corrections: Corrections) -> bool:
    """Whether a mask that is made of `inputs` holds just these corrections to it."""
    return bool(inputs.get(mask) == Same(getattr(corrections, mask)))


class Same:
    """Compares by identity, as masks are large and are never changed."""

    def __init__(self, value: Any) -> None:
        self._value = value or None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and self._value is other._value
