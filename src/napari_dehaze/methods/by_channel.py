"""What the microscopy methods share: each channel alone loses a veil, at full resolution."""

from collections.abc import Iterator, Sequence

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.graph import stage
from napari_dehaze.image.encoding import black_of, limits_of
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.stages.microscopy.envelope import Plane


class ByChannel(Estimate):
    serves_stack = True

    @stage
    def confidence(self) -> np.ndarray:
        """Blank, as are the other maps of haze in air."""
        return np.ones((1, 1), np.float32)

    def summary(self) -> str:
        """What was used, in a line."""
        raise NotImplementedError

    def draw_channel(
        self, name: str, channel: int, planes: Sequence[Plane], origin: Size, size: Size
    ) -> np.ndarray:
        """One of `layers` for the first of `planes`. The others lie beside it in a z-stack."""
        raise NotImplementedError

    def draw(
        self, name: str, block: np.ndarray, origin: Size, size: Size, beside: Sequence[np.ndarray]
    ) -> np.ndarray | None:
        if not self.has_bands(name):
            return None
        return self.draw_channels(list(range(block.shape[-1])), name, block, origin, size, beside)

    def draw_channels(
        self,
        channels: list[int],
        name: str,
        block: np.ndarray,
        origin: Size,
        size: Size,
        beside: Sequence[np.ndarray],
    ) -> np.ndarray:
        """Some of the channels of what `draw` gives. Alpha is copied, or is 1 in a map."""
        source, black = block[..., channels], black_of(self.settings)
        out = source.copy() if name in self.pictures else np.ones(source.shape, np.float32)
        for place, channel in enumerate(channels):
            if channel == len(self.scene.planes):
                continue
            planes = [self._plane(each, channel) for each in (block, *beside)]
            (values, gaps), layer = planes[0], "veil" if name == "image" else name
            with using_workers(self.settings["workers"]):
                drawn = self.draw_channel(layer, channel, planes, origin, size)
            if layer == "veil":
                drawn -= black
                drawn *= self["strength"]
                drawn = stored(drawn, block.dtype)
                if gaps is not None:
                    drawn[gaps] = 0
            out[..., place] = _without(drawn, values, black) if name == "image" else drawn
        if name == "image":
            self.scene.encoding.avoid_nodata(out, source)
        return out

    def details(self) -> Iterator[np.ndarray]:
        """Each channel's busiest part at full resolution, as floats with NaN in the gaps."""
        for channel, part in enumerate(self.scene.details):
            values, gaps = self._plane(part, channel)
            yield np.where(False if gaps is None else gaps, np.nan, values.astype(float))

    def scale_of(self, size: Size) -> float:
        return max(size) / max(self.scene.size)

    def lengths(self, pixels: Sequence[float]) -> str:
        """In pixels, and in µm if those are known."""
        text = ", ".join(f"{each:.4g}" for each in pixels) + " px"
        if (pixel := self["pixel_size"]) != "auto":
            text += " (" + ", ".join(f"{each * pixel:.3g}" for each in pixels) + " µm)"
        return text

    def _plane(self, block: np.ndarray, channel: int) -> Plane:
        """A gap in one channel is none in another."""
        encoding, values = self.scene.encoding, block[..., channel]
        found = [~np.isfinite(values)] if values.dtype.kind == "f" else []
        found += [values == encoding.nodata] if encoding.nodata is not None else []
        found += [values < encoding.usable[0]] if encoding.usable else []
        found += [block[..., -1] == 0] if encoding.has_alpha else []
        gaps = np.logical_or.reduce(found)
        return values, gaps if gaps.any() else None


def stored(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """The nearest values that the type holds."""
    if dtype.kind == "f":
        return values.clip(np.finfo(dtype).min, np.finfo(dtype).max).astype(dtype, copy=False)
    low, high = limits_of(dtype)
    # The float32 nearest to a large integer type's limit lies beyond that limit.
    values = values.clip(low, np.nextafter(np.float32(high + 0.5), 0))
    return np.rint(values, out=values).astype(dtype)


def _without(veil: np.ndarray, values: np.ndarray, black: float) -> np.ndarray:
    """J = I − V. Noise below the veil ends at black in every type, so that all types agree."""
    if values.dtype.kind == "b":
        return values & ~veil
    floor = stored(np.array([black], float), values.dtype)
    return values - np.fmin(veil, np.maximum(values, floor) - floor)
