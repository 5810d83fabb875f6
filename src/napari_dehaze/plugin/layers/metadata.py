"""What a layer carries: the header of its file and, if we made it, a record of how."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Layer, Points
from napari.viewer import Viewer

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header
from napari_dehaze.io.sidecars import sidecars_of
from napari_dehaze.review.output import fingerprint

KEY = "napari-dehaze"
EDITS_KEY = "napari-dehaze edits"
TRUTH_KEY = "napari-dehaze truth"  # on the layers that a sample was made from
HEADER_KEY = "napari-dehaze header"
CHANNEL_KEY = "napari-dehaze channel"  # what the layers of one opened file share, and a number
PATH_KEY = "napari-dehaze path"
LABELS_MARK = (b"tEXt", b"napari-dehaze\0labels")  # a PNG chunk
_SLIP = 0.1  # of a ring's width; a click that selects one may well drag it this far


def path_of(layer: Layer) -> str | None:
    """The file that a layer was read from, by our reader or another."""
    return layer.metadata.get(PATH_KEY) or layer.source.path


def header_of(layer: Layer, among: int = 1) -> Header | None:
    """The header that our reader left, or that of the file that napari read, if it fits.

    The layer may be one `among` several that the file's channels were split into.
    """
    header = layer.metadata.get(HEADER_KEY)
    if header is None and layer.source.path:
        path = Path(layer.source.path)
        try:
            header = _header(path, tuple(map(_stamp, (path, *sidecars_of(path)))))
        except OSError:
            return None
    shape = [*layer.data.shape, *[among] * (among > 1)]
    fits = header is not None and sorted(header.shape) == sorted(shape)
    return header if fits and header.dtype == layer.dtype else None


def _stamp(path: Path) -> tuple[int, ...]:
    """A file may be replaced by one of the same size and time of modification."""
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@lru_cache(32)
def _header(path: Path, stamps: tuple[object, ...]) -> Header | None:
    try:
        # napari's reader leaves the colours multiplied, and saving must not do it again.
        return replace(read_header(path), premultiplied=False)
    except DehazeError:
        return None


def record(layer: Layer) -> dict[str, Any] | None:
    """The layer's `stage`, `method`, `settings`, `version` and so on, if we made it."""
    found = layer.metadata.get(KEY)
    return found if isinstance(found, dict) and "source" in found else None


def by_id(viewer: Viewer, layer_id: str) -> Layer | None:
    return next((layer for layer in viewer.layers if str(layer.unique_id) == layer_id), None)


def find(viewer: Viewer, source_id: str, stage: str, owner: str) -> list[Layer]:
    """The layers that `owner` keeps up to date for this stage: one, or one for each channel."""
    wanted = {"source": source_id, "stage": stage, "owner": owner}.items()
    ours = (layer for layer in viewer.layers if is_original(layer))
    return [layer for layer in ours if wanted <= layer.metadata[KEY].items()]


def is_original(layer: Layer) -> bool:
    """Whether we made this very layer. A duplicate has the same metadata, but another identity."""
    return (made := record(layer)) is not None and made.get("id") == str(layer.unique_id)


def release(layer: Layer) -> None:
    """Stop updating a layer. It keeps its pixels and its record."""
    layer.metadata[KEY] = {**layer.metadata[KEY], "owner": None}


def is_edited(layer: Layer) -> bool:
    """Whether the pixels are other than we made them, as is true of any foreign layer."""
    made = record(layer)
    if made is None:
        return True
    if isinstance(layer, Points):
        return _have_moved(layer, made["fingerprint"])
    return made["fingerprint"] != fingerprint(layer.data)


def _have_moved(rings: Points, placed: list[list[float]]) -> bool:
    if len(rings.data) != len(placed):
        return True
    distances = np.linalg.norm(rings.data - np.reshape(placed, rings.data.shape), axis=1)
    return bool((distances > _SLIP * rings.size).any())
