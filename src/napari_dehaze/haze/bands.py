"""The haze model for bands that are measurements: each has a transmission of its own."""

from dataclasses import dataclass, field

import numpy as np

from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import limits_of
from napari_dehaze.kernels.grid import interpolate
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.recovery import LEAST_TRANSMISSION
from napari_dehaze.kernels.shrink import Size

_STRIP_VALUES = 2**16  # few enough that a strip's temporary arrays stay in the cache


@dataclass(frozen=True, eq=False)
class BandModel(HazeModel):
    """J = (I − A) / t**exponent + A, which may exceed white. It has no look but its `gains`."""

    exponents: np.ndarray = field(default_factory=lambda: np.ones(1, np.float32))
    kept: float = 0.0  # the share of a value that is never taken for haze

    def _recovered(
        self,
        block: np.ndarray,
        pixels: np.ndarray,
        origin: Size,
        size: Size,
        t: np.ndarray | None,
        room: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        t = self.transmission(pixels, origin, size) if t is None else t
        depth = -np.log(np.maximum(t, LEAST_TRANSMISSION, dtype=np.float32))
        dtype, width = block.dtype.newbyteorder("="), block.shape[1]
        out = room if room.dtype == dtype else np.empty(block.shape, dtype)
        out[...] = block
        bands, step = self.encoding.bands(out), max(_STRIP_VALUES // block[0].size, 1)

        def fill(start: int, stop: int) -> None:
            for top in range(start, stop, step):
                rows = slice(top, min(top + step, stop))
                place = (origin[0] + top, origin[1]), (rows.stop - top, width), size
                with np.errstate(invalid="ignore", over="ignore"):  # in gaps, which are put back
                    change = self._change(self.encoding.bands(pixels[rows]), depth[rows], place)
                    _add(bands[rows], np.moveaxis(change, 0, -1))

        in_spans(fill, len(block), block.size)
        return out, False

    def _change(self, values: np.ndarray, depth: np.ndarray, place: tuple[Size, ...]) -> np.ndarray:
        """J − I as planes, which is exactly 0 where there is no haze."""
        low, span = self.encoding.low, self.encoding.high - self.encoding.low
        values = np.moveaxis(values, -1, 0).astype(np.float32, order="C") - np.float32(low)
        deepest = -np.log(np.maximum(self.floor, LEAST_TRANSMISSION), dtype=np.float32)
        clear = np.exp(np.minimum(_column(self.exponents) * depth, deepest)) - 1
        clear *= values - np.float32(span) * _placed(self.airlight, place)
        clear += values
        np.maximum(clear, np.minimum(values, np.float32(self.kept) * values), out=clear)
        clear *= _column(self.gains)
        if self.luminance_only:
            before = values.sum(axis=0)
            clear = values * (clear.sum(axis=0) / np.where(before > 0, before, np.inf))
        return (clear - values) * _placed(self.strength[None], place)


def _column(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[:, None, None]


def _placed(planes: np.ndarray, place: tuple[Size, ...]) -> np.ndarray:
    if planes.shape[1:] == (1, 1):
        return planes
    return np.stack([np.broadcast_to(interpolate(each, *place), place[1]) for each in planes])


def _add(values: np.ndarray, change: np.ndarray) -> None:
    """In place, within the limits of the type."""
    if values.dtype.kind == "f":
        top = np.finfo(values.dtype).max
        values[...] = np.clip(values + change, -top, top)
        return
    low, top = limits_of(values.dtype)
    # The float nearest to a 64-bit limit lies beyond that limit.
    top = np.nextafter(top, 0) if values.itemsize == 8 else top
    values[...] = np.clip(values + np.rint(change), low, top)
