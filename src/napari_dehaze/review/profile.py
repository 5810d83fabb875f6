"""The values of input, result and every map at one pixel, or at each pixel along a line."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import ndimage

from napari_dehaze.haze.maps import render
from napari_dehaze.io.computing import compute, part_of_progress
from napari_dehaze.io.documents.tables import write_csv
from napari_dehaze.methods import Estimate
from napari_dehaze.progress import report
from napari_dehaze.review.run import Run
from napari_dehaze.review.source import Appearance
from napari_dehaze.settings import FOR_MICROSCOPY

# With their short names: the maps of haze in air, and then those of any method.
MAPS = {
    "dark_channel": "dark",
    "sky_mask": "sky",
    "regions": "region",
    "coarse": "coarse",
    "scene_transmission": "scene t",
    "transmission": "t",
    "confidence": "conf.",
    "veil": "veil",
    "depth": "depth",
}
TITLES = {"low_pass": "low", "high_pass": "high", "airlight_map": "airlight", **MAPS}
_STRETCH = 256  # pixels of a line that are rendered as one block
_READ_TOGETHER = 16  # blocks, so that a chunk which several share is read once

# By name, a row for each pixel: "at" is its row and column; "input" and "result" are as stored;
# "I", "J" and any "A" run from 0 to 1; the rest are the method's maps, some with a value per band.
Values = dict[str, np.ndarray]

_turned: WeakKeyDictionary[Run, Run] = WeakKeyDictionary()


@dataclass(frozen=True)
class Profile:
    frame: tuple[int, ...]
    values: Values
    distance: np.ndarray
    unit: str
    value_range: tuple[float, float]
    pictures: tuple[str, ...] = ()  # the maps that are as stored, like input and result
    channels: tuple[Appearance, ...] = ()  # if each band has a layer
    is_measured: bool = False  # its bands are separate measurements, and not colours

    @property
    def maps(self) -> list[str]:
        return [name for name in TITLES if name in self.values]

    def band_names(self) -> list[str]:
        count = self.values["input"].shape[1]
        usual = {1: [""]} if self.is_measured else {1: [""], 3: ["red", "green", "blue"]}
        return [x.name for x in self.channels] or usual.get(count, list(map(str, range(count))))

    def save(self, path: str) -> None:
        values, count = self.values, len(self.distance)
        columns = {f"axis {axis}": np.full(count, at) for axis, at in enumerate(self.frame)}
        columns |= {"row": values["at"][:, 0], "column": values["at"][:, 1]}
        columns[f"distance ({self.unit})"] = self.distance.astype(np.float32)
        for name in filter(values.__contains__, ("input", "result", "A", *self.maps)):
            title, bands = "airlight" if name == "A" else name, values[name].reshape(count, -1).T
            names = self.band_names() if values[name].ndim > 1 else [""]
            columns |= {f"{title} {n}".strip(): x for n, x in zip(names, bands, strict=True)}
        numbers = (x.astype(np.uint8) if x.dtype == bool else x for x in columns.values())
        write_csv(path, [list(columns), *zip(*numbers, strict=True)])


def profile_of(run: Run, frame: tuple[int, ...], ends: Any, length: float, unit: str) -> Profile:
    """Between two (row, column) pixels, `length` apart. Nothing is interpolated."""
    if frame != run.source.frame:  # the slider has moved, and no run has followed
        if run not in _turned or _turned[run].source.frame != frame:
            _turned[run] = Run(replace(run.source, frame=frame), run.asked, run.edits, run)
        run = _turned[run]
    count = int(np.abs(np.subtract(*ends)).max()) + 1
    points = np.floor(np.linspace(ends[0], ends[1], count) + 0.5).astype(int)
    source = run.source
    return Profile(
        frame,
        values_at(run.estimate, source.frame_pixels(), points, run.beside()),
        np.linspace(0, length, count),
        unit,
        run.value_range,
        pictures=run.method.pictures,
        channels=source.appearances if source.is_split else (),
        is_measured=run.settings.method in FOR_MICROSCOPY,
    )


def values_at(
    estimate: Estimate, pixels: Any, points: np.ndarray, beside: Sequence[Any] = ()
) -> Values:
    """At neighbouring (row, column) pixels of a frame, of which only the surroundings are read.

    `beside` are the planes above and below it, in a z-stack.
    """
    size, encoding = estimate.scene.size, estimate.scene.encoding
    names = "image", *(name for name in estimate.layers if name in TITLES)
    reaches = {name: estimate.reach(name, size) for name in names}
    parts: dict[str, list[np.ndarray]] = {name: [] for name in ("input", *names)}
    around = _surroundings([pixels, *beside], points, max(reaches.values()), estimate)
    for stretch, corner, blocks in around:
        parts["input"].append(blocks[0][tuple((stretch - corner).T)])
        for name, reach in reaches.items():
            origin, end = _box(stretch, reach)
            own, *others = (x[tuple(map(slice, origin - corner, end - corner))] for x in blocks)
            planes = others if name in estimate.pictures else ()
            rendered = render(name, estimate, own, (int(origin[0]), int(origin[1])), size, planes)
            parts[name].append(rendered[tuple((stretch - origin).T)])
    values = {name: np.concatenate(each) for name, each in parts.items()}
    before, after = values["input"], values.pop("image")
    values["result"], bands = after, encoding.bands(before).shape[-1]
    values = {name: x[:, :bands] if x.ndim > 1 else x for name, x in values.items()}  # no alpha
    values |= {"at": points, "I": encoding.normalised(before), "J": encoding.normalised(after)}
    if "airlight" in estimate.settings:
        light = estimate.airlight_map
        cells = ((points + 0.5) * np.divide(light.shape[1:], size) - 0.5).T
        airlight = [ndimage.map_coordinates(band, cells, order=1, mode="nearest") for band in light]
        values["A"] = np.stack(airlight, axis=-1)
    return values


def _box(stretch: np.ndarray, reach: int) -> tuple[np.ndarray, np.ndarray]:
    return np.maximum(stretch.min(axis=0) - reach, 0), stretch.max(axis=0) + reach + 1


def _surroundings(
    planes: list[Any], points: np.ndarray, reach: int, estimate: Estimate
) -> Iterator[tuple[np.ndarray, np.ndarray, list[np.ndarray]]]:
    """Stretches of the points, each with the corner and each plane's pixels within `reach`."""
    step, count = max(_STRETCH, reach), len(planes)
    stretches = [points[start : start + step] for start in range(0, len(points), step)]
    for start in range(0, len(stretches), _READ_TOGETHER):
        some = stretches[start : start + _READ_TOGETHER]
        boxes = [_box(stretch, reach) for stretch in some]
        blocks = [plane[tuple(map(slice, *box))] for box in boxes for plane in planes]
        if not isinstance(planes[0], np.ndarray):
            with part_of_progress(start / len(stretches), (start + len(some)) / len(stretches)):
                blocks = compute(blocks, "profile", estimate.settings["workers"])
        for place, (stretch, (corner, _)) in enumerate(zip(some, boxes, strict=True)):
            report("profile")  # where a newer line can end this one
            yield stretch, corner, [np.asarray(x) for x in blocks[place * count :][:count]]
