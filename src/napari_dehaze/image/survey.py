"""Reducing a frame block by block, with the same outcome however it is cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from napari_dehaze.image.encoding import Encoding, for_kernels
from napari_dehaze.image.margins import Inside
from napari_dehaze.kernels.shrink import CellSums, Size, cell_sums

_SAMPLES = 2**14


class Reader:
    """How parts of a frame are had. This one is for a frame in memory."""

    def fetch(self, parts: list[Any]) -> list[Any]:
        return parts

    def per_block(self, function: Callable[[np.ndarray, Size], Any], frame: Any) -> list[Any]:
        """`function` of each block and its origin."""
        return [function(frame, (0, 0))]


@dataclass(frozen=True)
class Survey:
    """What one block of a frame adds to its working copy."""

    values: CellSums  # of the valid pixels' bands
    missing: CellSums | None  # of the gaps, if there are any
    samples: np.ndarray  # as `samples_of` gives them

    @classmethod
    def of(
        cls,
        block: np.ndarray,
        origin: Size,
        size: Size,
        grid: Size,
        encoding: Encoding,
        inside: Inside | None,
    ) -> "Survey":
        samples, block = samples_of(block, origin, size, inside), for_kernels(block)
        count = encoding.bands(block).shape[-1]
        values, missing, gaps = cell_sums(block, origin, size, grid), None, None
        finite = block.dtype.kind != "f" or bool(np.isfinite(values.sums).all())
        opaque = not encoding.has_alpha or values.least[-1] > 0
        if not (finite and opaque and encoding.nodata is None and encoding.usable is None):
            gaps = encoding.gaps(block, finite=finite)
        if inside:
            part, border = inside.part_of(origin, block.shape, size), np.ones(block.shape[:2], bool)
            border[part] = False if gaps is None else gaps[part]
            gaps = border
        if gaps is not None:
            missing = cell_sums(gaps.view(np.uint8)[..., None], origin, size, grid)
            values = _sum_without(block, gaps, missing, origin, size, grid)
        kept = CellSums(
            values.sums[:count], values.corner, values.least[:count], values.most[:count]
        )
        return cls(kept, missing, samples)


def samples_of(block: np.ndarray, origin: Size, size: Size, inside: Inside | None) -> np.ndarray:
    """The block's (pixels, channels) among some spread over the frame; 8 bits need none."""
    if block.dtype == np.uint8:
        return block[0, :0].copy()
    down, across = (inside or Inside()).part_of(origin, block.shape, size)
    rows, columns = _spread_points(size) - np.array(origin)[:, None]
    here = (rows >= down.start) & (rows < down.stop)
    here &= (columns >= across.start) & (columns < across.stop)
    return block[rows[here], columns[here]]


@lru_cache(8)
def _spread_points(size: Size) -> np.ndarray:
    """A golden-ratio lattice, in which one hot row or column has no more than its share."""
    if size[0] * size[1] <= _SAMPLES:
        return np.indices(size).reshape(2, -1)
    steps = np.arange(_SAMPLES) + 0.5
    return (np.stack([steps / _SAMPLES, steps * 0.6180339887498949 % 1]).T * size).T.astype(int)


def extremes_of(surveys: list[Survey]) -> tuple[float, float]:
    """Of the pixels that have data."""
    filled = [s.values for s in surveys if s.missing is None or not s.missing.least.all()]
    least = min((float(part.least.min()) for part in filled), default=0.0)
    return least, max((float(part.most.max()) for part in filled), default=0.0)


def _sum_without(
    block: np.ndarray, gaps: np.ndarray, missing: CellSums, origin: Size, size: Size, grid: Size
) -> CellSums:
    """Gaps are summed as a valid pixel, which leaves the extremes true, and then taken off."""
    stand_in = np.nan_to_num(block[np.unravel_index(gaps.argmin(), gaps.shape)])
    if gaps.all():
        stand_in = np.zeros_like(stand_in)
    values = cell_sums(np.where(gaps[..., None], stand_in, block), origin, size, grid)
    return replace(values, sums=values.sums - missing.sums * stand_in[:, None, None])


def total(parts: list[CellSums], grid: Size) -> np.ndarray:
    if len(parts) == 1 and parts[0].sums.shape[1:] == grid:
        return parts[0].sums
    total = np.zeros((len(parts[0].sums), *grid))
    for part in parts:
        (top, left), (rows, columns) = part.corner, part.sums.shape[1:]
        total[:, top : top + rows, left : left + columns] += part.sums
    return total
