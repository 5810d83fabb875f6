import dask.array as da
import numpy as np
import pytest
import zarr
from stores import write_ome_zarr

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.chunks import Pyramid
from napari_dehaze.io.zarr.mirror import Mirror
from napari_dehaze.io.zarr.reader import open_zarr
from napari_dehaze.io.zarr.writer import write_zarr

RGB = np.random.default_rng(0).integers(0, 256, (70, 90, 3), np.uint8)


def mirror(image, path, levels=None):
    path.mkdir()
    copy = Mirror(image.stock, path, workers=2)
    copy.write(image, levels or image.levels)
    copy.finish()


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_ome_zarr_is_read_and_written_back_as_it_was(tmp_path, zarr_format):
    source = write_ome_zarr(tmp_path / "in.zarr", RGB, zarr_format=zarr_format)
    image = open_zarr(source)
    assert (image.axes, image.channel_axis) == (("c", "y", "x"), 0)
    assert (image.scale, image.translate) == ((1, 0.5, 0.5), (0, 10, 20))
    assert image.units == (None, "µm", "µm")

    mirror(image, tmp_path / "out.zarr")
    before, after = (zarr.open_group(tmp_path / name, mode="r") for name in ("in.zarr", "out.zarr"))
    assert after.metadata.zarr_format == zarr_format
    assert after.attrs.asdict() == before.attrs.asdict()
    for level in ("s0", "s1"):
        np.testing.assert_array_equal(after[level], before[level])


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_plain_array_stays_plain_unless_ome_is_asked_for(tmp_path, zarr_format):
    zarr.create_array(tmp_path / "in.zarr", data=RGB, chunks=(16, 16, 1), zarr_format=zarr_format)
    image = open_zarr(tmp_path / "in.zarr")
    mirror(image, tmp_path / "plain.zarr")
    np.testing.assert_array_equal(zarr.open_array(tmp_path / "plain.zarr", mode="r"), RGB)
    write_zarr(tmp_path / "ome.zarr", image, workers=2)
    group = zarr.open_group(tmp_path / "ome.zarr", mode="r")
    np.testing.assert_array_equal(group["0"], RGB.transpose(2, 0, 1))


def test_other_images_get_the_axes_and_units_of_ome_zarr(tmp_path):
    stack = da.from_array(np.stack([RGB, ~RGB]), chunks=(1, 33, 40, 3))
    levels = [stack, stack[:, ::2, ::2].rechunk(-1)]
    image = Pyramid(levels, 3, tuple("qyxs"), (1, 3, 3, 1), (0,) * 4, (None, "µm", "µm", None))
    write_zarr(tmp_path / "out.zarr", image, workers=2)
    group = zarr.open_group(tmp_path / "out.zarr", mode="r")
    (described,) = group.attrs["multiscales"]
    assert [axis["name"] for axis in described["axes"]] == list("tcyx")
    assert described["axes"][-1] == {"name": "x", "type": "space", "unit": "micrometer"}
    assert described["datasets"][1]["coordinateTransformations"][0]["scale"] == [1, 1, 6, 6]
    np.testing.assert_array_equal(group["0"], stack.transpose(0, 3, 1, 2))


@pytest.mark.parametrize("inner", ["", "s0"])
@pytest.mark.parametrize("zarr_format", [2, 3])
def test_an_interrupted_store_is_no_image(tmp_path, inner, zarr_format):
    def fail(block):
        raise KeyboardInterrupt

    source = write_ome_zarr(tmp_path / "in.zarr", RGB, zarr_format=zarr_format, levels=1)
    image = open_zarr(source / inner, channel_axis=0)
    failing = [level.map_blocks(fail, meta=level._meta) for level in image.levels]
    with pytest.raises(KeyboardInterrupt):
        mirror(image, tmp_path / "out.zarr", failing)
    with pytest.raises(DehazeError, match="not a whole Zarr image"):
        open_zarr(tmp_path / "out.zarr")


def test_a_damaged_chunk_is_named(tmp_path):
    source = write_ome_zarr(tmp_path / "in.zarr", RGB, zarr_format=3)
    (source / "s0/c/2/1/0").write_bytes(b"scratched")
    with pytest.raises(DehazeError, match=r"in\.zarr.s0 is damaged: chunk 2/1/0"):
        open_zarr(source).levels[0].compute()


def test_a_group_of_several_images_says_to_name_one(tmp_path):
    zarr.open_group(tmp_path / "plate.zarr", mode="w", zarr_format=2)
    write_ome_zarr(tmp_path / "plate.zarr/0", RGB)
    assert open_zarr(tmp_path / "plate.zarr").levels[0].shape == (3, 70, 90)
    write_ome_zarr(tmp_path / "plate.zarr/1", RGB)
    with pytest.raises(DehazeError, match=r"2 images .* Name one"):
        open_zarr(tmp_path / "plate.zarr")
