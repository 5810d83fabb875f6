"""What a frame's edges tell: bars or a frame round the scene, or a circle that closes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from napari_dehaze.image.encoding import infer_range
from napari_dehaze.kernels.grid import centres
from napari_dehaze.kernels.shrink import Size

Fetch = Callable[[list[Any]], list[Any]]  # brings parts of a frame into memory

_LEAST_SIDE = 64
_LINES = 32  # that are followed inwards from an edge
_TOLERANCE = 0.025  # of white, for noise and compression
_DARKEST_SCENE = 0.1  # of white; a darker band is a bar even if the other side has none
_RIPPLES = 7  # pixels
_MOST_DEPTH = 0.4  # of the frame
# The share of lines that differ from the bar: just before a straight edge, and just after it.
_BEFORE, _AFTER = 0.2, 0.7
_SEAM_PER_STEP = 2.5  # how much more the two ends may differ than neighbouring pixels do


class Inside(NamedTuple):
    """Where the scene lies, as shares of the frame."""

    top: float = 0.0
    bottom: float = 1.0
    left: float = 0.0
    right: float = 1.0

    def part_of(self, origin: Size, shape: tuple[int, ...], size: Size) -> tuple[slice, slice]:
        """The pixels of a block whose centres lie in it."""
        edges = np.ceil(np.reshape(self, (2, 2)) * np.array(size)[:, None] - 0.5).astype(int)
        rows, columns = (np.clip(edges[a] - origin[a], 0, shape[a]).tolist() for a in (0, 1))
        return slice(*rows), slice(*columns)


def inside_of(frame: Any, edges: list[np.ndarray], fetch: Fetch) -> Inside | None:
    """None if there is no border. `edges` are the top, bottom, left and right lines' bands."""
    size, bands = frame.shape[:2], edges[0].shape[-1]
    if min(size) < _LEAST_SIDE:
        return None
    if not any(flat := _are_flat(edges)):
        return None
    shares: list[float] = []
    for axis, are_flat in enumerate((flat[:2], flat[2:])):
        depths = 0, 0
        if any(are_flat):
            # Through the middle half, which bars on the other two sides leave free.
            across = size[1 - axis] // 4 + centres(_LINES, size[1 - axis] // 2)
            (lines,) = fetch([frame[across] if axis else frame[:, across].swapaxes(0, 1)])
            depths = _depths(lines[..., :bands], are_flat)
        shares += [depths[0] / size[axis], 1 - depths[1] / size[axis]]
    return None if (inside := Inside(*shares)) == Inside() else inside


def closes_circle(edges: list[np.ndarray]) -> bool:
    """Whether the picture is as wide as a full panorama, and its two ends continue each other."""
    if len(edges[0]) < 1.99 * len(edges[2]) or len(edges[2]) < _LEAST_SIDE:
        return False
    left, right = (_finite(each) for each in edges[2:])
    steps = [np.abs(np.diff(line, axis=0)).mean() for line in (left, right, _finite(edges[1]))]
    return bool(
        np.ptp(left, axis=0).any() and np.abs(left - right).mean() <= _SEAM_PER_STEP * max(steps)
    )


def joined(planes: np.ndarray) -> np.ndarray:
    """(..., rows, columns), bent near both ends so that they meet without a seam."""
    half = (planes[..., -1] - planes[..., 0]) / 2
    if not half.any():
        return planes
    from scipy.ndimage import gaussian_filter1d

    rows, columns = planes.shape[-2:]
    # The broad part of the mismatch fades slowly, and the rest at once, or it would draw streaks.
    broad = gaussian_filter1d(half, rows / 16, mode="nearest")
    bend = np.zeros_like(planes)
    for part, reach in ((broad, columns / 8), (half - broad, columns / 80)):
        bend += part[..., None] * np.square(np.clip(1 - np.arange(columns) / reach, 0, 1))
    out = planes + bend - bend[..., ::-1]
    out[..., -1] = out[..., 0]
    return out


def _are_flat(edges: list[np.ndarray]) -> list[bool]:
    values = _finite(np.array([line[centres(_LINES, len(line))] for line in edges]))
    values = values.transpose(0, 2, 1).copy()  # NumPy is slow along a short last axis
    usual = np.sort(values)[..., _LINES // 2, None]
    spreads = np.sort(np.abs(values - usual).max(axis=1))[:, -2].tolist()
    # Of its own white, which may be less than the picture's: so be generous.
    dtype, share = edges[0].dtype, 2 * _TOLERANCE
    most = share * infer_range(dtype, 0, float(values.max()))[1]  # rules most lines out at once
    pairs = zip(spreads, values, strict=True)
    return [x <= most and x <= share * _white(line, dtype) for x, line in pairs]


def _depths(lines: np.ndarray, are_flat: list[bool]) -> tuple[int, int]:
    """How deep the bars are at each end of (lines, length, bands)."""
    values = _finite(lines)
    white = _white(values, lines.dtype)
    ends = values, values[:, ::-1]
    colours = [np.median(end[:, 0], axis=0) for end in ends]
    aparts = [
        np.abs(end - colour).max(axis=-1) / (_TOLERANCE * white)
        for end, colour in zip(ends, colours, strict=True)
    ]
    first, last = (_straight_edge(x) * flat for x, flat in zip(aparts, are_flat, strict=True))
    if all(are_flat) and np.abs(colours[0] - colours[1]).max() <= _TOLERANCE * white:
        # A burnt-out sky runs into a white frame, and a night sky into black bars.
        hidden = [
            (x[:, : first or last] > 1).sum() <= _BEFORE * _LINES * (first or last) for x in aparts
        ]
        if (first and last) or all(hidden):
            return first or last, last or first
    is_dark = [colour.max() < _DARKEST_SCENE * white for colour in colours]
    return first * is_dark[0], last * is_dark[1]


def _straight_edge(apart: np.ndarray) -> int:
    """Where nearly all lines leave the bar together, or 0. Subtitles in the bar do no harm.

    `apart` is (lines, length): the distance from the bar's colour, in tolerances.
    """
    differing = (apart > 1).mean(axis=0)
    (rises,) = np.nonzero(differing[: int(_MOST_DEPTH * len(differing))] >= 0.5)
    for at in rises[(rises > 0) & (differing[rises - 1] < 0.5)].tolist():
        after = differing[at : at + len(differing) // 16]
        if differing[max(at - 2, 0)] <= _BEFORE and min(after[1:3].min(), after.mean()) >= _AFTER:
            # JPEG's ripples come before the true step.
            return at + int(np.diff(np.median(apart[:, at - 1 : at + _RIPPLES], axis=0)).argmax())
        if after.min() >= 0.5:  # The scene has begun, with no straight edge.
            break
    return 0


def _finite(values: np.ndarray) -> np.ndarray:
    is_real = values.dtype.kind == "f"
    return (np.where(np.isfinite(values), values, 0) if is_real else values).astype(float)


def _white(values: np.ndarray, dtype: np.dtype) -> float:
    return infer_range(dtype, 0, float(np.sort(values, axis=None)[values.size * 99 // 100]))[1]
