"""The haze model: all that is needed to recover any block of a frame, at any resolution."""

from dataclasses import dataclass, field, replace

import numpy as np

from napari_dehaze.image.encoding import Encoding, for_kernels
from napari_dehaze.image.margins import joined
from napari_dehaze.kernels.compiling import frozen
from napari_dehaze.kernels.fields import Field
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.pool import in_turns
from napari_dehaze.kernels.recovery import Constants, Form, recovery_kernel
from napari_dehaze.kernels.shrink import Size, fitted, shrink

_NAMES = {"B": "uint8", "H": "uint16", "f": "float32"}  # `dtype.name` is slow


@dataclass(frozen=True, eq=False)
class HazeModel:
    """Coarse fields that cover the frame, and a few numbers.

    Methods take a (rows, columns, channels) `block` at `origin` of a frame of `size`. By default
    the block is the whole frame, which may be a reduced copy.
    """

    encoding: Encoding
    linear: np.ndarray  # t = slopes·I + offset: a plane per band, one for grey or none; the offset
    airlight: np.ndarray  # (bands, rows, columns), or (bands, 1, 1) if the same everywhere
    strength: np.ndarray = field(default_factory=lambda: np.ones((1, 1), np.float32))
    gains: np.ndarray = field(default_factory=lambda: np.ones(1, np.float32))  # one, or per band
    floor: float = 0.0  # t0
    colour_floor: float = 0.0  # a t0 for what differs from the airlight in hue, such as noise
    greying: float = 0.0  # with a colour floor: the share of the airlight's tint that is removed
    shadow_guard: float = 0.0  # t ≥ 1 − guard·min(I/A); at 1 no band falls below black; 0 is off
    glare: float = 1.0  # the same veil is subtracted as if from an airlight this much brighter
    knee: float = 1.0  # below 1, highlights are spared, and gains ease off above it; 1 clips
    luminance_only: bool = False

    def __post_init__(self) -> None:
        for name in ("linear", "airlight") if self.encoding.wraps else ():
            object.__setattr__(self, name, joined(getattr(self, name)))

    def recover(
        self,
        block: np.ndarray,
        origin: Size = (0, 0),
        size: Size | None = None,
        transmission: np.ndarray | None = None,
        room: np.ndarray | None = None,
    ) -> np.ndarray:
        """The dehazed block, in its own type and units. Alpha and gaps are left as they were.

        A `transmission` for the block's own pixels takes the place of the model's. `room` is a new
        array for the outcome, like the block, whose type must then be one that kernels read.
        """
        if not np.count_nonzero(self.strength):
            if room is None:
                return np.array(block)
            room[...] = block
            return room
        pixels = for_kernels(block)
        size = size or (block.shape[0], block.shape[1])
        room = np.empty_like(pixels) if room is None else room
        out, finite = self._recovered(block, pixels, origin, size, transmission, room)
        gaps = self.encoding.gaps(pixels, finite=finite)
        if gaps is not None:
            out[gaps] = 0
        if self.encoding.has_alpha:
            out[..., -1] = 0
        out = _converted(out, block.dtype)
        if self.encoding.has_alpha:
            out[..., -1] = block[..., -1]
        self.encoding.avoid_nodata(out, block)
        if gaps is not None:
            out[gaps] = block[gaps]
        return out

    def transmission(
        self, block: np.ndarray, origin: Size = (0, 0), size: Size | None = None
    ) -> np.ndarray:
        """The block's transmission, above 0 and at most 1; 1 in gaps. t0 is not applied."""
        pixels = for_kernels(block)
        transmission, model, read = np.empty(pixels.shape[:2], np.float32), self, pixels
        # What cannot bear on the map is left out, so that fewer kernels are compiled.
        if not self.shadow_guard:
            even = np.ones((1, 1, 1), np.float32)
            model = replace(self, airlight=self.airlight[:, :1, :1], strength=even[0])
            if len(self.linear) == 1:
                model = replace(model, airlight=even, gains=even[0, 0])
                read = for_kernels(np.zeros((*transmission.shape, 1), np.uint8))
        model._run(read, origin, size, transmission)
        if (gaps := self.encoding.gaps(pixels)) is not None:
            transmission[gaps] = 1
        return transmission

    def draft(self, planes: np.ndarray, longest: int | None) -> tuple[np.ndarray, np.ndarray]:
        """A working copy's planes, reduced, before and after recovery."""
        grid = fitted((planes.shape[1], planes.shape[2]), longest)
        hazy, model = shrink(planes, grid), replace(self, encoding=Encoding())
        if len(self.linear) == 1 and min(np.subtract(self.linear.shape[1:], grid)) >= 0:
            model = replace(model, linear=shrink(self.linear, grid))
        return hazy, np.moveaxis(model.recover(np.moveaxis(hazy, 0, -1)), -1, 0)

    def held_back(self, share: float) -> "HazeModel":
        """Subtract the same veil, as if from an airlight that `share` of the way to white.

        Less of the light then seems lost, so the densest haze and the sky are brightened less.
        """
        return replace(self, glare=1 + share * (1 / max(float(self.airlight.max()), 0.1) - 1))

    def _recovered(
        self,
        block: np.ndarray,
        pixels: np.ndarray,
        origin: Size,
        size: Size,
        t: np.ndarray | None,
        room: np.ndarray,
    ) -> tuple[np.ndarray, bool]:
        """In the type of `block` or of its `pixels`, and whether all are known to be finite."""
        return room, self._run(pixels, origin, size, room, t)

    def _run(
        self,
        pixels: np.ndarray,
        origin: Size,
        size: Size | None,
        out: np.ndarray,
        own: np.ndarray | None = None,
    ) -> bool:
        """Fill `out`, which is a picture like `pixels` or a map; say whether all were finite."""
        height, width, channels = pixels.shape
        maps, extent = out.ndim == 2, size or (height, width)
        span = self.encoding.high - self.encoding.low
        linear, airlight = self.linear if own is None else own[None], span * self.airlight
        if self.glare != 1:
            linear, airlight = linear / np.float32(self.glare), airlight * np.float32(self.glare)
            linear[-1] += 1 - 1 / self.glare
        grid = max(airlight.shape[1:], self.strength.shape)
        light = np.concatenate([enlarge(each, grid) for each in (airlight, self.strength[None])])
        numbers = self._constants(span, light[:, 0, 0])
        form = Form(
            _NAMES[pixels.dtype.char],
            channels,
            bands=len(self.airlight),
            slopes=len(linear) - 1,
            uneven=grid != (1, 1),
            guarded=self.shadow_guard > 0,
            neutral=self.shadow_guard == 1 and grid == (1, 1) and len(set(numbers.airlight)) == 1,
            graded=bool(self.knee < 1 or numbers.mixing or set(numbers.gains) != {1}) and not maps,
            spared=self.knee < 1 and not maps,
            muted=self.colour_floor > 0 and not maps,
            luminance_only=self.luminance_only and not maps,
            maps=maps,
        )

        kernel = recovery_kernel(form)
        place = origin, (height, width), extent
        fit = place if own is None else ((0, 0), (height, width), (height, width))
        linear, is_real = frozen(linear, np.float32), form.dtype == "float32"

        def fill(turns: np.ndarray) -> bool:
            fields = Field.over(linear, *fit), Field.over(light, *place)
            doubts = (np.zeros if is_real else np.empty)(width, np.float32)
            kernel(pixels, *fields, numbers, out, doubts, turns)
            return not (is_real and doubts.any())

        return all(in_turns(fill, height, pixels.size))

    def _constants(self, span: float, light: np.ndarray) -> Constants:
        gains, knee = np.full(len(self.airlight), self.gains, float).tolist(), self.knee
        # An excess e over the knee becomes e / (1 + bend·e), which takes white × gain to white.
        bends = [(1 / (1 - knee) - 1 / (g - knee)) / span if knee < 1 < g else 0 for g in gains]
        floors = self.shadow_guard, self.floor, self.colour_floor, self.greying
        scalars = (
            self.encoding.low,
            span,
            *floors,
            knee * span,
            light[-1],
            np.count_nonzero(self.strength != 1) > 0,
        )
        per_band = [tuple(map(np.float32, values)) for values in (light[:-1], gains, bends)]
        return Constants._make([*map(np.float32, scalars), *per_band])


def _converted(values: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Back from a kernel's type to the image's."""
    if values.dtype.kind == "f" and dtype.kind != "f":
        # The float32 nearest to a large integer type's limit lies beyond that limit.
        top = 1 if dtype.kind == "b" else np.nextafter(np.float32(np.iinfo(dtype).max + 1), 0)
        values = np.minimum(np.rint(values), top)
    return values.astype(dtype, copy=False)
