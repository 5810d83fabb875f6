"""One public function per stage.

Each takes an image as `dehaze` does, with its `channel_axis`, masks, `region_settings` and
settings, and works out whichever earlier stages it is not given.
"""

from typing import Any

import numpy as np

from napari_dehaze.api.dehazing import as_array, start
from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits, fractions
from napari_dehaze.haze.maps import depth_of
from napari_dehaze.haze.result import Result, map_of
from napari_dehaze.image.layout import Layout
from napari_dehaze.settings import FOR_MICROSCOPY, Settings
from napari_dehaze.stages import marks

_MOST_LABEL = 2**30


def _start(image: Any, options: dict[str, Any], method: str = "auto", **maps: Any) -> Result:
    """`options` are what the caller passed on; `maps` are earlier stages, as in `Edits`."""
    method, channel_axis = options.pop("method", method), options.pop("channel_axis", "auto")
    if method in FOR_MICROSCOPY:
        raise DehazeError(
            f"Method {method!r} has no separate stages. Call dehaze, and read the result's maps."
        )
    maps |= {name: options.pop(name, None) for name in ("sky_mask", "regions")}
    edits = Edits(
        region_settings=options.pop("region_settings", None) or {},
        **{name: as_array(values) for name, values in maps.items()},
    )
    return start(image, channel_axis, Settings(method, **options), edits)


def dark_channel(image: Any, *, patch_size: int | str = "auto", **options: Any) -> Any:
    """The least value over the channels and a square patch; float32, 0–1.

    It is near 0 in clear scenes, and rises with the haze. The cost does not depend on
    `patch_size`, which by default is 1/40 of the longest side.

    >>> dark_channel(np.array([[0.2, 0.9, 0.7, 0.8]]), patch_size=3)
    array([[0.2, 0.2, 0.7, 0.7]], dtype=float32)
    """
    return _start(image, options | {"patch_size": patch_size}).dark_channel


def _marks(image: Any, options: dict[str, Any], hints: Any, most: int, first: int) -> Any:
    """`hints` from 1 to `most` as marks that spread, of the kinds from `first` on."""
    if hints is None:
        return None
    hints = np.asarray(hints)
    layout = Layout.of(np.shape(image), options.get("channel_axis", "auto"))
    if hints.shape not in (layout.map_shape, layout.size):
        raise DehazeError(
            f"hints has shape {hints.shape}, but this image needs {layout.map_shape}. "
            "Start from zeros of that shape."
        )
    if hints.dtype.kind not in "biu":
        raise DehazeError(f"hints must hold integers, not {hints.dtype}. Convert it.")
    if hints.min() < 0 or (largest := int(hints.max())) > most:
        meaning = "1 for sky and 2 for not sky" if first == marks.SKY else f"labels up to {most}"
        raise DehazeError(
            f"hints runs from {hints.min()} to {hints.max()}. Use 0 for no mark, {meaning}."
        )
    kinds = hints.astype(np.min_scalar_type(2 * (largest + first))) + (first - 1)
    return marks.mark(kinds, spreads=True) * (hints > 0) if largest else None


def find_sky(image: Any, *, hints: Any = None, **options: Any) -> Any:
    """A mask that is True in the sky. `sky_finder` may also be "paper" or "learned".

    `hints` are marks that spread to the edges of the thing under them: integers of the image's
    shape, 0 for no mark, 1 for sky and 2 for not sky.
    """
    given = _marks(image, options, hints, marks.NOT_SKY, marks.SKY)
    return _start(image, options, marks=given).sky_mask


def find_regions(image: Any, *, hints: Any = None, **options: Any) -> Any:
    """Integer labels for a few regions of like haze, each found wholly in sky or ground.

    `hints` are marks that spread, as in `find_sky`: 0 for no mark, else a label, old or new.
    """
    given = _marks(image, options, hints, _MOST_LABEL, marks.REGION + 1)
    return _start(image, options, marks=given).regions


def find_airlight(image: Any, method: str = "auto", **options: Any) -> Any:
    """The colour of the haze as `method` finds it: a value per channel, 0–1."""
    return _start(image, options, method).airlight


def estimate_transmission(image: Any, method: str = "auto", **options: Any) -> Any:
    """The coarse transmission of `method`, before refinement; float32, 0–1."""
    return map_of(_start(image, options, method), "coarse")


def refine_transmission(image: Any, transmission: Any, method: str = "auto", **options: Any) -> Any:
    """A coarse `transmission` made to follow the image's edges; see `refinement`."""
    return _start(image, options, method, coarse=transmission).transmission


def recover(image: Any, transmission: Any, method: str = "auto", **options: Any) -> Any:
    """The clear image, (I − A) / max(t, t0) + A, with the exposure and balance of `method`."""
    return _start(image, options, method, transmission=transmission).image


def white_balance(image: Any, mode: str = "limited", **options: Any) -> Any:
    """The image with its near-white pixels made neutral; `mode="paper"` sets no limit."""
    shape = Layout.of(np.shape(image), options.get("channel_axis", "auto")).size
    options |= {"white_balance": mode, "airlight": 1, "method": "regional"}
    return _start(image, options, transmission=np.broadcast_to(np.float32(1), shape)).image


def depth(transmission: Any) -> Any:
    """Distance up to an unknown scale, −ln t; float32. Give it a result's `scene_transmission`."""
    values = as_array(transmission)
    return depth_of(fractions("transmission", values) if isinstance(values, np.ndarray) else values)
