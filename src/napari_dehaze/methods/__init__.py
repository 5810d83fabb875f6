"""The methods, each a short list of stages, and the way to start one on a scene."""

from collections.abc import Mapping
from typing import Any

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.image.bands import are_measured
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods.auto import Auto
from napari_dehaze.methods.bands import Bands
from napari_dehaze.methods.dark_channel import DarkChannel
from napari_dehaze.methods.fast import Fast
from napari_dehaze.methods.fluorescence import Fluorescence
from napari_dehaze.methods.regional import Regional
from napari_dehaze.methods.sectioning import Sectioning
from napari_dehaze.methods.underwater import Underwater
from napari_dehaze.settings import IN_AIR, Settings

__all__ = ["Estimate", "class_of", "estimate"]

_CLASSES = {
    "auto": Auto,
    "dark_channel": DarkChannel,
    "fast": Fast,
    "regional": Regional,
    "fluorescence": Fluorescence,
    "sectioning": Sectioning,
    "underwater": Underwater,
}


def class_of(method: str) -> type[Estimate]:
    """What says which maps a method has, before anything is estimated."""
    return _CLASSES[method]


def estimate(
    scene: Scene,
    settings: Settings,
    edits: Edits | None = None,
    previous: Estimate | None = None,
    pinned: Mapping[str, Any] | None = None,
) -> Estimate:
    """Set up the method's stages; none is computed until it is read.

    Stages of `previous` whose inputs are unchanged are reused. `pinned` fixes any of the numbers
    that `Estimate.scene_wide` gives.
    """
    is_bands = settings.method in IN_AIR and are_measured(scene, settings)
    method = Bands if is_bands else _CLASSES[settings.method]
    return method(scene, settings, edits or Edits(), previous, pinned or {})
