"""Image files in and out, with their metadata."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic, conversion, memory
from napari_dehaze.io.formats import format_named, format_of, usual_suffix
from napari_dehaze.io.header import Header

_MODULES = {
    "JPEG": "photo.pillow",
    "WebP": "photo.pillow",
    "BMP": "photo.pillow",
    "PNG": "photo.png",
    "TIFF": "tiff.reader",
    "HEIC": "photo.heic",
    "raw": "photo.raw",
}
READABLE = tuple(_MODULES)

# libpng remarks on every interlaced file, and what matters among tifffile's remarks we raise.
for _library in ("imagecodecs", "tifffile"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


class ImageFile(NamedTuple):
    pixels: np.ndarray
    header: Header


def read_header(path: str | Path) -> Header:
    """Describe an image file without decoding its pixels."""
    path = Path(path)
    with _reading(path):
        header = _codec(_readable_format(path)).read_header(path)
        return replace(header, dropped=(*header.dropped, *_world_files(path)))


def read_image(path: str | Path) -> ImageFile:
    """The pixels of a file, upright and in their own units, and its header."""
    path = Path(path)
    header = read_header(path)
    with _reading(path):
        memory.refuse_oversized(header)
        pixels = _codec(header.format).read_pixels(path)
    return ImageFile(pixels, replace(header, shape=pixels.shape, dtype=pixels.dtype))


def write_image(
    path: str | Path,
    pixels: np.ndarray,
    like: Header | None = None,
    *,
    value_range: tuple[float, float] | None = None,
    overwrite: bool = True,
) -> list[str]:
    """Write `pixels` in the format that `path` names, and list what that format lost.

    The metadata come from `like`. `value_range` is black and white, for formats that cannot
    hold the pixels' dtype.
    """
    path, pixels = Path(path), np.asarray(pixels)
    if pixels.ndim < 2 or not pixels.size or pixels.dtype.kind not in "buif":
        raise DehazeError(f"Cannot write {path}: {pixels.shape} {pixels.dtype} is not an image.")
    if pixels.dtype == bool:
        pixels = pixels * np.uint8(255)
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    source = like.describing(pixels) if like else Header.of(pixels)
    target, lost = header_for(path, source)
    pixels = conversion.fit_pixels(pixels, source, target, value_range)
    codec = _codec("tiff.writer" if target.format == "TIFF" else target.format)
    with atomic.writing(path, overwrite) as partial:
        codec.write(partial, pixels, target)
    return lost


def header_for(path: Path, source: Header) -> tuple[Header, list[str]]:
    """The header that an image would have as `path` and what it would lose, if it can be done."""
    format = format_named(path)
    if format not in conversion.WRITABLE:
        suffixes = ", ".join(map(usual_suffix, conversion.WRITABLE))
        raise DehazeError(f"Cannot write {path}: end its name with one of {suffixes}.")
    try:
        target, lost = conversion.fit_header(source, format)
    except DehazeError as error:
        raise DehazeError(f"Cannot write {path}: {error}") from None
    is_ome = path.stem.lower().endswith(".ome")
    return replace(target, wants_ome=is_ome), lost


def misread_reason(path: str | Path) -> str | None:
    """What napari's own reader does wrong with a file, as "it takes CMYK for RGBA", if anything."""
    try:
        header = read_header(path)
    except DehazeError:
        return None
    if (format_named(Path(path)) == "TIFF") != (header.format == "TIFF") and not header.misread:
        return f"it goes by the name, and this is a {header.format} file"
    return header.misread and f"it {header.misread}"


def _codec(format: str) -> ModuleType:
    return import_module(f"napari_dehaze.io.{_MODULES.get(format, format)}")


def _readable_format(path: Path) -> str:
    format = format_of(path)
    if format == "TIFF" and _codec(format).holds_raw(path):
        return "raw"
    if format in _MODULES:
        return format
    if path.is_dir():
        raise DehazeError("it is a folder.")
    if not path.stat().st_size:
        raise DehazeError("the file is empty.")
    raise DehazeError(f"its content is none of {', '.join(READABLE)}. Save it as one of these.")


def _world_files(path: Path) -> list[str]:
    short = f"{path.suffix[:2]}{path.suffix[-1:]}w" if path.suffix else ".wld"
    beside = (path.with_suffix(suffix) for suffix in dict.fromkeys((short, ".wld")))
    return [f"the georeferencing in {each.name}" for each in beside if each.exists()]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        raise DehazeError(f"Cannot read {path}: {error}") from error
    except MemoryError as error:
        raise DehazeError(f"Cannot read {path}: there is not enough memory.") from error
    except Exception as error:  # Decoders raise errors of every kind on damaged data.
        cause = getattr(error, "strerror", None) or f"it is damaged or truncated ({error})"
        raise DehazeError(f"Cannot read {path}: {cause}.") from error
