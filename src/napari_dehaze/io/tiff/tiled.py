"""Reading and writing TIFF files a few tiles at a time."""

import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from tifffile import COMPRESSION, EXTRASAMPLE, FILETYPE, PHOTOMETRIC, TiffFile

from napari_dehaze.image.layout import ChannelAxis
from napari_dehaze.io.chunks import Pyramid, in_blocks
from napari_dehaze.io.formats import format_of
from napari_dehaze.io.header import Header
from napari_dehaze.io.images import read_header
from napari_dehaze.io.tiff import writer

_TILE = 512
_BYTES_WORTH_STREAMING = 2**30


def is_tiled(path: str | Path) -> bool:
    """Whether this is a TIFF best read piece by piece: a tiled BigTIFF, a pyramid, or huge."""
    try:
        if format_of(Path(path)) != "TIFF":
            return False
        with TiffFile(path) as file:
            series = file.series[0]
            return (
                (file.is_bigtiff and series.keyframe.is_tiled)
                or len(_levels_in(file)) > 1
                or series.nbytes > _BYTES_WORTH_STREAMING
            ) and _is_stored_as_shown(series, read_header(path))
    except Exception:  # Reading it the ordinary way will say what is wrong.
        return False


def open_tiled(path: str | Path) -> Pyramid:
    """Every level of a TIFF for which `is_tiled` holds, with the axes of its header."""
    import dask.array as da

    path = Path(path).absolute()
    header = read_header(path)
    with TiffFile(path) as file:
        axes, places = file.series[0].axes, _levels_in(file)
    channel_axis = next((axes.index(letter) for letter in "SC" if letter in axes), None)
    levels = [
        in_blocks(_Level(path, *place), str(path), axes.index("Y"), channel_axis)
        for place in places
    ]
    if "S" in axes:
        levels = [da.moveaxis(level, axes.index("S"), -1) for level in levels]
    return pyramid_of(levels, header)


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
    shares = np.cumsum([0] + [level.size for level in levels]) / sum(each.size for each in levels)
    largest, *smaller = (
        _tiles(level, header.axes.index("Y"), workers, shares[number : number + 2])
        for number, level in enumerate(levels)
    )
    writer.write(
        path,
        largest,
        header,
        tile=(_TILE, _TILE),
        smaller_levels=[
            (tiles, each.shape) for tiles, each in zip(smaller, levels[1:], strict=True)
        ],
    )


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


def _levels_in(file: TiffFile) -> list[tuple[int, int]]:
    """The series and level of the image and each overview, the largest first.

    tifffile joins only those that shrink by steps of 2, 3 or 4, and GDAL's may take any.
    """
    main = file.series[0]
    sizes = {
        (number, level): each.size
        for number, series in enumerate(file.series)
        for level, each in enumerate(series.levels)
        if not number or _is_overview(each, main)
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
