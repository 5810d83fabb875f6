"""The entry point, `dehaze`."""

from collections.abc import Mapping
from os import PathLike, fspath
from typing import IO, Any

import numpy as np

from napari_dehaze.errors import DehazeError, warn
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.result import FrameResult, Result, map_of
from napari_dehaze.image.alpha import with_channels_settled
from napari_dehaze.image.encoding import check_dtype
from napari_dehaze.image.layout import ChannelAxis, Layout
from napari_dehaze.image.scene import Scene
from napari_dehaze.io.header import stated_geometry
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.methods import class_of, estimate
from napari_dehaze.methods.choosing import advice, likely_method
from napari_dehaze.settings import Settings


def dehaze(
    image: Any,
    method: str | None = None,
    *,
    channel_axis: ChannelAxis = "auto",
    sky_mask: Any = None,
    regions: Any = None,
    region_settings: Mapping[int, Mapping[str, Any]] | None = None,
    recipe: str | PathLike[str] | None = None,
    review: str | PathLike[str] | IO[bytes] | None = None,
    **settings: Any,
) -> Result:
    """Remove haze from an image or a stack, by inverting I = J·t + A·(1 − t).

    The haze is estimated on a copy of at most `working_size` pixels a side and removed at full
    resolution, so the cost is about that of reading and writing each pixel once. The methods for
    microscopy remove out-of-focus light instead, which adds to a picture and dims nothing.

    Parameters
    ----------
    image : array
        (H, W), (H, W, channels) or a stack of these; integers or floats; NumPy, dask, Zarr or
        xarray, whose dimension "z" states `stack_axes`. It is never modified.
    method : str, optional
        For haze in air: "auto" (ours), "dark_channel" (He et al. [1]), "fast" (Liu et al. [2]) or
        "regional" (Du et al. [3]). For microscopy: "fluorescence", which subtracts a veil and keeps
        intensities, or "sectioning" (Cao et al. [4]), which is for looking, not measuring. For
        colours that water has absorbed: "underwater". If left out, it is the recipe's or the
        review's method, or else "auto".
    channel_axis : int, None or "auto"
        The axis of the channels, or None for grey. "auto" takes a short last axis.
    sky_mask, regions : array, optional
        Your own sky (non-zero) and integer labels, in place of those that would be found. For a
        stack, give one for each frame or one for all.
    region_settings : mapping, optional
        A label's own "airlight" and "strength", as in ``{3: {"strength": 0.5}}``.
    recipe : path, optional
        A saved recipe. Settings given here take precedence over it.
    review : path or binary file, optional
        A review of this image, saved in the viewer: its settings and all its edits. Settings given
        here take precedence. It cannot be combined with a recipe, masks or `region_settings`.
    **settings
        Such as `strength`, `airlight`, `exposure` and `working_size`; the manual lists them all.

    Returns
    -------
    Result
        The recovered `image`, and every intermediate map on request.

    Raises
    ------
    DehazeError
        A ValueError that names unusable input, or a setting that the method does not use.

    Notes
    -----
    The methods for air assume that haze is lit evenly and that most patches of the clear scene hold
    something dark. Large pale surfaces are taken for haze; correct them with `regions`.

    With `wavelengths`, or with neither one band nor three, they take the bands for measurements
    made from above: no exposure or tint is applied, and `transmission` is that at 550 nm.

    References
    ----------
    .. [1] K. He, J. Sun and X. Tang, Single image haze removal using dark channel prior, 2009.
    .. [2] Q. Liu, M. Chen and D. Zhou, Fast haze removal from a single image, 2013.
    .. [3] Z. Du, Y. Shi, X. Li and G. Qi, An image dehazing algorithm based on atmospheric
       difference, 2019.
    .. [4] R. Cao, P. Xi et al., Dark-sectioning, Nature Methods, 2025.

    Examples
    --------
    >>> import numpy as np
    >>> hazy = np.random.default_rng(0).integers(120, 220, (60, 80, 3), dtype=np.uint8)
    >>> result = dehaze(hazy, strength=0.8)
    >>> result.image.shape, result.transmission.shape
    ((60, 80, 3), (60, 80))
    """
    if review is not None:
        others = (recipe, sky_mask, regions, region_settings or None)
        if any(other is not None for other in others):
            raise DehazeError(
                "A review has its own settings and edits, so it cannot be combined with recipe, "
                "sky_mask, regions or region_settings. Leave those out, or the review."
            )
        result = _start_reviewed(image, channel_axis, review, method, settings)
    else:
        if recipe is None:
            chosen = Settings("auto" if method is None else method, **settings)
        else:
            from napari_dehaze.io.documents.recipes import load_recipe

            saved = load_recipe(fspath(recipe))
            chosen = saved.for_method(method or saved.method).replace(**settings)
        edits = Edits(as_array(sky_mask), as_array(regions), region_settings or {})
        result = start(image, channel_axis, chosen, edits)
    _ = result.image  # now, so that errors come from this call and the input may be reused
    method = result.settings.method
    if "regions" not in class_of(method).layers:
        masks = {
            "sky_mask": sky_mask,
            "regions": regions,
            "region_settings": region_settings or None,
        }
        for name in (name for name, value in masks.items() if value is not None):
            warn(f"Method {method!r} has no sky or regions, so {name} does nothing. Leave it out.")
    elif region_settings and isinstance(result.regions, np.ndarray):
        for label in set(region_settings) - set(np.unique(result.regions).tolist()):
            warn(f"There is no region {label}, so its settings do nothing. See result.regions.")
    scene = result._estimate.scene if isinstance(result, FrameResult) else None
    if scene and (better := likely_method(scene, result.settings)):
        warn(f'{advice(better)} Use method="{better}".')
    return result


def start(image: Any, channel_axis: ChannelAxis, settings: Settings, edits: Edits) -> Result:
    """Check the input and set up a result of which nothing is computed yet."""
    names, image = getattr(image, "dims", ()), _checked(image)
    layout = Layout.of(image.shape, channel_axis)
    if names:
        named = (name for axis, name in enumerate(names) if axis != layout.channel_axis)
        axes = "".join("Z" if str(name).lower() == "z" else "Q" for name in named)
        settings = settings.completed(stated_geometry(axes, {}))
    edits.check_shapes(layout.map_shape, layout.size)
    return result_for(image, layout, settings, edits)


def result_for(
    image: Any, layout: Layout, settings: Settings, edits: Edits, *, as_viewer: bool = False
) -> Result:
    """Like `start`, for checked input. The viewer takes a lazy stack's range from a few frames."""
    if as_viewer and layout.channels == 4:  # Early reviews do not say; their viewer saw alpha.
        settings = settings.completed({"alpha": True})
    is_lazy = not isinstance(image, np.ndarray)
    if not is_lazy:  # or else `dehaze_levels` does it
        settings = with_channels_settled(image, layout, settings)
    if layout.leading or is_lazy:
        from napari_dehaze.scale import dehaze_large

        return dehaze_large(image, layout, settings, edits, lazy=is_lazy and as_viewer)
    pixels = layout.to_frames(image)
    with using_workers(settings["workers"]):
        scene = Scene.read(pixels, settings)
    return FrameResult(pixels, layout, estimate(scene, settings, edits), edits)


def _start_reviewed(
    image: Any, channel_axis: ChannelAxis, file: Any, method: str | None, settings: dict[str, Any]
) -> Result:
    from napari_dehaze.io.documents.reviews import SavedReview

    image, review = _checked(image), SavedReview(file)
    saved = review.settings_as_seen()
    chosen = saved.for_method(method or saved.method).replace(**settings)
    shown = review.as_shown(image)
    layout, corrections = review.fit(shown, channel_axis)
    result = result_for(shown, layout, chosen, corrections.edits(), as_viewer=True)
    return result if shown is image else _GreyResult(result)


class _GreyResult(Result):
    """The result for grey with alpha, from that for the same as RGBA."""

    def __init__(self, shown: Result) -> None:
        super().__init__(shown.settings)
        self._shown = shown

    def _compute(self, name: str) -> Any:
        values = map_of(self._shown, name)
        return values[..., ::3] if name == "image" else values


def _checked(image: Any) -> Any:
    if isinstance(image, str | PathLike) or image is None:
        raise DehazeError(f"The image must be an array, not {image!r}. Read the file first.")
    image = as_array(image)
    check_dtype(np.dtype(image.dtype))
    return image


def as_array(values: Any) -> Any:
    """A NumPy array, unless `values` is None or stored in chunks, when it is left lazy."""
    if hasattr(values, "dims"):  # xarray wraps one or the other
        values = values.data
    lazy = getattr(values, "chunks", None) is not None
    return values if values is None or lazy else np.asarray(values)
