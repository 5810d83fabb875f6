"""Maps as dask arrays. A frame has one estimate for all its blocks, so there are no seams."""

from itertools import accumulate
from operator import sub
from typing import Any
from uuid import uuid4

import dask
import dask.array as da
import numpy as np

from napari_dehaze.haze.maps import dtype_of, render
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.chunks import in_blocks
from napari_dehaze.methods import Estimate
from napari_dehaze.methods.by_channel import ByChannel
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
    """The "image", or a map, for `pixels` as `as_frames` gives them."""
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

    margins = _margins(name, pixels, timeline)
    blocks = da.overlap.overlap(pixels, margins, boundary="none") if any(margins) else pixels
    # Overlapping joins chunks that are narrower than the margin.
    chunks = tuple(
        tuple(side - margin * ((n > 0) + (n < len(sides) - 1)) for n, side in enumerate(sides))
        for sides, margin in zip(blocks.chunks, margins, strict=True)
    )
    axes = pixels.ndim - (not timeline.method.has_bands(name))
    edges = [list(accumulate(sides, initial=0)) for sides in chunks[:-1]]
    arguments = _sent_once(estimates), name, _sent_once(edges), margins

    def rendered(channel: int | None) -> Any:
        values = blocks.map_blocks(
            _render_block,
            *arguments,
            channel,
            chunks=chunks[:axes] if channel is None else (*chunks[:-1], (1,)),
            drop_axis=list(range(axes, pixels.ndim)),
            meta=np.empty((0,) * axes, dtype_of(name, timeline.method, pixels.dtype)),
            name=_unique(name),
        )
        return values.rechunk(pixels.chunks[:-1] + values.chunks[pixels.ndim - 1 :])

    if issubclass(timeline.method, ByChannel) and axes == pixels.ndim:
        # A layer or a TIFF page that shows one channel then pays for one.
        return da.concatenate(list(map(rendered, range(pixels.shape[-1]))), axis=-1)
    return rendered(None)


def _margins(name: str, pixels: Any, timeline: Timeline) -> tuple[int, ...]:
    """How much a block needs of its neighbours along each axis."""
    margins, method = [0] * pixels.ndim, timeline.method
    if timeline.z_axis is not None and name in method.pictures:
        margins[timeline.z_axis] = 1
    if name == "dark_channel" or method.serves_stack:
        first = timeline.estimate_at((0,) * len(timeline.frames.leading))
        margins[-3:-1] = [first.reach(name, pixels.shape[-3:-1])] * 2
    axes = zip(margins, pixels.shape, pixels.numblocks, strict=True)
    return tuple(min(margin, side) * (count > 1) for margin, side, count in axes)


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
    edges: list[list[int]],
    margins: tuple[int, ...],
    channel: int | None,
    block_id: tuple[int, ...] = (),
) -> np.ndarray:
    """`edges` are where the frames are cut along each axis, before `margins` are added."""
    starts, stops = np.array([each[n : n + 2] for each, n in zip(edges, block_id, strict=False)]).T
    *corner, top, left = np.maximum(starts - margins[:-1], 0).tolist()
    *leading, height, width = (each[-1] for each in edges)
    inner = np.s_[starts[-2] - top : stops[-2] - top, starts[-1] - left : stops[-1] - left]
    rendered = []
    for offset in np.ndindex(*(stops - starts)[:-2]):
        estimate, index, planes = estimates, tuple(starts[:-2] + offset), []
        if isinstance(estimate, Timeline):
            if name in estimate.method.pictures:
                planes = estimate.beside(index, tuple(leading))
            # A pyramid's smaller levels may leave out planes as well.
            centres = (np.array(index) + 0.5) / leading
            estimate = estimate.estimate_at(tuple((centres * estimate.frames.leading).astype(int)))
        own, *beside = (block[tuple(map(sub, at, corner))] for at in (index, *planes))
        place = (top, left), (height, width)
        if channel is not None and isinstance(estimate, ByChannel):
            values = estimate.draw_channels([channel], name, own, *place, beside)
        else:
            values = render(name, estimate, own, *place, beside)
        rendered.append(values[inner])
    stacked = rendered[0] if len(rendered) == 1 else np.stack(rendered)
    return stacked.reshape((*(stops - starts)[:-2], *rendered[0].shape))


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
