"""The reduced working copy of a frame, on which the haze is estimated."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_dehaze.image.encoding import Encoding, Range, exceed, for_kernels, usual_range
from napari_dehaze.image.margins import Inside, closes_circle, inside_of
from napari_dehaze.image.survey import Reader, Survey, extremes_of, samples_of, total
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.kernels.planes import empty_planes, grey_of, unpacking_kernel
from napari_dehaze.kernels.pool import in_spans
from napari_dehaze.kernels.shrink import Size, fitted, shrink
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

_IN_MEMORY = Reader()
_SURVEY_SIZE = 200
_DETAIL_SIDE = 768


@dataclass(frozen=True, eq=False)
class Scene:
    """A frame at working size. Cells without data copy their nearest neighbour that has some."""

    planes: np.ndarray  # (bands, rows, columns), float32, 0–1
    valid: np.ndarray | None  # None if every cell has data
    size: Size  # of the full frame
    encoding: Encoding
    extremes: Range  # the full frame's, as stored
    spread: np.ndarray  # of some of its pixels, by which outliers are told
    details: tuple[np.ndarray, ...] = ()  # for each band, a part of the frame as it is stored
    inside: Inside | None = None  # if there are bars or a frame, whose cells have no data

    @classmethod
    def read(
        cls,
        frame: Any,
        settings: Settings,
        reader: Reader = _IN_MEMORY,
        usable: Range | None = None,
    ) -> "Scene":
        """Reduce (rows, columns, channels). A stack's frames share what is `usable`."""
        size: Size = frame.shape[0], frame.shape[1]
        grid = fitted(size, settings.working_size)
        is_picture = settings.method not in FOR_MICROSCOPY
        edges = reader.fetch([frame[0], frame[-1], frame[:, 0], frame[:, -1]])
        encoding = Encoding.from_border(np.concatenate(edges), settings)
        edges, inside = list(map(encoding.bands, edges)), None
        if is_picture and settings["nodata"] is not None:
            inside = inside_of(frame, edges, reader.fetch)
        is_full_width = not inside or (inside.left, inside.right) == (0, 1)
        if is_picture and is_full_width and closes_circle(edges):
            encoding = replace(encoding, wraps=True)

        def surveyed(encoding: Encoding) -> list[Survey]:
            of = partial(Survey.of, size=size, grid=grid, encoding=encoding, inside=inside)
            return reader.per_block(of, frame)

        is_whole = is_picture and reader is _IN_MEMORY and grid == size and not inside
        scene = cls._whole(frame, encoding, settings) if is_whole else None
        if scene is None:
            scene = cls._assembled(surveyed(encoding), size, frame.dtype, encoding, settings)
        if usable is None and settings["value_range"] == "auto":
            usable = usual_range(scene.spread, frame.dtype, settings)
        if usable and exceed(scene.extremes, usable):
            encoding = replace(encoding, usable=usable)
            scene = cls._assembled(surveyed(encoding), size, frame.dtype, encoding, settings)
        scene = replace(scene, inside=inside) if inside else scene
        return scene if is_picture else scene.with_details(frame, reader)

    @classmethod
    def _assembled(
        cls,
        surveys: list[Survey],
        size: Size,
        dtype: np.dtype,
        encoding: Encoding,
        settings: Settings,
    ) -> "Scene":
        """Join the surveys of all a frame's blocks, and complete `encoding` with the range."""
        grid = fitted(size, settings.working_size)
        least, most = extremes_of(surveys)
        encoding = encoding.with_range(dtype, least, most, settings)
        span = encoding.high - encoding.low

        sums = total([survey.values for survey in surveys], grid)
        weight: np.ndarray | float = float(size[0] * size[1])
        valid = None
        if gaps := [survey.missing for survey in surveys if survey.missing]:
            weight = weight - total(gaps, grid)[0]
            valid, weight = weight > 0, np.maximum(weight, 1)
        planes = np.empty(sums.shape, np.float32)
        sums = sums - encoding.low * weight if encoding.low else sums
        np.multiply(sums, 1 / (weight * span), out=planes)
        if gaps or encoding.low or exceed((least, most), (0, encoding.high)):
            planes.clip(0, 1, out=planes)
        if valid is not None and valid.any() and not valid.all():
            planes = filled(planes, valid)
        else:
            valid = None
        spread = encoding.spread_of(np.concatenate([survey.samples for survey in surveys]))
        return cls(planes, valid, size, encoding, (least, most), spread)

    @classmethod
    def _whole(cls, pixels: np.ndarray, encoding: Encoding, settings: Settings) -> "Scene | None":
        """The quick way to a scene at full resolution; None if there may be gaps."""
        if encoding != Encoding(wraps=encoding.wraps):
            return None
        height, width, bands = pixels.shape
        rows = for_kernels(pixels)
        least, most = float(rows.min()), float(rows.max())
        if not np.isfinite([least, most]).all():
            return None
        encoding = encoding.with_range(pixels.dtype, least, most, settings)
        with np.errstate(over="ignore"):  # of an outlier, which is found next
            low, span = np.float32(encoding.low), np.float32(encoding.high - encoding.low)
        planes = empty_planes((bands, height, width))
        unpack = unpacking_kernel(rows.dtype.name, bands)
        in_spans(lambda *part: unpack(rows, low, span, planes, *part), height, rows.size)
        spread = encoding.spread_of(samples_of(pixels, (0, 0), (height, width), None))
        return cls(planes, None, (height, width), encoding, (least, most), spread)

    def with_details(self, frame: Any, reader: Reader) -> "Scene":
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
        return replace(self, details=tuple(map(np.array, reader.fetch(parts))))

    @property
    def peak(self) -> float:
        """The full frame's greatest value, 0–1."""
        low, high = self.encoding.low, self.encoding.high
        return min(max((self.extremes[1] - low) / (high - low), 0), 1)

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
        return grey_of(self.planes)[None]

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
        return np.sqrt(np.maximum(squares - np.square(grey_of(self.survey)), 0))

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


def filled(planes: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """(..., rows, columns), in which each gap copies the nearest valid value."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return np.ascontiguousarray(planes[..., rows, columns])
