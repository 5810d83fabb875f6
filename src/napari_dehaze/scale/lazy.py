"""Maps as dask arrays. A frame has one estimate for all its blocks, so there are no seams."""

from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from napari_dehaze.haze.maps import MAP_DTYPES, dark_patch, render
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.chunks import in_blocks
from napari_dehaze.methods import Estimate
from napari_dehaze.scale.timeline import Timeline


def as_frames(image: Any, layout: Layout) -> Any:
    """(..., rows, columns, channels): a view of a NumPy array, or dask with whole pixels."""
    if isinstance(image, np.ndarray) or getattr(image, "chunks", None) is None:
        return layout.to_frames(np.asarray(image))
    if not isinstance(image, da.Array):
        row_axis = [axis for axis in range(image.ndim) if axis != layout.channel_axis][-2]
        name = str(getattr(image, "store_path", "The array"))
        image = in_blocks(image, name, row_axis, layout.channel_axis)
    frames = layout.to_frames(image)
    return frames.rechunk((*(tuple(filter(None, sides)) for sides in frames.chunks[:-1]), -1))


def lazy_map(name: str, pixels: Any, timeline: Timeline) -> Any:
    """The "image", or one of `MAP_DTYPES`, for `pixels` as `as_frames` gives them."""
    if isinstance(pixels, np.ndarray):
        pixels = _frame_by_frame(pixels)
    frames, size = timeline.frames, pixels.shape[-3:-1]
    first = (0,) * len(frames.leading)
    frames.prepare_for_tasks()
    estimates: Timeline | Estimate = timeline
    if frames.is_single:
        estimates = timeline.estimate_at(first)
        # Runs the stages that this map needs, so that they travel with the estimate.
        render(name, estimates, np.ones((1, 1, pixels.shape[-1]), pixels.dtype), (0, 0), size)

    blocks, margins = pixels, {}
    if name == "dark_channel":
        reach = dark_patch(timeline.estimate_at(first), size) // 2
        cut_axes = [
            axis for axis in (pixels.ndim - 3, pixels.ndim - 2) if pixels.numblocks[axis] > 1
        ]
        margins = {axis: min(reach, pixels.shape[axis]) for axis in cut_axes}
        blocks = da.overlap.overlap(pixels, margins, boundary="none")

    is_image = name == "image"
    values = blocks.map_blocks(
        _render_block,
        _sent_once(estimates),
        name,
        pixels.shape,
        drop_axis=[] if is_image else [pixels.ndim - 1],
        meta=np.empty((0,) * (pixels.ndim - 1 + is_image), MAP_DTYPES.get(name, pixels.dtype)),
        name=_unique(name),
    )
    if margins:
        values = da.overlap.trim_internal(values, margins, "none").rechunk(pixels.chunks[:-1])
    return values


def lazy_airlight(timeline: Timeline) -> Any:
    """(..., bands), a frame to a chunk."""
    timeline.frames.prepare_for_tasks()
    leading = timeline.frames.leading
    bands = len(timeline.estimate_at((0,) * len(leading)).scene.planes)
    return da.map_blocks(
        _airlight_block,
        _sent_once(timeline),
        chunks=(*((1,) * count for count in leading), (bands,)),
        meta=np.empty((0,) * (len(leading) + 1)),
        name=_unique("airlight"),
    )


def _render_block(
    block: np.ndarray,
    estimates: Timeline | Estimate,
    name: str,
    shape: tuple[int, ...],
    block_info: Any = None,
) -> np.ndarray:
    *corner, top, left, _ = (start for start, _ in block_info[0]["array-location"])
    rendered = []
    for offset in np.ndindex(block.shape[:-3]):
        estimate = estimates
        if isinstance(estimate, Timeline):
            # A pyramid's smaller levels may leave out planes as well.
            centres = (np.add(corner, offset) + 0.5) / shape[:-3]
            estimate = estimate.estimate_at(tuple((centres * estimate.frames.leading).astype(int)))
        rendered.append(render(name, estimate, block[offset], (top, left), (shape[-3], shape[-2])))
    stacked = rendered[0] if len(rendered) == 1 else np.stack(rendered)
    return stacked.reshape(block.shape[:-3] + rendered[0].shape)


def _airlight_block(timeline: Timeline, block_id: tuple[int, ...] = ()) -> np.ndarray:
    return np.array(timeline.estimate_at(block_id[:-1]).airlight, float, ndmin=len(block_id))


def _frame_by_frame(pixels: np.ndarray) -> Any:
    """As `da.from_array`, which would copy the whole stack."""

    def frame(block_id: tuple[int, ...]) -> np.ndarray:
        return pixels[tuple(slice(at, at + 1) for at in block_id[:-3])]

    return da.map_blocks(
        frame,
        chunks=(*((1,) * count for count in pixels.shape[:-3]), *zip(pixels.shape[-3:])),
        meta=np.empty((0,) * pixels.ndim, pixels.dtype),
        name=_unique("frames"),
    )


def _sent_once(value: Any) -> Any:
    """A task of its own, which a cluster sends to each worker once instead of with every block."""
    return dask.delayed(value, name=_unique("estimate"), traverse=False)


def _unique(name: str) -> str:
    """A task name that spares dask from hashing the data."""
    return f"dehaze-{name}-{uuid4().hex}"
