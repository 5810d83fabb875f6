"""Captioned grids of pictures and maps, drawn without a display."""

import math
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from napari_dehaze.image.colours import Picture
from napari_dehaze.image.encoding import Range

if TYPE_CHECKING:
    from napari_dehaze.haze.result import Result

Cell = tuple[str, np.ndarray]

_CELL_SIDE = 560
_GAP = 8
_LINE = 21
_PAPER, _INK = (32, 34, 40), (235, 235, 235)
_LABEL_COLOURS = np.array(
    [
        (86, 180, 233),
        (230, 159, 0),
        (0, 158, 115),
        (204, 121, 167),
        (240, 228, 66),
        (0, 114, 178),
        (213, 94, 0),
        (170, 170, 170),
    ],
    np.uint8,
)


def thumbnail(
    image: np.ndarray, value_range: Range | None = None, side: int = _CELL_SIDE
) -> np.ndarray:
    """8-bit RGB of a picture or a map, no longer than `side`. NaN is black."""
    picture = Picture.of(_thinned(image, 4 * side), value_range)
    levels = np.rint(255 * np.nan_to_num(picture.colours()).clip(0, 1)).astype(np.uint8)
    small = Image.fromarray(levels if levels.shape[2] == 3 else levels[..., 0]).convert("RGB")
    small.thumbnail((side, side), Image.Resampling.LANCZOS)
    return np.asarray(small)


def label_thumbnail(labels: np.ndarray, side: int = _CELL_SIDE) -> np.ndarray:
    """8-bit RGB of a mask or of labels: a colour for each, and black for 0."""
    labels = _thinned(labels, 4 * side).astype(int)
    colours = _LABEL_COLOURS[(labels - 1) % len(_LABEL_COLOURS)]
    return thumbnail(colours * (labels != 0)[..., None], side=side)


def captioned_grid(cells: Sequence[Cell], columns: int = 3) -> np.ndarray:
    """8-bit RGB sheet of (caption, thumbnail) cells, row by row. A caption may have many lines."""
    font = ImageFont.load_default(15)
    width = max(240, *(picture.shape[1] for _, picture in cells))
    rows = [cells[first : first + columns] for first in range(0, len(cells), columns)]
    heights = [
        max(picture.shape[0] + _LINE * len(caption.splitlines()) for caption, picture in row) + _GAP
        for row in rows
    ]
    size = (len(rows[0]) * (width + _GAP) + _GAP, sum(heights) + _GAP)
    sheet = Image.new("RGB", size, _PAPER)
    draw = ImageDraw.Draw(sheet)
    for number, row in enumerate(rows):
        for column, (caption, picture) in enumerate(row):
            left, top = _GAP + column * (width + _GAP), _GAP + sum(heights[:number])
            for line in caption.splitlines():
                draw.text((left, top), _fitted(line, draw, font, width), _INK, font)
                top += _LINE
            sheet.paste(Image.fromarray(picture), (left, top))
    return np.asarray(sheet)


def stage_sheet(image: np.ndarray, result: "Result", name: str = "Input") -> np.ndarray:
    """8-bit RGB sheet of one still `image`, channels last, and of each stage of its `result`."""
    airlight = ", ".join(f"{value:.2f}" for value in np.ravel(result.airlight)[:3])

    def photograph(pixels: np.ndarray) -> np.ndarray:
        many_bands = pixels.ndim == 3 and pixels.shape[2] > 4
        return thumbnail(pixels[..., :3] if many_bands else pixels, result.value_range)

    return captioned_grid(
        [
            (name, photograph(image)),
            ("Dark channel", thumbnail(result.dark_channel, (0, 1))),
            ("Sky mask", label_thumbnail(result.sky_mask)),
            ("Regions", label_thumbnail(result.regions)),
            ("Scene transmission", thumbnail(result.scene_transmission, (0, 1))),
            ("Depth (white is far)", thumbnail(result.depth, (0, float(result.depth.max()) or 1))),
            ("Confidence", thumbnail(result.confidence, (0, 1))),
            (f"Transmission (airlight {airlight})", thumbnail(result.transmission, (0, 1))),
            (f"Recovered ({result.settings.method})", photograph(result.image)),
        ]
    )


def maps_sheet(
    image: np.ndarray, result: "Result", maps: Mapping[str, np.ndarray], pictures: Collection[str]
) -> np.ndarray:
    """The same for a method's own `maps`, of which `pictures` are in the image's units."""
    # Microscopes seldom fill their range, so each channel is shown up to its own peak.
    peaks = np.nanmax(_thinned(image, _CELL_SIDE), axis=(0, 1)).astype(np.float32)
    is_photograph = "airlight" in result.settings
    cells = []
    for name, values in {"input": image, **maps}.items():
        limits: Range = (0, float(values.max()) or 1) if name == "depth" else (0, 1)
        if name == "input" or name in pictures:
            limits = result.value_range if is_photograph else limits
            values = values if is_photograph else values / np.where(peaks > 0, peaks, 1)
        if values.ndim == 3 and values.shape[2] > 1:
            values = values[..., [1, 0, 1] if values.shape[2] == 2 else [0, 1, 2]]
        caption = f"recovered ({result.settings.method})" if name == "image" else name
        cells.append((caption.replace("_", " ").capitalize(), thumbnail(values, limits)))
    return captioned_grid(cells)


def _thinned(image: np.ndarray, side: int) -> np.ndarray:
    """Every n-th pixel, so that a huge or lazy array is never held whole as floats."""
    step = math.ceil(max(image.shape[:2]) / side)
    return np.asarray(image[::step, ::step])


def _fitted(
    line: str,
    draw: ImageDraw.ImageDraw,
    font: ImageFont.FreeTypeFont | ImageFont.ImageFont,
    width: int,
) -> str:
    # Pillow's own font has little beyond ASCII, so accents are dropped and the rest become "?".
    letters = (c for c in unicodedata.normalize("NFKD", line) if not unicodedata.combining(c))
    line = "".join(letters).encode("ascii", "replace").decode()
    while draw.textlength(line, font) > width:
        line = line[:-4] + "..."
    return line
