"""The methods, each a short list of stages, and the way to start one on a scene."""

from collections.abc import Mapping
from typing import Any

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods.auto import Auto
from napari_dehaze.methods.dark_channel import DarkChannel
from napari_dehaze.methods.fast import Fast
from napari_dehaze.methods.regional import Regional
from napari_dehaze.settings import Settings

__all__ = ["Estimate", "estimate"]

_CLASSES = {"auto": Auto, "dark_channel": DarkChannel, "fast": Fast, "regional": Regional}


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
    return _CLASSES[settings.method](scene, settings, edits or Edits(), previous, pinned or {})
