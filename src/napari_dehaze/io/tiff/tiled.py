"""Reading and writing TIFF files a few tiles at a time."""

import weakref
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC, TiffFile

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.io.chunks import Pyramid, in_blocks
from napari_dehaze.io.formats import format_of
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header
from napari_dehaze.io.tiff import overviews, reader, writer

_TILE = 512
_BYTES_WORTH_STREAMING = 2**30


def is_tiled(path: str | Path) -> bool:
    """Whether this is a TIFF best read piece by piece: a tiled BigTIFF, a pyramid, or huge."""
    try:
        if format_of(Path(path)) != "TIFF":
            return False
        with TiffFile(path) as file:
            is_large = any(
                (file.is_bigtiff and series.keyframe.is_tiled)
                or len(_levels_in(file, number)) > 1
                or series.nbytes > _BYTES_WORTH_STREAMING
                for number, series in enumerate(file.series)
            )
        return is_large and _levels_of(Path(path), [read_header(path)], 0) is not None
    except Exception:  # Reading it the ordinary way will say what is wrong.
        return False


def headers_of(path: Path) -> tuple[list[Header], int]:
    """Of every image in a file, and which is the main one; only that if another is unreadable."""
    header = read_header(path)
    if header.further_images and header.format == "TIFF":
        with suppress(Exception):  # The main one's header notes that the others are lost.
            headers, main = reader.read_headers(path)
            headers[main] = header
            note = reader.further_images(header.further_images)
            return [each.without_notes(note) for each in headers], main
    return [header], 0


def open_tiled(path: str | Path) -> Pyramid:
    """Every level of a TIFF for which `is_tiled` holds, with the axes of its header."""
    header = read_header(path)
    return pyramid_of(open_levels(Path(path), [header], 0), header)


def open_levels(path: Path, headers: list[Header], index: int) -> list[Any]:
    """One image's levels as dask arrays; none if only the full reader can make pixels of it."""
    import dask.array as da

    axes, places = _levels_of(path, headers, index) or ("YX", [])
    channel_axis = next((axes.index(letter) for letter in "SC" if letter in axes), None)
    levels = [
        in_blocks(_Level(path.absolute(), *place), str(path), axes.index("Y"), channel_axis)
        for place in places
    ]
    return [da.moveaxis(x, axes.index("S"), -1) for x in levels] if "S" in axes else levels


def with_levels(header: Header, levels: list[Any]) -> Header:
    """The header of an image that is written with these levels, and so has not lost them."""
    rows = header.axes.index("Y")
    kept = {level.shape[rows : rows + 2] for level in levels}
    others = [f"a smaller image of {w}×{h}" for h, w in header.overviews if (h, w) not in kept]
    header = header.without_notes(overviews.DROPPED)
    return replace(header, dropped=(*header.dropped, *others))


def pyramid_of(levels: list[Any], header: Header, channel_axis: ChannelAxis = "auto") -> Pyramid:
    """Dask arrays with the axes and pixel size of an image file."""
    steps = [header.spacing.get(axis, (1.0, None)) for axis in header.axes]
    return Pyramid(
        levels,
        header.layout(channel_axis).channel_axis,
        tuple(header.axes.lower()),
        scale=tuple(step for step, _ in steps),
        translate=(0.0,) * len(steps),
        units=tuple(unit for _, unit in steps),
    )


def header_of(image: Pyramid) -> Header:
    """The header that a TIFF of `image` has. Channels that come last are a pixel's samples."""
    letters = [name.upper() if name in ("t", "z") else "Q" for name in image.axes]
    rows, columns = image.map_axes[-2:]
    letters[rows], letters[columns] = "Y", "X"
    if image.channel_axis is not None:
        letters[image.channel_axis] = "S" if image.channel_axis > columns else "C"
    steps = zip(letters, image.scale, image.units, strict=True)
    spacing = {letter: (step, unit) for letter, step, unit in steps if unit and letter in "TZYX"}
    return Header.of(image.levels[0], "".join(letters), spacing=spacing)


def write_tiled(path: Path, levels: list[Any], header: Header, workers: int | str) -> None:
    """Write dask arrays, the first of which `header` describes, as one tiled BigTIFF."""
    write_series(path, [levels], [header], workers)


def write_series(
    path: Path, images: Iterable[list[Any]], headers: list[Header], workers: int | str
) -> None:
    """Write the levels of several images, each as it comes."""
    with writer.SeriesFile.at(path, headers, is_tiled=True) as file:
        for levels, header in zip(images, headers, strict=True):
            shares = np.cumsum([0] + [level.size for level in levels]) / sum(x.size for x in levels)
            largest, *smaller = (
                _tiles(level, header.axes.index("Y"), workers, shares[number : number + 2])
                for number, level in enumerate(levels)
            )
            shapes = (level.shape for level in levels[1:])
            file.add(largest, header, (_TILE, _TILE), list(zip(smaller, shapes, strict=True)))


def _tiles(level: Any, row_axis: int, workers: int | str, span: Any) -> Iterator[np.ndarray]:
    """The tiles in the file's order, computed a row of blocks at a time."""
    from napari_dehaze.io.computing import compute, part_of_progress

    height, width = level.shape[row_axis : row_axis + 2]
    band_height = _TILE * -(-level.chunksize[row_axis] // _TILE)
    bands = [
        (*plane, slice(top, top + band_height))
        for plane in np.ndindex(level.shape[:row_axis])
        for top in range(0, height, band_height)
    ]
    marks = np.linspace(span[0], span[1], len(bands) + 1).tolist()
    for number, where in enumerate(bands):
        with part_of_progress(marks[number], marks[number + 1]):
            (band,) = compute([level[where]], "Writing", workers)
        for top in range(0, len(band), _TILE):
            for left in range(0, width, _TILE):
                yield band[top : top + _TILE, left : left + _TILE].copy()  # A view would keep it.
        del band


def _levels_of(
    path: Path, headers: list[Header], index: int
) -> tuple[str, list[tuple[int, int]]] | None:
    """An image's axes as stored and where its levels are, if it is one series stored as shown."""
    header = headers[index]
    with TiffFile(path) as file:
        pages = [series.keyframe for series in file.series]
        numbers = [n for n, page in enumerate(pages) if not page.is_mask and not page.is_reduced]
        if header.ome_xml:
            number = header.ome_image
        elif len(numbers) != header.further_images + 1:
            return None
        elif len(numbers) == len(headers):
            number = numbers[index]
        else:  # Only the main image is described.
            number = max(numbers, key=lambda each: file.series[each].size)
        series = file.series[number]
        is_plain = _is_stored_as_shown(series, header)
        return (series.axes, _levels_in(file, number)) if is_plain else None


def _levels_in(file: TiffFile, image: int) -> list[tuple[int, int]]:
    """The series and level of an image and of each overview, the largest first.

    tifffile joins only those that shrink by steps of 2, 3 or 4, and GDAL's may take any.
    """
    sizes = {
        (number, level): each.size
        for number, series in enumerate(file.series)
        for level, each in enumerate(series.levels)
        if number == image or (not image and _is_overview(series, file.series[0]))
    }
    return sorted(sizes, key=lambda place: -sizes[place])


def _is_overview(series: Any, main: Any) -> bool:
    small, page = series.keyframe, main.keyframe
    # A slide's label is marked as reduced too, but is in strips or has a shape of its own.
    factor = page.imagewidth / small.imagewidth
    return (
        small.subfiletype == FILETYPE.REDUCEDIMAGE
        and (series.axes, series.dtype, len(series)) == (main.axes, main.dtype, len(main))
        and (small.samplesperpixel, small.photometric) == (page.samplesperpixel, page.photometric)
        and small.is_tiled
        and factor > 1
        and abs(page.imagelength / factor - small.imagelength)
        <= 1 + page.imagelength / page.imagewidth
    )


def _is_stored_as_shown(series: Any, header: Header) -> bool:
    """Whether the pixels need no palette, turning or other work that the full reader does."""
    page = series.keyframe
    decoded_as_rgb = page.photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    return (
        (page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB) or decoded_as_rgb)
        and page.tags.valueof(274, 1) == 1
        and np.max(page.bitspersample) >= 8
        and not header.premultiplied
        and not header.converted
        and EXTRASAMPLE.UNASSALPHA not in page.extrasamples[:-1]
        and sorted(series.shape) == sorted(header.shape)
    )


class _Level:
    """One level as an array of chunks. Each process that it is sent to opens the file itself."""

    def __init__(self, path: Path, number: int, level: int) -> None:
        import zarr

        self.path, self.number, self.level = path, number, level
        file = TiffFile(path)
        weakref.finalize(self, file.close)
        series = file.series[number]
        self._array = zarr.open_array(series.aszarr(level=level), mode="r")
        self.shape, self.dtype = self._array.shape, self._array.dtype
        self.chunks = self._array.chunks
        # An uncompressed image is often one strip, of which any rows can be read all the same.
        is_flat = level == 0 and not series.keyframe.is_tiled
        self._offset = series.dataoffset if is_flat else None
        if self._offset is not None:
            self.dtype = self.dtype.newbyteorder(file.byteorder)
            row_axis = series.axes.index("Y")
            self.chunks = (1,) * row_axis + (16, *self.shape[row_axis + 1 :])

    def __reduce__(self) -> tuple[Any, ...]:
        return _Level, (self.path, self.number, self.level)

    def __getitem__(self, region: Any) -> np.ndarray:
        if self._offset is None:
            return np.asarray(self._array[region])
        return np.array(np.memmap(self.path, self.dtype, "r", self._offset, self.shape)[region])
