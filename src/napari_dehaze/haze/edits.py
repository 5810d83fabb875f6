"""What a person, or an earlier stage, supplies in place of an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.grid import pooled, sample
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.settings import SETTINGS, suggestion

MASKS = ("sky_mask", "regions")
PAINTED = (*MASKS, "marks")
WORKING_SIZE = ("dark_channel", "coarse")  # the others count at their own size
_FULL_SIZE = ("scene_transmission", "transmission")
MAPS = (*PAINTED, *WORKING_SIZE, *_FULL_SIZE)
_REGION_SETTINGS = ("airlight", "strength")


@dataclass(frozen=True, eq=False)
class Edits:
    """Maps of any resolution that cover the frame, and settings for single regions.

    `coarse` is a transmission that is still to be refined; `transmission` is used as it is.
    `scene_transmission` is too, for depth and veil, and recovery's map is derived from it.
    `marks` are as in `stages.marks`.
    """

    sky_mask: Any = None
    regions: Any = None
    region_settings: Mapping[int, Mapping[str, Any]] = field(default_factory=dict)
    dark_channel: Any = None
    coarse: Any = None
    transmission: Any = None
    scene_transmission: Any = None
    marks: Any = None

    def check_shapes(self, *allowed: tuple[int, ...]) -> None:
        """Insist that each map has one of the `allowed` shapes."""
        for name in MAPS:
            values = getattr(self, name)
            if values is not None and np.shape(values) not in allowed:
                shapes = " or ".join(map(str, dict.fromkeys(allowed)))
                raise DehazeError(
                    f"{name} has shape {np.shape(values)}, but this image needs {shapes}. "
                    "Use a map made for this image."
                )

    def final_mask(self, name: str, *shapes: tuple[int, ...]) -> Any:
        """The mask of this name, if it was given in one of these shapes and no marks change it."""
        given = getattr(self, name) if name in MASKS and self.marks is None else None
        return given if getattr(given, "shape", None) in shapes else None

    def in_memory(self) -> "Edits":
        """With chunked masks read."""
        given = {name: getattr(self, name) for name in PAINTED}
        masks: dict[str, Any] = {k: np.asarray(v) for k, v in given.items() if v is not None}
        return replace(self, **masks) if masks else self

    def on_grid(self, grid: Size) -> dict[str, Any]:
        """Checked copies at working size, which later painting cannot change."""
        inputs: dict[str, Any] = dict.fromkeys((*MAPS, "any_marks"))
        if self.sky_mask is not None:
            inputs["sky_mask"] = sample(np.asarray(self.sky_mask), grid) != 0
        if self.regions is not None:
            inputs["regions"] = _labels(sample(np.asarray(self.regions), grid))
        if self.marks is not None:
            inputs["marks"], inputs["any_marks"] = (f(self.marks, grid) for f in (sample, pooled))
        for name in (*WORKING_SIZE, *_FULL_SIZE):
            if (values := getattr(self, name)) is not None:
                values = np.asarray(values)
                cells = values[None] if name in _FULL_SIZE else sample(values, grid)
                inputs[name] = fractions(name, cells)
        scene = inputs["scene_transmission"]
        inputs["prior"] = None if scene is None else sample(scene[0], grid)
        return inputs | {f"region_{name}": self._per_region(name) for name in _REGION_SETTINGS}

    def _per_region(self, name: str) -> dict[int, Any]:
        chosen = {}
        for label, values in self.region_settings.items():
            if not isinstance(label, int | np.integer) or not isinstance(values, Mapping):
                raise DehazeError(
                    f"region_settings has {label!r}: {values!r}. "
                    "Give each label its settings, as in {3: {'strength': 0.5}}."
                )
            for key in values.keys() - _REGION_SETTINGS:
                hint = suggestion(key, _REGION_SETTINGS)
                raise DehazeError(f"A region has no setting {key!r}. {hint}")
            if (
                values.get(name) is not None
                and (value := SETTINGS[name].check(values[name])) != "auto"
            ):
                chosen[int(label)] = value
        return chosen


def _labels(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind not in "biu":
        raise DehazeError(f"regions must hold integer labels, not {values.dtype}. Convert it.")
    return values.astype(np.int64)


def fractions(name: str, values: np.ndarray) -> np.ndarray:
    """Float32 in 0–1. A little overshoot is normal after filtering; NaN means no haze."""
    if not values.size:
        raise DehazeError(f"{name} is empty: its shape is {values.shape}.")
    values = np.nan_to_num(
        np.array(values, ndmin=1).astype(np.float32), nan=float(name != "dark_channel")
    )
    if values.min() < -0.5 or values.max() > 1.5:
        raise DehazeError(
            f"{name} runs from {values.min():g} to {values.max():g}. Scale it to 0–1."
        )
    return np.clip(values, 0, 1, out=values)
