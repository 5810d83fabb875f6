"""What `dehaze` returns."""

from functools import cached_property
from typing import Any

import numpy as np

from .edits import Edits
from .layout import Layout
from .maps import render
from .methods import Estimate
from .settings import Settings


class Result:
    """A dehazed image and the maps that explain it.

    Maps have the image's shape without its channel axis. Each is computed from the input when it
    is first read, so leave the input unchanged until then. For a dask or Zarr input they are dask
    arrays.
    """

    def __init__(self, settings: Settings, edits: Edits) -> None:
        self._settings, self._edits = settings, edits

    def _compute(self, name: str) -> Any:
        """The "image", a map, the "airlight" or the "value_range"."""
        raise NotImplementedError

    @property
    def settings(self) -> Settings:
        """A read-only mapping of every setting that was used; its `method` names the method."""
        return self._settings

    @cached_property
    def image(self) -> Any:
        """The recovered image, with the input's shape, type and units."""
        return self._compute("image")

    @cached_property
    def airlight(self) -> Any:
        """The scene's airlight, a value per colour channel, 0–1."""
        return self._compute("airlight")

    @cached_property
    def value_range(self) -> tuple[float, float]:
        """The stored values that were taken for black and white."""
        return self._compute("value_range")

    @cached_property
    def dark_channel(self) -> Any:
        """The least value over channels and a patch; float32, 0–1."""
        return self._compute("dark_channel")

    @cached_property
    def sky_mask(self) -> Any:
        """True in the sky."""
        given = self._edits.sky_mask
        return self._compute("sky_mask") if given is None else given.astype(bool)

    @cached_property
    def regions(self) -> Any:
        """Integer labels from 1; 0 where there is no data."""
        given = self._edits.regions
        return self._compute("regions") if given is None else given.copy()

    @cached_property
    def transmission(self) -> Any:
        """The share of the scene's light that reaches the camera; float32, 0–1."""
        return self._compute("transmission")

    @cached_property
    def veil(self) -> Any:
        """The light that the haze adds, A·(1 − t), averaged over channels; float32, 0–1."""
        return self._compute("veil")

    @cached_property
    def depth(self) -> Any:
        """Distance up to an unknown scale, −ln t; float32."""
        return self._compute("depth")


class FrameResult(Result):
    """The result for one frame that is in memory, as (rows, columns, channels) `pixels`."""

    def __init__(
        self, pixels: np.ndarray, layout: Layout, estimate: Estimate, edits: Edits
    ) -> None:
        super().__init__(estimate.settings, edits)
        self._pixels, self._layout, self._estimate = pixels, layout, estimate

    def _compute(self, name: str) -> Any:
        if name == "airlight":
            return np.array(self._estimate.airlight)
        if name == "value_range":
            return self._estimate.scene.encoding.low, self._estimate.scene.encoding.high
        values = render(name, self._estimate, self._pixels)
        return self._layout.from_frames(values) if name == "image" else values
