"""The reduced working copy of a frame, on which the haze is estimated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from napari_dehaze.image.encoding import Encoding, border_of, for_kernels
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.recovery import unpacking_kernel
from napari_dehaze.kernels.shrink import CellSums, Size, cell_sums, fitted, shrink
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

_SURVEY_SIZE = 200
_DETAIL_SIDE = 768


@dataclass(frozen=True)
class Survey:
    """What one block of a frame adds to its working copy. Blocks may be cut in any way."""

    values: CellSums  # of the valid pixels' bands
    missing: CellSums | None  # of the gaps, if there are any

    @classmethod
    def of(
        cls, block: np.ndarray, origin: Size, size: Size, grid: Size, encoding: Encoding
    ) -> "Survey":
        block = for_kernels(block)
        count = encoding.bands(block).shape[-1]
        values, missing = cell_sums(block, origin, size, grid), None
        finite = block.dtype.kind != "f" or bool(np.isfinite(values.sums).all())
        opaque = not encoding.has_alpha or values.least[-1] > 0
        plain = finite and opaque and encoding.nodata is None
        if not plain and (gaps := encoding.gaps(block, finite=finite)) is not None:
            missing = cell_sums(gaps.view(np.uint8)[..., None], origin, size, grid)
            values = _sum_without(block, gaps, missing, origin, size, grid)
        kept = {name: getattr(values, name)[:count] for name in ("sums", "least", "most")}
        return cls(replace(values, **kept), missing)


@dataclass(frozen=True, eq=False)
class Scene:
    """A frame at working size. Cells without data copy their nearest neighbour that has some."""

    planes: np.ndarray  # (bands, rows, columns), float32, 0–1
    valid: np.ndarray | None  # None if every cell has data
    size: Size  # of the full frame
    encoding: Encoding
    peak: float  # the full frame's greatest value, 0–1
    details: tuple[np.ndarray, ...] = ()  # for each band, a part of the frame as it is stored

    @classmethod
    def read(cls, pixels: np.ndarray, settings: Settings) -> "Scene":
        """Reduce a (rows, columns, channels) frame that is in memory."""
        size = pixels.shape[0], pixels.shape[1]
        grid = fitted(size, settings.working_size)
        encoding = Encoding.from_border(border_of(pixels), settings)
        scene = cls._whole(pixels, settings) if grid == size and encoding == Encoding() else None
        if scene is None:
            survey = Survey.of(pixels, (0, 0), size, grid, encoding)
            scene = cls.assemble([survey], size, pixels.dtype, encoding, settings)
        if settings.method in FOR_MICROSCOPY:  # where a few bright spots are the usual thing
            return scene.with_details(pixels)
        if settings["value_range"] == "auto" and pixels.dtype != np.uint8:
            scene.encoding.warn_if_outliers_decided(scene.planes)
        return scene

    @classmethod
    def assemble(
        cls,
        surveys: Iterable[Survey],
        size: Size,
        dtype: np.dtype,
        encoding: Encoding,
        settings: Settings,
    ) -> "Scene":
        """Join the surveys of all a frame's blocks, and complete `encoding` with the range."""
        surveys = list(surveys)
        grid = fitted(size, settings.working_size)
        filled = [s.values for s in surveys if s.missing is None or not s.missing.least.all()]
        least = min((float(part.least.min()) for part in filled), default=0.0)
        most = max((float(part.most.max()) for part in filled), default=0.0)
        encoding = encoding.with_range(dtype, least, most, settings)
        span = encoding.high - encoding.low

        sums = _total([survey.values for survey in surveys], grid)
        weight: np.ndarray | float = float(size[0] * size[1])
        valid = None
        if gaps := [survey.missing for survey in surveys if survey.missing]:
            weight = weight - _total(gaps, grid)[0]
            valid, weight = weight > 0, np.maximum(weight, 1)
        planes = np.empty(sums.shape, np.float32)
        np.divide(sums - encoding.low * weight if encoding.low else sums, weight * span, out=planes)
        np.clip(planes, 0, 1, out=planes)
        if valid is not None and valid.any() and not valid.all():
            planes = _fill(planes, valid)
        else:
            valid = None
        return cls(planes, valid, size, encoding, min(max((most - encoding.low) / span, 0), 1))

    @classmethod
    def _whole(cls, pixels: np.ndarray, settings: Settings) -> "Scene | None":
        """The quick way to a scene at full resolution; None if some value is not finite."""
        height, width, bands = pixels.shape
        rows = for_kernels(pixels).reshape(height, -1)
        least, most = float(rows.min()), float(rows.max())
        if not np.isfinite([least, most]).all():
            return None
        encoding = Encoding().with_range(pixels.dtype, least, most, settings)
        low, span = np.float32(encoding.low), np.float32(encoding.high - encoding.low)
        planes = np.empty((bands, height, width), np.float32)
        unpack = unpacking_kernel(rows.dtype.name, bands)
        in_spans(lambda *part: unpack(rows, low, span, planes, *part), height, rows.size)
        peak = min(max((most - encoding.low) / (encoding.high - encoding.low), 0), 1)
        return cls(planes, None, (height, width), encoding, peak)

    def with_details(self, frame: Any, read: Callable[[list[Any]], list[Any]] = list) -> "Scene":
        """With each band's busiest part, for a method that measures what the working copy blurs."""
        from scipy.ndimage import gaussian_filter, uniform_filter

        size, parts = np.array(frame.shape[:2]), []
        for plane in self.planes:
            top, left = 0, 0
            if max(size) > _DETAIL_SIDE:
                side = max(_DETAIL_SIDE * max(self.grid) // max(size), 1)
                busy = uniform_filter(np.abs(plane - gaussian_filter(plane, 2)), side)
                cell = np.array(np.unravel_index(busy.argmax(), self.grid))
                corner = ((cell + 0.5) * size / self.grid - _DETAIL_SIDE / 2).astype(int)
                top, left = np.minimum(corner, size - _DETAIL_SIDE).clip(0).tolist()
            parts.append(frame[top : top + _DETAIL_SIDE, left : left + _DETAIL_SIDE])
        return replace(self, details=tuple(map(np.array, read(parts))))

    @property
    def grid(self) -> Size:
        return self.planes.shape[1], self.planes.shape[2]

    @property
    def scale(self) -> float:
        """Cells per pixel."""
        return max(self.grid) / max(self.size)

    @cached_property
    def grey(self) -> np.ndarray:
        """The mean of the bands, as one plane: (1, rows, columns)."""
        return self.planes.mean(axis=0, keepdims=True)

    @property
    def colours(self) -> np.ndarray:
        """The picture as RGB if it has three bands, else as grey."""
        return self.planes if len(self.planes) in (1, 3) else self.grey

    @cached_property
    def survey(self) -> np.ndarray:
        """The planes at the one small size on which `auto` judges, whatever the resolution."""
        return self.surveyed(self.planes)

    def surveyed(self, values: np.ndarray) -> np.ndarray:
        """A map of any size on the survey's grid; one that is constant stays as it is."""
        grid = fitted(self.grid, _SURVEY_SIZE)
        if values.shape[-2:] == (1, 1):
            return values
        return (shrink if max(values.shape[-2:]) >= max(grid) else enlarge)(values, grid)

    @cached_property
    def hidden_deviation(self) -> np.ndarray:
        """The standard deviation of grey within each cell of the survey."""
        squares = self.surveyed(np.square(self.grey[0]))
        return np.sqrt(np.maximum(squares - np.square(self.survey.mean(axis=0)), 0))

    def valid_at(self, grid: tuple[int, ...]) -> np.ndarray:
        """Which cells of a coarser grid have data."""
        if self.valid is None:
            return np.ones(grid, bool)
        return shrink(self.valid, (grid[0], grid[1])) > 0

    def with_data(self, values: np.ndarray) -> np.ndarray:
        """The cells of a map that have data, flattened."""
        return (
            values.reshape(*values.shape[:-2], -1)
            if self.valid is None
            else values[..., self.valid]
        )


def _sum_without(
    block: np.ndarray, gaps: np.ndarray, missing: CellSums, origin: Size, size: Size, grid: Size
) -> CellSums:
    """Gaps are summed as a valid pixel, which leaves the extremes true, and then taken off."""
    stand_in = np.nan_to_num(block[np.unravel_index(gaps.argmin(), gaps.shape)])
    if gaps.all():
        stand_in = np.zeros_like(stand_in)
    values = cell_sums(np.where(gaps[..., None], stand_in, block), origin, size, grid)
    return replace(values, sums=values.sums - missing.sums * stand_in[:, None, None])


def _total(parts: list[CellSums], grid: Size) -> np.ndarray:
    if len(parts) == 1 and parts[0].sums.shape[1:] == grid:
        return parts[0].sums
    total = np.zeros((len(parts[0].sums), *grid))
    for part in parts:
        (top, left), (rows, columns) = part.corner, part.sums.shape[1:]
        total[:, top : top + rows, left : left + columns] += part.sums
    return total


def _fill(planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return np.ascontiguousarray(planes[:, rows, columns])
