"""Where a layer lies in the world, so that outputs of any resolution can be laid over it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from napari.layers import Layer
from napari.utils.transforms import Affine, CompositeAffine

_AXIS_LETTERS = {"t": "T", "time": "T", "frame": "T", "z": "Z", "c": "C", "channel": "C"}


def calibration_of(
    labels: Sequence[str], scale: Sequence[float], units: Sequence[Any]
) -> tuple[str, dict[str, tuple[float, str]]]:
    """A layer's axes and their steps, as in a `Header`.

    Pixels of a size other than 1 and of no unit are taken to be in µm, as microscopists give them.
    An axis with no telling label is z only if its unit is a length.
    """
    leading = [_AXIS_LETTERS.get(label.lower(), "Q") for label in labels[:-2]]
    leading = [letter if leading.count(letter) == 1 else "Q" for letter in leading]
    lengths = [n for n, x in enumerate(leading) if x == "Q" and units[n].is_compatible_with("m")]
    if lengths and "Z" not in leading:
        leading[lengths[-1]] = "Z"
    axes, spacing = "".join(leading) + "YX", {}
    is_scaled = all(str(x) == "pixel" for x in units[-2:]) and any(abs(x) != 1 for x in scale[-2:])
    for axis, step, unit in zip(axes, scale, units, strict=True):
        if str(unit) != "pixel" and axis in "TZYX":
            if unit.is_compatible_with("s" if axis == "T" else "m"):
                spacing[axis] = abs(float(step)), f"{unit:~}".replace("μ", "µ")
        elif axis in "ZYX" and (abs(step) != 1 or is_scaled):
            spacing[axis] = abs(float(step)), "µm"
    return axes, spacing


@dataclass(frozen=True)
class Geometry:
    shape: tuple[int, ...]
    physical: CompositeAffine
    affine: Affine
    units: tuple[Any, ...]
    axis_labels: tuple[str, ...]

    @classmethod
    def of(cls, layer: Layer) -> "Geometry":
        physical = CompositeAffine(
            layer.scale, layer.translate, rotate=layer.rotate, shear=layer.shear, ndim=layer.ndim
        )
        affine = Affine(affine_matrix=np.array(layer.affine.affine_matrix))
        shape = tuple(layer.data.shape[: layer.ndim])
        return cls(shape, physical, affine, tuple(layer.units), tuple(layer.axis_labels))

    def take(self, axes: Sequence[int]) -> "Geometry":
        """The same for only these axes."""
        return Geometry(
            tuple(self.shape[axis] for axis in axes),
            self.physical.set_slice(list(axes)),
            self.affine.set_slice(list(axes)),
            tuple(self.units[axis] for axis in axes),
            tuple(self.axis_labels[axis] for axis in axes),
        )

    def with_channels_first(self, channels: int) -> "Geometry":
        return Geometry(
            (channels, *self.shape),
            self.physical.expand_dims([0]),
            self.affine.expand_dims([0]),
            ("pixel", *self.units),
            ("channel", *self.axis_labels),
        )

    def cover(self, shape: Sequence[int]) -> dict[str, Any]:
        """The layer properties with which an array of `shape` covers the last axes exactly."""
        own = self.take(range(len(self.shape) - len(shape), len(self.shape)))
        stretch = np.divide(own.shape, shape)
        return {
            "scale": own.physical.scale * stretch,
            # Coordinates are of pixel centres, and the first centre moves as pixels grow.
            "translate": np.atleast_1d(own.physical((stretch - 1) / 2)),
            "rotate": own.physical.rotate,
            "shear": own.physical.shear,
            "affine": own.affine.affine_matrix,
            "units": own.units,
            "axis_labels": own.axis_labels,
        }
