import pickle

import dask.array as da
import numpy as np
import pytest
import tifffile
from stores import write_tiled_tiff

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.header import Header
from napari_dehaze.io.tiff import tiled
from napari_dehaze.io.tiff.tiled import is_tiled, open_tiled, write_tiled

RGB = np.random.default_rng(0).integers(0, 2**16, (70, 90, 3), np.uint16)


def test_every_level_is_read_lazily_also_in_another_process(tmp_path):
    path = write_tiled_tiff(tmp_path / "in.tif", RGB, levels=2)
    assert is_tiled(path)
    levels = pickle.loads(pickle.dumps(open_tiled(path).levels))
    np.testing.assert_array_equal(levels[0], RGB)
    np.testing.assert_array_equal(levels[1], RGB[::2, ::2])


def test_colour_planes_come_last_as_in_the_header(tmp_path):
    path = write_tiled_tiff(tmp_path / "in.tif", RGB.transpose(2, 0, 1), planarconfig="separate")
    np.testing.assert_array_equal(open_tiled(path).levels[0], RGB)


@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"compression": "zlib"}])
def test_strips_are_streamed_only_when_huge(tmp_path, monkeypatch, options):
    tifffile.imwrite(path := tmp_path / "in.tif", RGB, **options)
    assert not is_tiled(path)
    monkeypatch.setattr(tiled, "_BYTES_WORTH_STREAMING", 1000)
    assert is_tiled(path)
    np.testing.assert_array_equal(open_tiled(path).levels[0], RGB)


def test_pixels_that_need_converting_are_left_to_the_full_reader(tmp_path):
    assert not is_tiled(write_tiled_tiff(tmp_path / "a.tif", RGB[..., 0], photometric="miniswhite"))
    assert not is_tiled(write_tiled_tiff(tmp_path / "b.tif", RGB, extratags=[(274, 3, 1, 3, True)]))


def test_a_damaged_tile_is_named(tmp_path):
    path = write_tiled_tiff(tmp_path / "in.tif", RGB)
    with tifffile.TiffFile(path) as file:
        offset = file.pages[0].dataoffsets[5]
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"scratched")
    with pytest.raises(DehazeError, match=r"in\.tif is damaged: chunk 1/2/0"):
        open_tiled(path).levels[0].compute()


@pytest.mark.parametrize(("shape", "axes"), [((1100, 700, 3), "YXS"), ((2, 600, 530), "TYX")])
def test_a_pyramid_is_written_as_tiled_bigtiff(tmp_path, shape, axes):
    pixels = np.random.default_rng(1).integers(0, 256, shape, np.uint8)
    half = pixels[tuple(slice(None, None, 2 if axis in "YX" else 1) for axis in axes)]
    levels = [da.from_array(level, chunks=200) for level in (pixels, half)]
    write_tiled(tmp_path / "out.tif", levels, Header.of(pixels, axes), workers=2)
    with tifffile.TiffFile(tmp_path / "out.tif") as file:
        assert file.is_bigtiff and file.pages[0].is_tiled
        np.testing.assert_array_equal(file.series[0].asarray(), pixels)
        np.testing.assert_array_equal(file.series[0].levels[1].asarray(), half)


def test_overviews_count_whatever_their_factors(tmp_path):
    with tifffile.TiffWriter(path := tmp_path / "in.tif") as file:
        for step in (1, 3, 16):
            file.write(RGB[::step, ::step], tile=(16, 16), subfiletype=step > 1, metadata=None)
        file.write(RGB[:40, :20], tile=(16, 16), subfiletype=1, metadata=None)  # a slide's label
    assert is_tiled(path)
    for level, step in zip(open_tiled(path).levels, (1, 3, 16), strict=True):
        np.testing.assert_array_equal(level, RGB[::step, ::step])
