import numpy as np
import pytest

from napari_dehaze.plugin.layers.metadata import is_edited, record
from napari_dehaze.plugin.layers.outputs import show
from napari_dehaze.plugin.layers.sources import read_source
from napari_dehaze.review.output import Output
from napari_dehaze.settings import Settings

GEOMETRY = {
    "scale": (0.5, 2.0),
    "translate": (7, -3),
    "rotate": 20,
    "shear": [0.3],
    "affine": [[1, 0.1, 4], [0, 1.5, 2], [0, 0, 1]],
    "units": ("um", "um"),
    "axis_labels": ("north", "east"),
}


@pytest.fixture
def image(viewer):
    return viewer.add_image(np.zeros((40, 60, 3), np.uint8), name="photo", **GEOMETRY)


def put(viewer, image, stage, data, **options):
    output = Output(stage, data, Settings(strength=0.5))
    (layer,) = show(viewer, read_source(viewer, image), output, "test", **options)
    return layer


def corners(layer, shape):
    return [layer.data_to_world((y - 0.5, x - 0.5)) for y in (0, shape[0]) for x in (0, shape[1])]


def test_an_output_of_any_resolution_covers_its_source_and_is_updated_in_place(viewer, image):
    for shape in [(10, 20), (40, 60)]:
        layer = put(viewer, image, "transmission", np.full(shape, 0.5, np.float32))
        np.testing.assert_allclose(corners(layer, shape), corners(image, (40, 60)), atol=1e-9)
        assert (layer.units, layer.axis_labels) == (image.units, image.axis_labels)
        assert layer.contrast_limits == [0, 1]
        assert len(viewer.layers) == 2
        image.name = layer.name = "renamed"
    assert record(layer)["settings"]["strength"] == 0.5
    assert record(layer)["version"]


def test_a_layer_of_the_same_name_and_a_duplicate_are_left_alone(viewer, image):
    namesake = viewer.add_labels(np.ones((40, 60), int), name="photo transmission")
    layer = put(viewer, image, "transmission", np.zeros((40, 60), np.float32))
    duplicate = viewer.add_layer(type(layer).create(*layer.as_layer_data_tuple()))
    assert put(viewer, image, "transmission", np.ones((40, 60), np.float32)) is layer
    assert namesake.data.all()
    assert not duplicate.data.any()


def test_painting_is_never_overwritten_unless_forced(viewer, image):
    empty = np.zeros((40, 60), bool)
    painted = put(viewer, image, "sky_mask", empty)
    painted.paint((20, 20), 1)
    assert is_edited(painted)
    assert not empty.any()
    fresh = put(viewer, image, "sky_mask", empty)
    assert fresh is not painted
    assert painted.data[20, 20] == 1

    fresh.paint((5, 5), 1)
    assert put(viewer, image, "sky_mask", ~empty, force=True) is fresh
    fresh.undo()
    assert fresh.data.all()


def test_undone_painting_is_no_edit(viewer, image):
    layer = put(viewer, image, "sky_mask", np.zeros((40, 60), bool))
    layer.paint((20, 20), 1)
    layer.undo()
    assert not is_edited(layer)


def test_a_picture_may_turn_from_rgb_to_grey(viewer, image):
    put(viewer, image, "image", image.data).name = "mine"
    source = read_source(viewer, viewer.add_image(np.zeros((40, 60), np.uint16)))
    object.__setattr__(source, "id", str(image.unique_id))
    output = Output("image", source.data, Settings(), None, (0, 4095))
    (layer,) = show(viewer, source, output, "test")
    assert (layer.name, layer.rgb, layer.contrast_limits) == ("mine", False, [0, 4095])
    assert len(viewer.layers) == 3
