"""Each stage as a full-resolution map, for any block of a frame."""

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.haze.strokes import Block
from napari_dehaze.image.encoding import for_kernels
from napari_dehaze.kernels.grid import repeat
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.recovery import LEAST_TRANSMISSION
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.stages.dark_channel import dark_channel, patch_for

MAP_DTYPES = {
    "dark_channel": np.float32,
    "sky_mask": np.bool_,
    "regions": np.int32,
    "coarse": np.float32,
    "scene_transmission": np.float32,
    "transmission": np.float32,
    "confidence": np.float32,
    "veil": np.float32,
    "depth": np.float32,
}


def render(
    name: str,
    estimate: Estimate,
    block: np.ndarray,
    origin: Size = (0, 0),
    size: Size | None = None,
) -> np.ndarray:
    """The "image", or one of `MAP_DTYPES`, for a (rows, columns, channels) block of a frame.

    Only the dark channel looks beyond a pixel, by half of `dark_patch`.
    """
    shape = block.shape[0], block.shape[1]
    size = size or shape
    encoding = estimate.scene.encoding

    def smooth(cells: np.ndarray) -> np.ndarray:
        model = HazeModel(encoding, cells[None], estimate.airlight[:, None, None])
        return model.transmission(block, origin, size)

    pixels = Block(estimate, block, origin, size, encoding)
    with using_workers(estimate.settings["workers"]):
        if name == "image":
            return pixels.picture()
        if name == "coarse":
            return repeat(np.clip(estimate.painted_coarse, 0, 1), origin, shape, size)
        if name == "transmission":
            return pixels.transmission(of_scene=False)
        if name in ("scene_transmission", "veil", "depth"):
            t = pixels.transmission(of_scene=True)
            if name == "veil":
                light = estimate.airlight_map.mean(axis=0)
                return (1 - t) * (light if light.size == 1 else smooth(light))
            return depth_of(t) if name == "depth" else t

        if name == "confidence":
            values = smooth(estimate.confidence)
        elif name == "dark_channel":
            values = dark_channel(np.moveaxis(pixels.bands, -1, 0), dark_patch(estimate, size))
        else:
            values = pixels.mask(name)
    if (gaps := encoding.gaps(for_kernels(block))) is not None:
        values[gaps] = 0
    return values


def dark_patch(estimate: Estimate, size: Size) -> int:
    """The side of the dark channel's patch on the frame, or on a copy of it of another `size`."""
    longest = max(estimate.scene.size)
    return patch_for(estimate.settings.get("patch_size", "auto"), longest, max(size) / longest)


def depth_of(transmission: np.ndarray) -> np.ndarray:
    """Depth up to scale: −ln t (He et al., equation 2, with β = 1)."""
    return np.abs(np.log(np.clip(transmission, LEAST_TRANSMISSION, 1), dtype=np.float32))
