"""Any stage of any source as an `Output`. Import it in a worker: it loads the compiler."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.haze.result import map_of
from napari_dehaze.image.encoding import check_dtype
from napari_dehaze.io.chunks import in_memory
from napari_dehaze.io.computing import compute
from napari_dehaze.methods import Estimate, class_of
from napari_dehaze.methods.choosing import likely_method
from napari_dehaze.progress import report
from napari_dehaze.review.mask_stack import Index, MaskStack, by_frame, frame_at, index_of
from napari_dehaze.review.output import LOOKS, Look, Output
from napari_dehaze.review.source import Source
from napari_dehaze.review.stages import is_paintable, stages_of
from napari_dehaze.scale import StackResult, dehaze_levels
from napari_dehaze.settings import FOR_MICROSCOPY, Settings

_MOST_RINGS = 8
_RINGS_PER_SIDE = 25
_SAMPLE_SIDE = 512
_PEAK = 99.97  # a percentile, which hot pixels leave alone


class Run:
    """The frame in view is computed at once; other frames and pyramid levels when shown."""

    def __init__(
        self, source: Source, settings: Settings, edits: Edits, previous: "Run | None" = None
    ) -> None:
        """`previous` is a run on the same pixels, of which whatever still holds is reused."""
        if previous is not None:
            source.share_pixels(previous.source)
        check_dtype(source.data.dtype)
        self.source: Source = source
        self.asked, self.edits = settings, edits
        self.settings = source.complete(settings)
        self.method, self.stages = class_of(settings.method), stages_of(settings.method)
        self.is_paintable = is_paintable(settings.method)
        self._in_memory = isinstance(source.data, np.ndarray) and not source.multiscale
        earlier = previous._results[0] if previous else None
        used = edits if self.is_paintable else Edits()
        self._results: list[StackResult] = dehaze_levels(
            source.levels, source.layout, self.settings, used, previous=earlier
        )

    @cached_property
    def estimate(self) -> Estimate:
        """That of the frame in view."""
        return self.estimate_at(self.source.frame)

    def estimate_at(self, frame: Index) -> Estimate:
        return self._results[0].estimate_at(frame)

    def beside(self) -> list[Any]:
        """The planes of a z-stack that bear on the frame in view, still lazy if the data is."""
        source = self.source
        planes = self._results[0].timeline.beside(source.frame, source.layout.leading)
        return [source.layout.to_frames(source.data)[at] for at in planes]

    def picture(self, pixels: np.ndarray) -> np.ndarray:
        """The result for the frame in view, or for a reduced copy of it."""
        is_whole = pixels.shape[:2] == self.source.layout.size
        beside = [in_memory(plane) for plane in self.beside()] if is_whole else []
        return render("image", self.estimate, pixels, beside=beside)

    @cached_property
    def summary(self) -> str:
        """What was found, for the status line."""
        estimate: Any = self.estimate
        if self.settings.method not in FOR_MICROSCOPY:
            airlight = "Airlight " + ", ".join(f"{value:.2f}" for value in estimate.airlight[:4])
            return f"{airlight}; {estimate.sky.mean():.0%} sky" if self.is_paintable else airlight
        if self.settings.get("stack_axes") == "auto" and self.source.layout.leading:
            return f"{estimate.summary()}. For a z-stack, set Stack axes under Settings."
        return estimate.summary()

    @cached_property
    def likelier_method(self) -> str | None:
        """A method that would suit the picture better than `auto`, if that was chosen."""
        return likely_method(self.estimate.scene, self.settings)

    @property
    def mask_size(self) -> tuple[int, int]:
        """Labels can be painted at full size if the image is in memory, else at working size."""
        return self.source.layout.size if self._in_memory else self.estimate.scene.grid

    @property
    def value_range(self) -> tuple[float, float]:
        return self.estimate.scene.encoding.low, self.estimate.scene.encoding.high

    def output(self, stage: str, preview: np.ndarray | None = None) -> Output:
        """A picture or map can be made for a `preview`, a reduced (rows, columns, channels)."""
        if stage == "airlight":
            return self._airlight()
        if LOOKS[stage].kind == "labels":
            return Output(stage, self._mask(stage), self.settings, self.edits)
        name = "image" if LOOKS[stage].is_picture else stage
        has_bands, has_units = self.method.has_bands(name), name in self.method.pictures
        look = replace(LOOKS[stage], has_bands=has_bands, has_units=has_units)
        data, in_view = self._pixels(name, preview)
        limits = self.value_range if has_units else None
        if stage == "depth":
            limits = 0, float(in_view.max()) or 1
        output = Output(stage, data, self.settings, self.edits, limits, look)
        if look.is_picture and self.settings.method in FOR_MICROSCOPY:
            step = max(in_view.shape[:2]) // _SAMPLE_SIDE + 1
            some = self.estimate.scene.encoding.bands(in_view[::step, ::step]).astype(np.float32)
            output.peaks = np.percentile(np.nan_to_num(some, posinf=0), _PEAK, axis=(0, 1))
        return output

    def sky_steps(self) -> list[Output]:
        """The sky finder's pictures before the last, at working size."""
        first = self.estimate.sky_steps()
        outputs = []
        for name, picture in list(first.items())[:-1]:

            def step(index: Index, name: str = name) -> np.ndarray:
                return self.estimate_at(index).sky_steps()[name]

            data: Any = picture.astype(np.float32)
            # A gradient is mostly faint, and its few strong edges would hide the rest.
            top = 1.0 if picture.dtype == bool else float(np.percentile(data, 99)) or 1.0
            if self.source.layout.leading:
                data = by_frame(self._by_layer_index(step), self._shape(data.shape), np.float32)
            look = Look(f"sky step: {name.replace('_', ' ')}")
            outputs.append(Output(f"sky {name}", data, self.settings, None, (0, top), look))
        return outputs

    def colour_at(self, frame: Index, shares: np.ndarray) -> np.ndarray:
        planes = self.estimate_at(frame).scene.planes
        row, column = (shares * planes.shape[1:]).astype(int)
        return planes[:, row, column]

    def _pixels(self, name: str, preview: np.ndarray | None) -> tuple[Any, np.ndarray]:
        """A layer's data, and the frame in view at some resolution."""
        source, layout = self.source, self.source.layout
        has_bands = self.method.has_bands(name)
        report(name.replace("_", " "))
        if not layout.leading and (self._in_memory or preview is not None):
            pixels = source.frame_pixels() if preview is None else preview
            values = render(name, self.estimate, pixels)
            return layout.from_frames(values) if has_bands else values, values

        # Rendering a little now runs the slow stages here, and not on the GUI thread.
        pixels = source.frame_levels()[-1]
        size, top, left = pixels.shape[:2], 0, 0
        if self.method.serves_stack:  # its stages are numbers, and its rendering is what is slow
            side = _SAMPLE_SIDE if name == "image" else 1
            top, left = (max(length - side, 0) // 2 for length in size)
            pixels = pixels[top : top + side, left : left + side]
        (pixels,) = compute([pixels], "Reading", self.settings["workers"])
        in_view = render(name, self.estimate, pixels, (top, left), size)
        levels = [map_of(result, name) for result in self._results]
        if not has_bands and source.gap_axis:
            levels = [np.expand_dims(level, source.gap_axis) for level in levels]
        return levels if source.multiscale else levels[0], in_view

    def _mask(self, name: str) -> Any:
        source = self.source

        def frame(index: Index) -> np.ndarray:
            if name == "marks":
                return np.zeros(self.mask_size, np.uint8)
            found = self.estimate_at(index)
            if self._in_memory:
                return render(name, found, source.layout.to_frames(source.data)[index])
            return found.sky if name == "sky_mask" else found.regions

        in_view = frame(source.frame)
        if not source.layout.leading:
            return in_view
        dtype = np.uint8 if name == "sky_mask" else np.int16
        return MaskStack(self._shape(in_view.shape), dtype, self._by_layer_index(frame))

    def _shape(self, size: tuple[int, ...]) -> tuple[int, ...]:
        return *self.source.map_leading, *size

    def _by_layer_index(self, function: Callable[[Index], Any]) -> Callable[[Index], Any]:
        return lambda index: function(frame_at(index, self.source.gap_axis))

    def _airlight(self) -> Output:
        """A ring round each of the largest patches in which it was found, in the frame in view."""
        source, estimate = self.source, self.estimate
        size = np.array(source.layout.size)
        is_found = self.settings["airlight"] == "auto"
        cells = _patch_centres(estimate) if is_found else np.empty((0, 2))
        frame = index_of(source.frame, source.gap_axis)
        points = np.empty((len(cells), len(frame) + 2))
        points[:, :-2], points[:, -2:] = frame, (cells + 0.5) * size / estimate.scene.grid - 0.5
        features = {
            f"airlight {band}": np.full(len(points), value)
            for band, value in enumerate(estimate.airlight)
        }
        properties = {"features": features, "size": size.max() / _RINGS_PER_SIDE}
        return Output("airlight", points, self.settings, self.edits, properties=properties)


def _patch_centres(estimate: Estimate) -> np.ndarray:
    found = np.zeros(estimate.scene.grid, bool)
    found.flat[estimate.airlight_cells] = True
    reach = max(found.shape) // _RINGS_PER_SIDE + 1
    patches = ndimage.label(ndimage.maximum_filter(found, reach))[0][found]
    members = [np.argwhere(found)[patches == patch] for patch in np.unique(patches)]
    largest = sorted(members, key=len, reverse=True)[:_MOST_RINGS]
    # A cell of the patch, since the middle of a curved one lies outside it.
    return np.array([cells[np.abs(cells - cells.mean(0)).sum(1).argmin()] for cells in largest])
