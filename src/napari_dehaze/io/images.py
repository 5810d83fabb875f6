"""Image files in and out, with their metadata."""

import logging
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

import numpy as np

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic, conversion, memory, sidecars
from napari_dehaze.io.formats import format_named, format_of, usual_suffix
from napari_dehaze.io.header import Header
from napari_dehaze.io.metadata import beside
from napari_dehaze.progress import Cancelled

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
        return beside.applied(header, path, sidecars.sidecars_of(path))


def read_image(path: str | Path) -> ImageFile:
    """The pixels of a file, upright and in their own units, and its header."""
    path = Path(path)
    header = read_header(path)
    with _reading(path):
        memory.refuse_oversized(header)
        pixels = beside.masked(_codec(header.format).read_pixels(path), header)
    return ImageFile(pixels, replace(header, shape=pixels.shape, dtype=pixels.dtype))


def read_headers(path: Path) -> tuple[list[Header], int]:
    """Of every image in a TIFF, and which of them `read_image` gives."""
    with _reading(path):
        headers, main = _codec("TIFF").read_headers(path)
        for header in headers:
            memory.refuse_oversized(header)
    headers[main] = read_header(path)
    note = _codec("TIFF").further_images(len(headers) - 1)
    return [header.without_notes(note) for header in headers], main


def read_further(path: Path, index: int) -> np.ndarray:
    """One of the images that `read_headers` describes."""
    with _reading(path):
        return _codec("TIFF").read_one(path, index)


def read_others(path: Path) -> Generator[np.ndarray, None, None]:
    """In turn, the images that `read_headers` describes and `read_image` does not give."""
    with _reading(path):
        yield from _codec("TIFF").read_others(path)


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
    target, lost = header_for(path, _with_new_overviews(path, source))
    pixels = conversion.fit_pixels(pixels, source, target, value_range)
    codec = _codec("tiff.writer" if target.format == "TIFF" else target.format)
    with _writing(path, overwrite) as partial:
        codec.write(partial, pixels, target)
    return lost


def write_images(
    path: Path, images: Iterable[np.ndarray], headers: Sequence[Header], overwrite: bool
) -> list[str]:
    """Write the series of one TIFF, each as it comes, and list what they lost."""
    fitted = [header_for(path, _with_new_overviews(path, header)) for header in headers]
    with _writing(path, overwrite) as partial:
        _codec("tiff.writer").write_all(partial, images, [header for header, _ in fitted])
    return list(dict.fromkeys(what for _, lost in fitted for what in lost))


def header_for(path: Path, source: Header) -> tuple[Header, list[str]]:
    """The header that an image would have as `path` and what it would lose, if it can be done."""
    format = format_named(path)
    if format not in conversion.WRITABLE:
        suffixes = ", ".join(map(usual_suffix, conversion.WRITABLE))
        raise DehazeError(f"Cannot write {path}: end its name with one of {suffixes}.")
    is_ome = path.stem.lower().endswith(".ome")
    try:
        return conversion.fit_header(replace(source, wants_ome=is_ome), format)
    except DehazeError as error:
        raise DehazeError(f"Cannot write {path}: {error}") from None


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


def _with_new_overviews(path: Path, header: Header) -> Header:
    if not header.overviews or header.imagej or format_named(path) != "TIFF":
        return header
    return header.without_notes(_codec("tiff.overviews").DROPPED)


@contextmanager
def _writing(path: Path, overwrite: bool) -> Iterator[Path]:
    with atomic.writing(path, overwrite) as partial:
        try:
            yield partial
        except (DehazeError, MemoryError, Cancelled):
            raise
        except Exception as error:  # Encoders raise errors of every kind on what they cannot take.
            if getattr(error, "strerror", None):
                raise
            other = ".png" if format_named(path) == "TIFF" else ".tif"
            raise DehazeError(
                f"Cannot write {path}: the {format_named(path)} encoder cannot take this image or "
                f"its metadata. Choose another format, such as {other}."
            ) from error


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        raise DehazeError(f"Cannot read {path}: {error}") from error
    except MemoryError as error:
        raise DehazeError(f"Cannot read {path}: there is not enough memory.") from error
    except Exception as error:  # Decoders raise errors of every kind on damaged data.
        cause = getattr(error, "strerror", None) or (
            "it is damaged or truncated, or in a rare variant of its format. Copy it again, or "
            "save it anew from a program that opens it"
        )
        raise DehazeError(f"Cannot read {path}: {cause}.") from error
