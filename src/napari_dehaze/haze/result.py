"""What `dehaze` returns."""

from typing import Any

import numpy as np

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.maps import render
from napari_dehaze.image.layout import Layout
from napari_dehaze.settings import Settings


class Result:
    """A dehazed image and the maps that explain it.

    Maps have the image's shape without its channel axis, unless the method has a value for each
    channel. Each is computed from the input when it is first read, so leave the input unchanged
    until then. For a dask or Zarr input they are dask arrays.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._maps: dict[str, Any] = {}  # cached_property would make all threads take turns

    def __repr__(self) -> str:
        changes = "".join(f", {name}={value!r}" for name, value in self._settings.changed.items())
        return f"<Result of method={self._settings.method!r}{changes}>"

    def _map(self, name: str) -> Any:
        if name not in self._maps:
            self._maps[name] = self._compute(name)
        return self._maps[name]

    def _compute(self, name: str) -> Any:
        """The "image", a map, the "airlight", the "value_range" or the "structure_size"."""
        raise NotImplementedError

    @property
    def settings(self) -> Settings:
        """A read-only mapping of every setting that was used; its `method` names the method."""
        return self._settings

    @property
    def image(self) -> Any:
        """The recovered image, with the input's shape, type and units."""
        return self._map("image")

    @property
    def airlight(self) -> Any:
        """The scene's airlight, a value per colour channel, 0–1."""
        return self._map("airlight")

    @property
    def value_range(self) -> tuple[float, float]:
        """The stored values that were taken for black and white."""
        return self._map("value_range")

    @property
    def structure_size(self) -> tuple[float, ...] | None:
        """For "fluorescence": the largest structure kept in each channel, in pixels."""
        return self._map("structure_size")

    @property
    def dark_channel(self) -> Any:
        """The least value over channels and a patch; float32, 0–1."""
        return self._map("dark_channel")

    @property
    def sky_mask(self) -> Any:
        """True in the sky."""
        return self._map("sky_mask")

    @property
    def regions(self) -> Any:
        """Integer labels from 1; 0 where there is no data."""
        return self._map("regions")

    @property
    def scene_transmission(self) -> Any:
        """The estimated share of the scene's light that reaches the camera; float32, 0–1.

        It follows objects' edges and is lowest in the sky. `veil` and `depth` come from it.
        """
        return self._map("scene_transmission")

    @property
    def transmission(self) -> Any:
        """What recovery divides by: the scene's, held back and with the sky spared; float32.

        "underwater" and "sectioning" have one for each channel, so it has the image's shape.
        """
        return self._map("transmission")

    @property
    def confidence(self) -> Any:
        """How well the picture supports the estimate; float32, 0–1. Review where it is low."""
        return self._map("confidence")

    @property
    def veil(self) -> Any:
        """The light that the haze adds, A·(1 − t), averaged over channels; float32, 0–1.

        For "fluorescence" and "sectioning" it has the image's shape, type and units, and the input
        is `image` + `veil` wherever `image` is above 0.
        """
        return self._map("veil")

    @property
    def depth(self) -> Any:
        """Distance up to an unknown scale, −ln t; float32."""
        return self._map("depth")


class FrameResult(Result):
    """The result for one frame that is in memory, as (rows, columns, channels) `pixels`."""

    def __init__(
        self, pixels: np.ndarray, layout: Layout, estimate: Estimate, edits: Edits
    ) -> None:
        super().__init__(estimate.settings)
        self._edits = edits
        self._pixels, self._layout, self._estimate = pixels, layout, estimate

    def estimate_at(self, index: tuple[int, ...]) -> Estimate:
        """As for a stack, though there is only one."""
        return self._estimate

    def _compute(self, name: str) -> Any:
        if name == "airlight":
            return np.array(self._estimate.airlight)
        if name == "structure_size":
            return getattr(self._estimate, name, None)
        if name == "value_range":
            return self._estimate.scene.encoding.low, self._estimate.scene.encoding.high
        if (given := self._edits.final_mask(name, self._layout.size)) is not None:
            return _handed_back(name, given)
        values = render(name, self._estimate, self._pixels)
        return self._layout.from_frames(values) if self._estimate.has_bands(name) else values


def map_of(result: Result, name: str) -> Any:
    """Any map by its name, including those with no property, such as "coarse"."""
    return result._map(name)


def _handed_back(name: str, given: Any) -> Any:
    if not hasattr(given, "astype"):  # Zarr
        import dask.array

        given = dask.array.asarray(given)
    return given.astype(bool if name == "sky_mask" else given.dtype)
