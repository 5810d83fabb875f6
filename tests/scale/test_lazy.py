"""Chunked arrays and pyramids give what arrays in memory do."""

import dask.array as da
import numpy as np
import pytest
import zarr
from footage import pan, street

import napari_dehaze
from napari_dehaze import dehaze, scale
from napari_dehaze.api.dehazing import start
from napari_dehaze.errors import DehazeError
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.layout import Layout
from napari_dehaze.progress import reporting
from napari_dehaze.scale import dehaze_large, dehaze_levels
from napari_dehaze.settings import IN_AIR, Settings

HAZE_MAPS = ("scene_transmission", "transmission", "confidence", "veil", "depth")
MAPS = ("image", "dark_channel", "sky_mask", "regions", *HAZE_MAPS)


def assert_same(lazy, eager, names=MAPS, tolerance=0):
    for name in names:
        values, expected = getattr(lazy, name), getattr(eager, name)
        assert isinstance(values, da.Array) and isinstance(expected, np.ndarray)
        computed = values.compute()
        assert values.dtype == computed.dtype == expected.dtype
        assert values.shape == expected.shape
        np.testing.assert_allclose(computed, expected, rtol=0, atol=tolerance, err_msg=name)


def counting(array, chunks):
    """A dask array, and the list of the frames that have been read from it."""
    reads = []

    def read(block, block_id=None):
        reads.append(block_id[0])
        return block

    return da.from_array(array, chunks).map_blocks(read, meta=array[:0], name=str(id(reads))), reads


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
@pytest.mark.parametrize("working_size", [50, None])
def test_every_map_is_the_same_in_chunks(method, working_size):
    lazy = dehaze(da.from_array(street(), (41, 50, 2)), method, working_size=working_size)
    eager = dehaze(street(), method, working_size=working_size)
    assert_same(lazy, eager)
    np.testing.assert_array_equal(lazy.airlight, eager.airlight)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_any_chunking_layout_and_type(seed):
    random = np.random.default_rng(seed)
    image = street((61, 83)) * [np.uint8(1), np.uint16(16), np.float32(1 / 255)][seed % 3]
    if seed % 4 == 1:
        image = np.dstack([image, np.where(random.random((61, 83)) < 0.1, 0, image[..., 0])])
    if seed % 4 == 2:
        image[:, :20] = 0
    axis = None if seed % 4 == 3 else int(random.choice([0, 2]))
    image = image[..., 0] if axis is None else np.moveaxis(image, 2, axis)
    cuts = [np.sort([0, *random.integers(0, side, 3), side]) for side in image.shape]
    chunked = da.from_array(image, tuple(tuple(np.diff(each).tolist()) for each in cuts))
    options = {"channel_axis": axis, "working_size": 40, "patch_size": int(random.integers(1, 200))}
    lazy, eager = dehaze(chunked, **options), dehaze(image, **options)
    assert_same(lazy, eager, ("image", "dark_channel"), tolerance=1e-4)
    assert lazy.value_range == eager.value_range


@pytest.mark.slow
@pytest.mark.parametrize("frames", ["smooth", "shared", "independent"])
def test_a_chunked_stack_is_the_same(frames):
    stack = pan(6).reshape(3, 2, 96, 128, 3)
    lazy = dehaze(da.from_array(stack, (2, 1, 50, 128, 3)), frames=frames)
    assert_same(lazy, dehaze(stack, frames=frames), (*MAPS, "airlight"))


@pytest.mark.slow
@pytest.mark.parametrize("image", [street(), pan(3)], ids=["image", "stack"])
def test_a_chunked_scene_map_is_used_as_one_in_memory(image):
    scene = np.random.default_rng(0).uniform(0.3, 1, image.shape[:-1]).astype(np.float32)
    lazy, eager = (
        start(wrap(image), "auto", Settings(working_size=50), Edits(scene_transmission=wrap(scene)))
        for wrap in (lambda values: da.from_array(values, 40), np.asarray)
    )
    assert_same(lazy, eager)
    np.testing.assert_array_equal(eager.scene_transmission, scene)


def test_a_zarr_array_and_chunked_masks():
    sky = np.zeros((96, 128), bool)
    sky[:50] = True
    stored = zarr.create_array({}, data=street(), chunks=(32, 32, 1))
    lazy = dehaze(stored, sky_mask=da.from_array(sky, 40), working_size=50)
    assert_same(lazy, dehaze(street(), sky_mask=sky, working_size=50))


def test_a_damaged_chunk_of_a_zarr_array_is_named(tmp_path):
    stored = zarr.create_array(tmp_path / "in.zarr", data=street(), chunks=(32, 32, 3))
    (tmp_path / "in.zarr/c/1/2/0").write_bytes(b"scratched")
    with pytest.raises(DehazeError, match=r"in\.zarr is damaged: chunk 1/2/0"):
        dehaze(stored)


def test_after_the_estimate_only_the_chunks_asked_for_are_read():
    image, reads = counting(street(), (32, 128, 3))
    dehazed = dehaze(image).image
    reads.clear()
    dehazed[70:80].compute()
    assert reads == [2]


@pytest.mark.slow
def test_a_viewer_gets_frames_in_any_order_from_those_near_them():
    stack = pan(90, (48, 64)) * np.uint16(16)
    expected = dehaze(stack).image
    chunked, reads = counting(stack, (1, 48, 64, 3))
    lazy = dehaze_large(chunked, Layout.of(stack.shape), Settings(), Edits(), lazy=True).image
    np.testing.assert_array_equal(lazy[89], expected[89])
    assert len(set(reads)) < 30
    for number in (3, 47, 46, 0, 70, 48):
        np.testing.assert_array_equal(lazy[number], expected[number])


def test_a_stack_in_memory_can_be_lazy_too():
    stack = pan(4)
    result = dehaze_large(stack, Layout.of(stack.shape), Settings(), Edits(), lazy=True)
    assert_same(result, dehaze(stack))
    np.testing.assert_array_equal(result.frame((2,)).image, result.image[2])


@pytest.mark.parametrize("huge", [False, True])
def test_the_levels_of_a_pyramid_share_one_estimate(huge, monkeypatch):
    if huge:
        monkeypatch.setattr(scale, "_PIXELS_READ_QUICKLY", 20_000)
    image = street().repeat(2, axis=0).repeat(2, axis=1)
    largest, reads = counting(image, (100, 100, 3))
    settings = Settings("dark_channel", working_size=64)
    full, half = dehaze_levels([largest, street()], Layout.of(image.shape), settings, Edits())
    assert half.image.shape == (96, 128, 3)
    assert bool(reads) != huge
    assert full.estimate_at(()) is half.estimate_at(())
    np.testing.assert_array_equal(full.image, dehaze(image, "dark_channel", working_size=64).image)
    halved = full.image.compute().reshape(96, 2, 128, 2, 3).mean(axis=(1, 3))
    assert np.abs(halved - half.image.compute()).mean() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_the_stage_functions_take_leading_axes(wrap):
    stack, still = wrap(np.stack([street()] * 3)), street()
    for name in ("dark_channel", "find_sky", "find_regions", "find_airlight", "white_balance"):
        stage = getattr(napari_dehaze, name)
        np.testing.assert_array_equal(stage(stack)[1], stage(still), err_msg=name)

    def chained(image):
        coarse = napari_dehaze.estimate_transmission(image)
        return napari_dehaze.recover(image, napari_dehaze.refine_transmission(image, coarse))

    np.testing.assert_array_equal(chained(stack)[1], chained(still))


@pytest.mark.slow
@pytest.mark.parametrize("image", [street(), pan(9)], ids=["image", "stack"])
def test_a_moved_slider_reads_no_pixels_and_repeats_no_slow_stage(image):
    chunked, reads = counting(image, (1, 96, 128, 3)[-image.ndim :])
    layout, steps = Layout.of(image.shape), []
    index = (4,) * len(layout.leading)

    def model(previous, **settings):
        given = Settings("regional", **settings)
        (result,) = dehaze_levels([chunked], layout, given, Edits(), previous=previous)
        return result, result.estimate_at(index).model

    first, _ = model(None)
    reads.clear()
    with reporting(lambda step, fraction: steps.append(step)):
        second, _ = model(first, strength=0.5)
    assert not reads
    assert "model" in steps and not {"found sky", "found regions", "prior"} & set(steps)
    expected = dehaze(image, "regional", strength=0.5).image
    np.testing.assert_array_equal(second.image, expected)
    third, _ = model(second, working_size=40)
    np.testing.assert_array_equal(third.image, dehaze(image, "regional", working_size=40).image)
