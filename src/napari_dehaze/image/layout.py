"""Which axes of an array are frames, rows, columns and channels."""

from dataclasses import dataclass
from typing import Any, Literal

from napari_dehaze.errors import DehazeError

ChannelAxis = int | Literal["auto"] | None

_MOST_GUESSED_BANDS = 16


@dataclass(frozen=True)
class Layout:
    """An array's shape, read as leading axes, two spatial axes and perhaps a channel axis."""

    shape: tuple[int, ...]
    channel_axis: int | None

    @classmethod
    def of(cls, shape: tuple[int, ...], channel_axis: ChannelAxis = "auto") -> "Layout":
        """Check `shape`, and guess the channel axis unless it is given (None: there is none)."""
        shape = tuple(map(int, shape))
        if 0 in shape:
            raise DehazeError(f"The image is empty: its shape is {shape}. Give it some pixels.")
        if len(shape) < 2:
            raise DehazeError(f"An image needs rows and columns, but the shape is {shape}.")
        if channel_axis == "auto":
            return cls(shape, len(shape) - 1 if _ends_in_channels(shape) else None)
        if channel_axis is None:
            return cls(shape, None)
        axes = range(-len(shape), len(shape)) if len(shape) > 2 else ()
        if channel_axis not in axes:
            raise DehazeError(
                f"channel_axis={channel_axis!r} does not fit an image of shape {shape}. "
                "Name an axis other than the rows and columns, or None for grey."
            )
        return cls(shape, int(channel_axis) % len(shape))

    @property
    def map_shape(self) -> tuple[int, ...]:
        """The shape without its channel axis, which is that of every map."""
        shape, axis = self.shape, self.channel_axis
        return shape if axis is None else shape[:axis] + shape[axis + 1 :]

    @property
    def leading(self) -> tuple[int, ...]:
        return self.map_shape[:-2]

    @property
    def size(self) -> tuple[int, int]:
        return self.map_shape[-2], self.map_shape[-1]

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    def to_frames(self, array: Any) -> Any:
        """A view of a NumPy or dask array as (..., rows, columns, channels)."""
        if self.channel_axis is None:
            return array[..., None]
        order = [axis for axis in range(array.ndim) if axis != self.channel_axis]
        return array.transpose([*order, self.channel_axis])

    def from_frames(self, frames: Any) -> Any:
        """The inverse of `to_frames`."""
        if self.channel_axis is None:
            return frames[..., 0]
        order = list(range(frames.ndim - 1))
        order.insert(self.channel_axis, frames.ndim - 1)
        return frames.transpose(order)


def _ends_in_channels(shape: tuple[int, ...]) -> bool:
    if len(shape) < 3:
        return False
    few_beside_the_sides = shape[-1] <= _MOST_GUESSED_BANDS and 2 * shape[-1] < min(shape[-3:-1])
    return shape[-1] in (1, 3, 4) or few_beside_the_sides
