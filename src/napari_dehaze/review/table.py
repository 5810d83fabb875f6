"""The region table: a row of facts for each region, and where a region would split."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.maps import depth_of
from napari_dehaze.haze.strokes import Block
from napari_dehaze.io.documents.reviews import Corrections
from napari_dehaze.io.documents.tables import write_csv
from napari_dehaze.kernels.grid import enlarge
from napari_dehaze.methods import Estimate
from napari_dehaze.stages.airlight import numbered
from napari_dehaze.stages.regions import otsu_thresholds

_LEAST_PIECE = 0.05  # of a region's area, for a piece to become a region
_DATE = re.compile(r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d", re.IGNORECASE)


@dataclass(frozen=True)
class Row:
    label: int
    is_sky: bool  # for the most part
    area: float  # as a share of the frame
    airlight: tuple[float, ...]
    transmission: float  # a mean, as are the rest
    scene_transmission: float
    depth: float
    confidence: float


def rows_of(estimate: Estimate) -> list[Row]:
    """Measure the regions on the working grid. Label 0 is no region."""
    scene = estimate.scene
    transmission, of_scene = map(Block.of_cells(estimate).transmission, (False, True))
    maps = transmission, of_scene, depth_of(of_scene), enlarge(estimate.confidence, scene.grid)
    labels, places = numbered(scene.with_data(estimate.regions))
    cells = np.bincount(places)
    sky, *means = (np.bincount(places, scene.with_data(x)) / cells for x in (estimate.sky, *maps))
    light = scene.with_data(enlarge(estimate.airlight_map, scene.grid))
    colours = np.transpose([np.bincount(places, band) / cells for band in light])
    own = {label: estimate.region_airlights[label] for label in estimate["region_airlight"]}
    return [
        Row(
            label,
            bool(sky[place] > 0.5),
            float(cells[place] / transmission.size),
            tuple(map(float, own.get(label, colours[place]))),
            *(float(mean[place]) for mean in means),
        )
        for place, label in enumerate(labels.tolist())
        if label != 0
    ]


def next_unreviewed(rows: Sequence[Row], corrections: Corrections, after: int) -> int | None:
    """The first label above `after` that is not yet reviewed, going round; None if all are."""
    waiting = [row.label for row in rows if row.label not in corrections.reviewed]
    return min(waiting, key=lambda label: (label <= after, label), default=None)


def parts_of(estimate: Estimate, label: int) -> np.ndarray:
    """Number, on the working grid, the parts to take off a region; what stays is 0.

    A region in several pieces falls apart into them. A whole one loses its hazier part.
    """
    inside = estimate.regions == label
    pieces, _ = ndimage.label(inside, np.ones((3, 3)))
    sizes = np.bincount(pieces[inside], minlength=1)
    large = [piece for piece in np.argsort(-sizes) if sizes[piece] > _LEAST_PIECE * sizes.sum()]
    if len(large) > 1:
        numbers = np.zeros(len(sizes), np.uint8)
        numbers[large] = range(len(large))
        # Beyond the cells too, since the region's outline is finer than the grid.
        nearest = ndimage.distance_transform_edt(~np.isin(pieces, large), return_indices=True)[1]
        return numbers[pieces[tuple(nearest)]]
    dark = ndimage.gaussian_filter(estimate.dark, max(inside.shape) / 100)
    thresholds = otsu_thresholds(dark[inside], 2)
    if not len(thresholds):
        raise DehazeError(
            f"Region {label} is equally hazy all over. To split it, paint a part with a new label."
        )
    return (dark >= thresholds[0]).astype(np.uint8)


class Sheet(NamedTuple):
    """The table of a frame of so many `pixels`. `colours` are those of the labels."""

    image_name: str
    pixels: int
    rows: Sequence[Row]
    corrections: Corrections
    colours: Mapping[int, str]


def save_csv(path: str | Path, *sheet: Any) -> None:
    """Write one `Sheet`, given as its fields."""
    save_sheets(path, [Sheet(*sheet)])


def save_sheets(path: str | Path, sheets: Sequence[Sheet]) -> None:
    """Write one table, in which an image of fewer bands leaves the last airlights empty."""
    bands = max((len(row.airlight) for sheet in sheets for row in sheet.rows), default=0)
    heading = ["image", "region", "colour", "kind", "area_pixels", "area_percent"]
    heading += [f"airlight_{band + 1}" for band in range(bands)]
    heading += ["own_airlight", "own_strength", "mean_transmission", "reviewed"]
    heading += ["mean_scene_transmission", "mean_depth", "mean_confidence"]
    write_csv(path, [heading, *(_line(each, row, bands) for each in sheets for row in each.rows)])


def _line(sheet: Sheet, row: Row, bands: int) -> list[object]:
    own = sheet.corrections.region_settings.get(row.label, {})
    return [
        _as_text(sheet.image_name), row.label, sheet.colours.get(row.label, ""),
        "sky" if row.is_sky else "ground",
        round(row.area * sheet.pixels), f"{row.area * 100:.2f}",
        *(f"{value:.4f}" for value in row.airlight), *[""] * (bands - len(row.airlight)),
        "yes" if "airlight" in own else "no", own.get("strength", ""),
        f"{row.transmission:.4f}", "yes" if row.label in sheet.corrections.reviewed else "no",
        *(f"{mean:.4f}" for mean in (row.scene_transmission, row.depth, row.confidence)),
    ]  # fmt: skip


def _as_text(text: str) -> str:
    """An apostrophe stops a spreadsheet from taking a name for a formula, a number or a date."""
    is_word = text[:1].isalpha() and text.lower() not in ("true", "false")
    return text if is_word and not _DATE.match(text) else f"'{text}"
