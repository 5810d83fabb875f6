"""Whether a picture's channels are measured bands, and in what units."""

from collections.abc import Mapping
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.image.encoding import WHITES
from napari_dehaze.image.scene import Scene
from napari_dehaze.stages.ranges import quantile

_LEAST_NANOMETRES = 100
_COUNTS = 10_000  # for a reflectance of 1, in most satellite products
_BRIGHTEST_CLOUD = 1.7


def are_measured(scene: Scene, settings: Mapping[str, Any]) -> bool:
    """Anything but a grey or a colour picture."""
    return len(scene.planes) not in (1, 3) or settings["wavelengths"] != "auto"


def check_wavelengths(settings: Mapping[str, Any], bands: int) -> None:
    if (given := settings.get("wavelengths", "auto")) == "auto":
        return
    if len(given) != bands:
        raise DehazeError(
            f"wavelengths has {len(given)} value{'s' * (len(given) > 1)}, but the image has "
            f"{bands} band{'s' * (bands > 1)}. Give one for each, or check channel_axis and alpha."
        )
    if min(given) < _LEAST_NANOMETRES:
        raise DehazeError(
            f"wavelengths holds {min(given):g}, which looks like µm. Give nm, such as 665 for red."
        )


def full_reflectance(scene: Scene) -> float:
    """A reflectance of 1, as a share of white: a stored 1 or 10000 if that fits, or else white.

    An inferred white follows the brightest pixel, so one cloud would change what counts as dark.
    """
    span = scene.encoding.high - scene.encoding.low
    stored = _COUNTS if span in WHITES[1:] else 1
    fits = quantile(scene.survey, 0.99) * span <= _BRIGHTEST_CLOUD * stored
    return stored / span if fits else 1.0
