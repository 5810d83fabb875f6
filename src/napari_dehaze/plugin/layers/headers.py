"""What the file behind a layer says about its pixels."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from napari.layers import Layer

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header

HEADER_KEY = "napari-dehaze header"
PATH_KEY = "napari-dehaze path"
LABELS_MARK = (b"tEXt", b"napari-dehaze\0labels")  # a PNG chunk


def path_of(layer: Layer) -> str | None:
    """The file that a layer was read from, by our reader or another."""
    return layer.metadata.get(PATH_KEY) or layer.source.path


def header_of(layer: Layer) -> Header | None:
    """The header that our reader left, or that of the file that napari read, if it fits."""
    header = layer.metadata.get(HEADER_KEY)
    if header is None and layer.source.path:
        path = Path(layer.source.path)
        try:
            header = _header(path, path.stat().st_mtime_ns)
        except OSError:
            return None
    fits = header is not None and sorted(header.shape) == sorted(layer.data.shape)
    return header if fits and header.dtype == layer.dtype else None


@lru_cache(32)
def _header(path: Path, modified: int) -> Header | None:
    try:
        # napari's reader leaves the colours multiplied, and saving must not do it again.
        return replace(read_header(path), premultiplied=False)
    except DehazeError:
        return None
