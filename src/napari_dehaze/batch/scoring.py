"""Scores of several methods on one pair of a hazy and a clear image."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from napari_dehaze.api import metrics
from napari_dehaze.api.dehazing import dehaze
from napari_dehaze.errors import DehazeError
from napari_dehaze.image.colours import Picture
from napari_dehaze.image.encoding import Range
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_image
from napari_dehaze.io.sheet import Cell, thumbnail
from napari_dehaze.settings import Settings

FIGURES = ("psnr", "ssim", "ciede2000", "average_gradient", "entropy")
UNTOUCHED = "input"
_THUMBNAIL_SIDE = 360


@dataclass(frozen=True)
class Scores:
    """Figures for the untouched input and each method, and their row of a contact sheet."""

    hazy: Path
    clear: Path
    figures: dict[str, list[float]]
    cells: list[Cell]


def figures_of(picture: np.ndarray, truth: np.ndarray | None) -> dict[str, float]:
    """The `FIGURES` of colours from 0 to 1; without a `truth`, the two that need none."""
    against = {} if truth is None else dict.fromkeys(FIGURES[:3], (picture, truth))
    given = against | dict.fromkeys(FIGURES[3:], (picture,))
    return {name: getattr(metrics, name)(*given[name], value_range=(0, 1)) for name in given}


def score_pair(hazy: Path, clear: Path, methods: Mapping[str, Settings]) -> Scores:
    pixels, header = _read_still(hazy)
    truth = _colours(*_read_still(clear))
    figures, cells = {}, []

    def score(name: str, colours: np.ndarray) -> None:
        figures[name] = list(figures_of(colours, truth).values())
        caption = "{}\n{:.1f} dB, SSIM {:.3f}".format(
            hazy.name if name == UNTOUCHED else name, *figures[name]
        )
        cells.append((caption, thumbnail(colours, (0, 1), _THUMBNAIL_SIDE)))

    untouched = _colours(pixels, header)
    if untouched.shape != truth.shape:
        raise DehazeError(
            f"It is {_describe(untouched)}, but {clear} is {_describe(truth)}. "
            "Crop or convert them to match."
        )
    score(UNTOUCHED, untouched)
    for name, settings in methods.items():
        result = dehaze(pixels, settings.method, channel_axis=-1, **header.complete(settings))
        score(name, _colours(result.image, header, result.value_range))
    cells.append((f"{clear.name}\nclear", thumbnail(truth, (0, 1), _THUMBNAIL_SIDE)))
    return Scores(hazy, clear, figures, cells)


def _read_still(path: Path) -> tuple[np.ndarray, Header]:
    pixels, header = read_image(path)
    layout = header.layout()
    if layout.leading or layout.channels > 4:
        raise DehazeError(f"{path} has shape {pixels.shape}. Give one grey or colour picture.")
    return layout.to_frames(pixels), header


def _colours(pixels: np.ndarray, header: Header, value_range: Range | None = None) -> np.ndarray:
    """From 0 to 1, and NaN where the file declares that there is no data."""
    if header.nodata is not None:
        pixels = np.where((pixels == header.nodata).all(axis=2, keepdims=True), np.nan, pixels)
    return Picture.of(pixels, value_range or header.value_range).colours()


def _describe(colours: np.ndarray) -> str:
    height, width, bands = colours.shape
    return f"{width}×{height} {'grey' if bands == 1 else 'colour'}"
