"""Opening files as layers: upright, in their own units, and lazily if they are large."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast
from uuid import uuid4

import numpy as np
import pint
from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.formats import format_of
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header, read_image
from napari_dehaze.io.tiff.tiled import is_tiled, open_tiled, pyramid_of
from napari_dehaze.plugin.files.channels import channels_of
from napari_dehaze.plugin.layers.metadata import (
    CHANNEL_KEY,
    HEADER_KEY,
    LABELS_MARK,
    PATH_KEY,
    path_of,
    record,
)
from napari_dehaze.plugin.notifications import notifying

LayerData = tuple[Any, dict[str, Any], str]


def get_reader(path: str | list[str]) -> Callable[[Any], list[LayerData]] | None:
    """napari's entry point.

    The manifest claims no PNG, JPEG or TIFF: napari goes by names alone, and would ask which
    plugin to use for every one. It claims all folders, but only Zarr stores are taken.
    """
    first = Path(path if isinstance(path, str) else path[0])
    return _read_all if first.exists() and format_of(first) else None


def _read_all(paths: str | list[str]) -> list[LayerData]:
    return [x for path in ([paths] if isinstance(paths, str) else paths) for x in read_layers(path)]


def read_layers(path: str | Path) -> list[LayerData]:
    """One layer, or one for each of a microscope's channels."""
    path = Path(path).expanduser().absolute()
    image, header = _open(path)
    channels = channels_of(image, header)
    header = header or _stating_values(image)
    if not channels:
        return [_as_one_layer(path, image, header)]
    layers, opening = [], uuid4().hex
    for number, (name, colormap) in enumerate(channels):
        where = (*[slice(None)] * (image.channel_axis or 0), number)
        planes = image.with_axes(image.map_axes, [level[where] for level in image.levels])
        data, options, _ = _as_one_layer(path, planes, None)
        options["metadata"] |= {HEADER_KEY: header, CHANNEL_KEY: (opening, number)}
        options["name"] = name or f"{options['name']} channel {number + 1}"
        layers.append((data, options | {"colormap": colormap, "blending": "additive"}, "image"))
    return layers


def _as_one_layer(path: Path, image: Pyramid, header: Header | None) -> LayerData:
    name = path.stem.removesuffix(".ome")
    options: dict[str, Any] = {"name": name, "metadata": {PATH_KEY: str(path), HEADER_KEY: header}}
    levels, axes, channel_axis = image.levels, list(range(len(image.axes))), image.channel_axis
    is_labels = header is not None and channel_axis is None and _holds_labels(header)
    if not is_labels:
        options["rgb"] = channel_axis == axes[-1] and _is_rgb(levels[0].shape[-1], header)
        options["contrast_limits"] = header and _black_and_white(levels[0], header)
    if options.get("rgb"):
        axes.pop()
    elif channel_axis is not None and channel_axis > len(axes) - 3:
        axes.insert(-2, axes.pop(channel_axis))  # napari shows the last two axes as the picture
        levels = [level.transpose(axes) for level in levels]
    options |= _geometry(image, axes)
    options["multiscale"] = len(levels) > 1
    return levels if len(levels) > 1 else levels[0], options, "labels" if is_labels else "image"


def add_file(viewer: Viewer, path: str | Path) -> Layer:
    """Gives the file's layer, or that of its first channel."""
    first, *_ = (viewer.add_layer(Layer.create(*layer)) for layer in read_layers(path))
    return first


def open_files(viewer: Viewer) -> None:
    """The menu's command: ask for files, and open them with this reader."""
    window, title = QApplication.activeWindow(), "Open with napari-dehaze"
    paths, _ = QFileDialog.getOpenFileNames(window, title, folder_in_use(viewer))
    for path in paths:
        with notifying():
            add_file(viewer, path)


def folder_in_use(viewer: Viewer, chosen: Layer | None = None) -> str:
    """That of the chosen layer's file, else the selected one's, else the top one's, else ""."""
    for layer in (chosen, viewer.layers.selection.active, *reversed(viewer.layers)):
        path = None if layer is None else path_of(layer) or (record(layer) or {}).get("path")
        if path and Path(path).parent.is_dir():
            return str(Path(path).absolute().parent)
    return ""


def _stating_values(image: Pyramid) -> Header | None:
    """A header for a store that marks missing data or has an offset, so that the dock heeds it."""
    if not getattr(image, "states_values", False):
        return None
    from napari_dehaze.io.zarr.headers import described

    return described(cast(Any, image), for_tiff=False)[1]


def _open(path: Path) -> tuple[Pyramid, Header | None]:
    try:
        content = format_of(path)
    except OSError as error:
        raise DehazeError(f"Cannot read {path}: {error.strerror}.") from error
    if content == "Zarr":
        from napari_dehaze.io.zarr.reader import open_zarr

        return open_zarr(path), None
    if path.is_dir():
        raise DehazeError(f"{path} is no Zarr store. Choose a folder with a zarr.json or .zgroup.")
    if content == "video":
        from napari_dehaze.io.video.reader import open_video

        frames = open_video(path)
        return pyramid_of([frames], Header.of(frames, "TYXS")), None
    if is_tiled(path):
        return open_tiled(path), read_header(path)
    pixels, header = read_image(path)
    if header.alpha and pixels.shape[-1] == 2:  # napari shows transparency only in RGBA
        pixels = pixels[..., [0, 0, 0, 1]]
        header = replace(header, shape=pixels.shape, icc=None)
    return pyramid_of([pixels], header), header


def _black_and_white(pixels: Any, header: Header) -> tuple[float, float] | None:
    """Left to itself, napari stretches all but bytes, and haze then looks half removed."""
    if header.value_range or not isinstance(pixels, np.ndarray) or pixels.itemsize == 1:
        return header.value_range
    from napari_dehaze.image.colours import range_of  # loads the compiler

    # An opaque alpha would make 12-bit colours look like dark 16-bit ones.
    return range_of(pixels[..., :-1] if header.alpha else pixels, header.nodata)


def _is_rgb(channels: int, header: Header | None) -> bool:
    return channels == 3 or (channels == 4 and (header is None or header.alpha))


def _holds_labels(header: Header) -> bool:
    """napari's custom is that labels are saved as uint32; in a PNG our writer leaves a mark."""
    return header.dtype == np.uint32 or LABELS_MARK in header.png_chunks


def _geometry(image: Pyramid, axes: Sequence[int]) -> dict[str, Any]:
    geometry: dict[str, Any] = {
        "scale": [image.scale[axis] for axis in axes],
        "translate": [image.translate[axis] for axis in axes],
        "units": [_known(image.units[axis]) for axis in axes],
    }
    if len(axes) > 2:
        geometry["axis_labels"] = [
            "c" if axis == image.channel_axis else image.axes[axis] for axis in axes
        ]
    return geometry


def _known(unit: str | None) -> str:
    return unit if unit and unit in pint.get_application_registry() else "pixel"
