"""Each stage as a full-resolution map, for any block of a frame."""

from collections.abc import Sequence

import numpy as np

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.haze.model import HazeModel
from napari_dehaze.haze.strokes import Block
from napari_dehaze.image.encoding import for_kernels
from napari_dehaze.kernels.grid import repeat
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.recovery import LEAST_TRANSMISSION
from napari_dehaze.kernels.shrink import Size
from napari_dehaze.stages.dark_channel import dark_channel

_MASK_DTYPES = {"sky_mask": np.bool_, "regions": np.int32}


def dtype_of(name: str, method: type[Estimate], stored: np.dtype) -> np.dtype:
    return stored if name in method.pictures else np.dtype(_MASK_DTYPES.get(name, np.float32))


def render(
    name: str,
    estimate: Estimate,
    block: np.ndarray,
    origin: Size = (0, 0),
    size: Size | None = None,
    beside: Sequence[np.ndarray] = (),
) -> np.ndarray:
    """The "image", or a map, for a (rows, columns, channels) block of a frame.

    Values within `estimate.reach` of a cut through the frame are not to be used. In a z-stack,
    `beside` holds the same block of the planes above and below.
    """
    size = size or (block.shape[0], block.shape[1])
    if (inside := estimate.scene.inside) is None:
        return _rendered(name, estimate, block, origin, size, beside)
    if name in estimate.pictures:
        values = np.array(block)
    else:  # Bars and frames have the values of gaps.
        shape = block.shape[: 3 if estimate.has_bands(name) else 2]
        is_share = name in ("coarse", "scene_transmission", "transmission")
        values = np.full(shape, is_share, dtype_of(name, type(estimate), block.dtype))
    if block[part := inside.part_of(origin, block.shape, size)].size:
        corner = origin[0] + part[0].start, origin[1] + part[1].start
        values[part] = _rendered(name, estimate, block[part], corner, size, ())
    return values


def _rendered(
    name: str,
    estimate: Estimate,
    block: np.ndarray,
    origin: Size,
    size: Size,
    beside: Sequence[np.ndarray],
) -> np.ndarray:
    shape, encoding = (block.shape[0], block.shape[1]), estimate.scene.encoding

    def smooth(cells: np.ndarray) -> np.ndarray:
        model = HazeModel(encoding, cells[None], estimate.airlight[:, None, None])
        return model.transmission(block, origin, size)

    pixels = Block(estimate, block, origin, size, encoding)
    with using_workers(estimate.settings["workers"]):
        if (own := estimate.draw(name, block, origin, size, beside)) is not None:
            return own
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
            planes = np.moveaxis(pixels.bands, -1, 0)[estimate.guides]
            values = dark_channel(planes, estimate.dark_patch(size))
        else:
            values = pixels.mask(name)
    if (gaps := encoding.gaps(for_kernels(block))) is not None:
        values[gaps] = 0
    return values


def depth_of(transmission: np.ndarray) -> np.ndarray:
    """Depth up to scale: −ln t (He et al., equation 2, with β = 1)."""
    return np.abs(np.log(np.clip(transmission, LEAST_TRANSMISSION, 1), dtype=np.float32))
