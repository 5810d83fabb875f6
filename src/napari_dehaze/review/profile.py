"""The values of input, result and every map at one pixel, or at each pixel along a line."""

from collections.abc import Iterator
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

# With their short names.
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
_STRETCH = 256  # pixels of a line that are rendered as one block
_READ_TOGETHER = 16  # blocks, so that a chunk which several share is read once

# By name, a row for each pixel: "at" is its row and column; "input" and "result" are as stored;
# "I", "J" and "A" run from 0 to 1; the rest are `MAPS`.
Values = dict[str, np.ndarray]

_turned: WeakKeyDictionary[Run, Run] = WeakKeyDictionary()


@dataclass(frozen=True)
class Profile:
    frame: tuple[int, ...]
    values: Values
    distance: np.ndarray
    unit: str
    value_range: tuple[float, float]

    def save(self, path: str) -> None:
        values, count = self.values, len(self.distance)
        columns = {f"axis {axis}": np.full(count, at) for axis, at in enumerate(self.frame)}
        columns |= {"row": values["at"][:, 0], "column": values["at"][:, 1]}
        columns[f"distance ({self.unit})"] = self.distance.astype(np.float32)
        for name, title in (("input", "input"), ("result", "result"), ("A", "airlight")):
            bands = values[name].T
            names = {1: [""], 3: ["red", "green", "blue"]}.get(len(bands), range(len(bands)))
            columns |= {f"{title} {n}".strip(): x for n, x in zip(names, bands, strict=True)}
        columns |= {name: values[name] for name in MAPS}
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
    values = values_at(run.estimate, run.source.frame_pixels(), points)
    return Profile(frame, values, np.linspace(0, length, count), unit, run.value_range)


def values_at(estimate: Estimate, pixels: Any, points: np.ndarray) -> Values:
    """At neighbouring (row, column) pixels of a frame, of which only the surroundings are read."""
    size, encoding, light = estimate.scene.size, estimate.scene.encoding, estimate.airlight_map
    parts: dict[str, list[np.ndarray]] = {name: [] for name in ("input", "image", *MAPS)}
    for stretch, corner, block in _surroundings(estimate, pixels, points):
        parts["input"].append(block[tuple((stretch - corner).T)])
        first = stretch.min(axis=0)
        tight = block[tuple(map(slice, first - corner, stretch.max(axis=0) + 1 - corner))]
        for name in ("image", *MAPS):
            origin, part = (corner, block) if name == "dark_channel" else (first, tight)
            rendered = render(name, estimate, part, (int(origin[0]), int(origin[1])), size)
            parts[name].append(rendered[tuple((stretch - origin).T)])
    values = {name: np.concatenate(each) for name, each in parts.items()}
    before, after = values.pop("input"), values.pop("image")
    cells = ((points + 0.5) * np.divide(light.shape[1:], size) - 0.5).T
    airlight = [ndimage.map_coordinates(band, cells, order=1, mode="nearest") for band in light]
    return values | {
        "at": points,
        "input": encoding.bands(before),
        "result": encoding.bands(after),
        "I": encoding.normalised(before),
        "J": encoding.normalised(after),
        "A": np.stack(airlight, axis=-1),
    }


def _surroundings(
    estimate: Estimate, pixels: Any, points: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Stretches of the points, each with the corner and pixels of what the dark channel sees."""
    reach = estimate.reach("dark_channel", estimate.scene.size)
    step = max(_STRETCH, reach)
    stretches = [points[start : start + step] for start in range(0, len(points), step)]
    for start in range(0, len(stretches), _READ_TOGETHER):
        some = stretches[start : start + _READ_TOGETHER]
        corners = [np.maximum(stretch.min(axis=0) - reach, 0) for stretch in some]
        blocks = [
            pixels[tuple(map(slice, corner, stretch.max(axis=0) + reach + 1))]
            for stretch, corner in zip(some, corners, strict=True)
        ]
        if not isinstance(pixels, np.ndarray):
            with part_of_progress(start / len(stretches), (start + len(some)) / len(stretches)):
                blocks = compute(blocks, "profile", estimate.settings["workers"])
        for each in zip(some, corners, map(np.asarray, blocks), strict=True):
            report("profile")  # where a newer line can end this one
            yield each
