"""A person's masks and marks at full resolution, where they act on the painted pixels alone.

The method's estimate is left as it was found. Each painted pixel then takes the transmission that
it would have as sky, as ground, or in its new region. Blocks are as in `HazeModel`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from napari_dehaze.haze.edits import MASKS, PAINTED
from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.image.encoding import KERNEL_DTYPES, Encoding, for_kernels
from napari_dehaze.kernels.box import box_mean
from napari_dehaze.kernels.grid import corners, enlarge_labels, interpolate, repeat
from napari_dehaze.kernels.pool import paging_in
from napari_dehaze.kernels.shrink import Size, fitted
from napari_dehaze.stages import marks
from napari_dehaze.stages.transmission import SKY

_STRIP_PIXELS = 2**19  # few enough that a strip's temporary arrays stay in the cache
_FRESH_BYTES = 2**25  # smaller arrays tend to reuse memory that is paged in already
_CELLS_PER_FEATHER, _MOST_FEATHER_CELLS = 4, 2048

Weights = dict[str | int, np.ndarray]  # from 0 to 1, for "sky", "ground" and regions' labels


@dataclass(frozen=True)
class Block:
    """`pixels` at `origin` of a frame of `size`. With no channels, borders follow the cells."""

    estimate: Estimate
    pixels: np.ndarray
    origin: Size
    size: Size
    encoding: Encoding

    @classmethod
    def of_cells(cls, estimate: Estimate) -> "Block":
        """The working copy itself."""
        scene = estimate.scene
        return cls(estimate, np.moveaxis(scene.planes, 0, -1), (0, 0), scene.grid, Encoding())

    @property
    def place(self) -> tuple[Size, Size, Size]:
        return self.origin, (self.pixels.shape[0], self.pixels.shape[1]), self.size

    @cached_property
    def bands(self) -> np.ndarray:
        """From 0 to 1; gaps are white, which never wins a minimum."""
        encoding, pixels = self.encoding, for_kernels(self.pixels)
        bands = encoding.normalised(pixels)
        if (gaps := encoding.gaps(pixels)) is not None:
            bands[gaps] = 1
        return bands

    def mask(self, name: str) -> np.ndarray:
        """The "sky_mask" or the "regions": as painted, or else along the pixels' own edges."""
        frame, is_sky = self.estimate, name == "sky_mask"
        cells = frame.sky if is_sky else frame.regions.astype(np.int32)
        if (given := self._finer(name)) is None:
            values = self._enlarged(cells)
        else:
            values = repeat(given, *self.place).astype(cells.dtype, copy=False)
            spread = cells != (frame.unmarked_sky if is_sky else frame.unmarked_regions)
            if spread.any() and (near := interpolate(spread, *self.place) > 0).any():
                values = np.where(near, self._enlarged(cells), values)
        if frame.edits.marks is None:
            return values
        kinds = marks.kinds_of(repeat(frame.edits.marks, *self.place))
        if is_sky:
            return marks.marked_sky(values, kinds)
        if (where := kinds >= marks.NEAR).any():
            values[where] = marks.marked_regions(values[where], kinds[where], frame.nearest_region)
        return values

    def picture(self) -> np.ndarray:
        frame, pixels, room = self.estimate, self.pixels, None
        is_large = pixels.nbytes >= _FRESH_BYTES and pixels.dtype in KERNEL_DTYPES
        if is_large and frame.scene.scale < 0.5 and not frame.has("model"):
            room = np.empty(pixels.shape, pixels.dtype)
            with paging_in(room):
                _ = frame.model  # which keeps only one core busy
        picture = frame.model.recover(pixels, self.origin, self.size, room=room)
        for box, part, weights in self._painted_parts():
            t = part._steered(frame.physical_model, weights, of_scene=False)
            painted = frame.model.recover(part.pixels, part.origin, part.size, t)
            np.copyto(picture[box], painted, where=_any(weights)[..., None])
        return picture

    def transmission(self, of_scene: bool) -> np.ndarray:
        frame = self.estimate
        model = frame.scene_model if of_scene else frame.physical_model
        model = replace(model, encoding=self.encoding)
        values = model.transmission(self.pixels, self.origin, self.size)
        if not of_scene or frame["scene_transmission"] is None:
            for box, part, weights in self._painted_parts():
                values[box] = part._steered(model, weights, of_scene and frame.spares_sky)
        return values

    def _finer(self, name: str) -> np.ndarray | None:
        """The mask that was given, if it holds more than the working grid does."""
        given = getattr(self.estimate.edits, name)
        return given if np.size(given) > self.estimate.scene.planes[0].size else None

    def _enlarged(self, cells: np.ndarray) -> np.ndarray:
        if not self.pixels.size:
            return repeat(cells, *self.place)
        planes = self.estimate.scene.planes
        return enlarge_labels(cells, planes, self.bands, self.origin, self.size)

    def _part(self, box: tuple[slice, slice]) -> "Block":
        origin = self.origin[0] + int(box[0].start), self.origin[1] + int(box[1].start)
        return replace(self, pixels=self.pixels[box], origin=origin)

    def _painted_parts(self) -> Iterator[tuple[tuple[slice, slice], "Block", Weights]]:
        frame, (height, width) = self.estimate, self.place[1]
        if not frame["local"] or all(frame[name] is None for name in PAINTED):
            return
        feather = frame["feather"] if frame["feather"] != "auto" else 0
        anywhere = feather or any(self._finer(x) is not None for x in MASKS)
        step = max(_STRIP_PIXELS // width, 1)
        for top in range(0, height, step):
            box = np.s_[top : top + step, 0:width]
            if not anywhere:
                columns = np.flatnonzero(repeat(frame.touched, *self._part(box).place).any(axis=0))
                if not columns.size:
                    continue
                box = box[0], slice(columns[0], columns[-1] + 1)
            part = self._part(box)
            weights = part._feathered(feather) if feather else part._weights()
            if weights := {name: each for name, each in weights.items() if each.any()}:
                yield box, part, weights

    def _weights(self) -> Weights:
        """A pixel is painted if no cell round it would give it its label, or a painted one does."""
        frame, place = self.estimate, self.place
        weights: Weights = {}
        if frame["sky_mask"] is not None or frame["marks"] is not None:
            sky = self.mask("sky_mask")
            news = np.logical_and.reduce(
                [sky != cells for cells in corners(frame.found_sky, *place)]
            )
            for name, side, reach in zip(
                ("sky", "ground"), (sky, ~sky), frame.sky_reach, strict=True
            ):
                weights[name] = side * np.maximum(news, interpolate(reach, *place))
        if (unmoved := frame.unmoved_regions) is not None:
            labels, cells = self.mask("regions"), frame.regions
            news = np.logical_and.reduce([labels != each for each in corners(unmoved, *place)])
            if (moved := np.where(cells != unmoved, cells, 0).astype(np.int32)).any():
                news |= np.logical_or.reduce([labels == each for each in corners(moved, *place)])
            for label in np.unique(labels[news]).tolist():
                if label in frame.region_levels:
                    weights[label] = news & (labels == label)
        return weights

    def _feathered(self, feather: int) -> Weights:
        frame, size = self.estimate, self.estimate.scene.size
        if frame.feathered is None:
            cells = max(_CELLS_PER_FEATHER * max(size) // feather, *frame.scene.grid)
            grid = fitted(size, min(cells, _MOST_FEATHER_CELLS))
            radius = round(feather * max(grid) / max(size))
            sharp = Block(frame, np.empty((*grid, 0)), (0, 0), grid, Encoding())._weights()
            soft = (
                box_mean(box_mean(x, radius // 2), radius - radius // 2) for x in sharp.values()
            )
            frame.feathered = {name: x * (x > 1e-3) for name, x in zip(sharp, soft, strict=True)}
        return {name: interpolate(x, *self.place) for name, x in frame.feathered.items()}

    def _steered(self, model: HazeModel, weights: Weights, of_scene: bool) -> np.ndarray:
        frame, where = self.estimate, (self.pixels, self.origin, self.size)
        t, firmness = model.transmission(*where), interpolate(frame.spread_marks[1], *self.place)
        for name, weight in weights.items():
            if name == "ground":
                linear = frame.scene_as_ground if of_scene else frame.refined_as_ground
                wanted = replace(model, linear=linear).transmission(*where)
            elif name == "sky":
                level = interpolate(frame.painted_sky_level, *self.place)
                wanted = np.full_like(t, SKY) if of_scene else np.maximum(t, level)
            else:
                wanted = np.maximum(t, frame.region_levels[int(name)][int(of_scene)])
            t += weight * (1 if of_scene and name == "sky" else firmness) * (wanted - t)
        if (gaps := model.encoding.gaps(for_kernels(self.pixels))) is not None:
            t[gaps] = 1
        return t


def _any(weights: Weights) -> np.ndarray:
    return np.logical_or.reduce([weight > 0 for weight in weights.values()])
