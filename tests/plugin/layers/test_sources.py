import dask.array as da
import numpy as np
import pytest
import zarr
from image_files import difference, hazy_picture

from napari_dehaze import dehaze

HAZY = hazy_picture(64, 96)


@pytest.fixture
def frames():
    return np.stack([np.roll(HAZY, 3 * step, axis=1) for step in range(5)])


def test_channels_as_a_stack_or_as_layers_give_the_rgb_result(viewer, run_stage):
    expected = dehaze(HAZY)
    viewer.add_image(np.moveaxis(HAZY, -1, 0), scale=(5, 2, 3))
    np.testing.assert_array_equal(run_stage("Recover").data, np.moveaxis(expected.image, -1, 0))
    transmission = run_stage("Refine")
    np.testing.assert_array_equal(transmission.data, expected.transmission)
    assert tuple(transmission.scale) == (2, 3)

    viewer.layers.clear()
    viewer.add_image(HAZY[..., ::-1], channel_axis=2, colormap=["blue", "green", "red"])
    run_stage("Recover")
    assert [layer.colormap.name for layer in viewer.layers[3:]] == ["blue", "green", "red"]
    np.testing.assert_array_equal(np.dstack([x.data for x in viewer.layers[:2:-1]]), expected.image)


@pytest.mark.parametrize("method", ["regional", "fast"])
def test_white_balance_takes_the_channels_of_a_result_together(viewer, run_stage, method):
    balanced = []
    for options in ({}, {"channel_axis": 2, "colormap": ["red", "green", "blue"]}):
        viewer.layers.clear()
        viewer.add_image(HAZY, **options)
        run_stage("Recover", method)
        run_stage("White balance")
        balanced.append(np.dstack([x.data for x in viewer.layers if "balanced" in x.name]))
    np.testing.assert_array_equal(*balanced)


def test_three_planes_can_be_frames_instead(viewer, run_stage, open_widget):
    planes = np.moveaxis(HAZY, -1, 0)
    viewer.add_image(planes)
    open_widget("Recover").picker.channels.value = "grey"
    expected = dehaze(planes, channel_axis=None).image
    np.testing.assert_array_equal(run_stage("Recover").data, expected)


def test_a_mask_painted_over_one_channel_serves_them_all(viewer, run_stage):
    viewer.add_image(np.moveaxis(HAZY, -1, 0))
    mask = np.zeros((3, 64, 96), int)
    mask[1, :40] = 1
    picture = run_stage("Recover", sky_mask=viewer.add_labels(mask))
    expected = dehaze(HAZY, sky_mask=mask[1]).image
    np.testing.assert_array_equal(np.moveaxis(picture.data, 0, -1), expected)


def test_every_stage_takes_a_stack_lazily(viewer, frames, run_stage, open_widget, notifications):
    viewer.add_image(frames, scale=(10, 1, 1))
    viewer.dims.set_current_step(0, 3)
    expected = dehaze(frames, "regional")
    open_widget("Sky mask").steps.value = True
    names = {"Dark channel": "dark_channel", "Sky mask": "sky_mask", "Regions": "regions"}
    for widget, name in names.items():
        np.testing.assert_array_equal(run_stage(widget).data, getattr(expected, name))
    assert set(run_stage("Airlight", "regional").data[:, 0]) == {3}
    assert run_stage("Transmission").data.shape == frames.shape[:-1]
    np.testing.assert_array_equal(run_stage("Refine").data, expected.transmission)
    for layer, name in zip(viewer.layers[-3:-1], ("confidence", "scene_transmission"), strict=True):
        assert isinstance(layer.data, da.Array)
        np.testing.assert_array_equal(layer.data, getattr(expected, name))
    np.testing.assert_array_equal(run_stage("Depth").data, expected.depth)
    run_stage("Recover")
    picture = run_stage("White balance")
    assert isinstance(picture.data, da.Array)
    np.testing.assert_array_equal(picture.data, expected.image)
    assert viewer.dims.current_step[0] == 3
    assert not notifications


def test_only_frames_near_the_one_in_view_are_read(viewer, run_stage):
    read = set()

    def frame(block_id):
        read.add(block_id[0])
        return HAZY[None]

    chunks = ((1,) * 500, 64, 96, 3)
    viewer.add_image(da.map_blocks(frame, chunks=chunks, meta=np.empty((0,) * 4, np.uint8)))
    viewer.dims.set_current_step(0, 300)
    run_stage("Sky mask")
    run_stage("Recover")
    assert 300 in read
    assert len(read) < 150


def test_a_mask_painted_on_one_frame_serves_it_or_all(viewer, frames, run_stage, open_widget):
    viewer.add_image(frames)
    viewer.dims.set_current_step(0, 2)
    sky = run_stage("Sky mask")
    sky.brush_size = 40
    sky.paint((2, 30, 40), 1)
    plain = dehaze(frames).image
    changed = (np.asarray(run_stage("Recover").data) != plain).any(axis=(1, 2, 3))
    assert changed.tolist() == [False, False, True, False, False]

    open_widget("Recover").one_mask.value = True
    expected = dehaze(frames, sky_mask=sky.data[2]).image
    np.testing.assert_array_equal(run_stage("Recover").data, expected)
    sky.undo()
    assert not sky.data.painted()


def test_maps_of_a_tcyx_stack_show_over_every_channel(viewer, frames, run_stage, qtbot):
    viewer.add_image(np.moveaxis(frames, -1, 1), axis_labels=tuple("tcyx"))
    expected = dehaze(frames)
    for widget, name in (("Refine", "transmission"), ("Regions", "regions")):
        layer = run_stage(widget)
        for channel in range(3):
            viewer.dims.set_point((0, 1), (4, channel))
            qtbot.waitUntil(lambda layer=layer: layer.loaded, timeout=60_000)
            assert (
                layer.get_value((4, channel, 9, 9), world=True) == getattr(expected, name)[4, 9, 9]
            )
    assert viewer.dims.nsteps[:2] == (5, 3)


def test_chunked_data_give_lazy_outputs(viewer, run_stage):
    for data in (da.from_array(HAZY, (20, 30, 3)), zarr.array(HAZY, chunks=(32, 32, 3))):
        viewer.layers.clear()
        viewer.add_image(data)
        picture = run_stage("Recover")
        assert isinstance(picture.data, da.Array)
        assert difference(np.asarray(picture.data), dehaze(HAZY).image).max() <= 1


def test_a_pyramid_gives_pyramids_and_a_mask_to_paint(viewer, run_stage):
    large = hazy_picture(256, 384)
    image = viewer.add_image([large, large[::2, ::2], large[::4, ::4]], scale=(2, 2))
    sky = run_stage("Sky mask", working_size="96")
    assert (sky.data.shape, sky.editable) == ((64, 96), True)
    assert sky.data_to_world((-0.5, 95.5)) == pytest.approx(image.data_to_world((-0.5, 383.5)))
    sky.paint((30, 40), 1)

    picture = run_stage("Recover")
    assert [level.shape for level in picture.data] == [level.shape for level in image.data]
    expected = dehaze(large, working_size=96, sky_mask=sky.data.repeat(4, 0).repeat(4, 1))
    assert difference(np.asarray(picture.data[0]), expected.image).max() <= 1
    assert run_stage("Recover", strength=0.5) is picture
