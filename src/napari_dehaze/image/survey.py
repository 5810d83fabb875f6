"""Reducing a frame block by block, with the same outcome however it is cut."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_dehaze.image.encoding import Encoding, for_kernels
from napari_dehaze.image.margins import Inside
from napari_dehaze.kernels.grid import centres
from napari_dehaze.kernels.shrink import CellSums, Size, cell_sums

_SAMPLED_SIDE = 128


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
        kept = {name: getattr(values, name)[:count] for name in ("sums", "least", "most")}
        return cls(replace(values, **kept), missing, samples)


def samples_of(block: np.ndarray, origin: Size, size: Size, inside: Inside | None) -> np.ndarray:
    """The block's (pixels, channels) on a lattice over the frame; none of 8 bits need them."""
    if block.dtype == np.uint8:
        return block[0, :0].copy()
    part = (inside or Inside()).part_of(origin, block.shape, size)
    lines = (centres(min(_SAMPLED_SIDE, n), n) - at for n, at in zip(size, origin, strict=True))
    rows, columns = (x[(x >= p.start) & (x < p.stop)] for x, p in zip(lines, part, strict=True))
    return block[np.ix_(rows, columns)].reshape(-1, block.shape[-1])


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
