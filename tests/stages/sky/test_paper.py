import numpy as np
import pytest
from skimage.measure import label, regionprops
from sky_scenes import iou, photographed, town

from napari_dehaze.stages.sky.paper import paper_sky_steps

TABLE_1 = {"gradient_threshold": 0.02, "brightness_threshold": 0.81}


@pytest.mark.parametrize("bands", [1, 3])
def test_each_step_is_the_papers(bands):
    planes = photographed(town("white")[0])[:bands, ::3, ::3]
    steps = paper_sky_steps(planes, **TABLE_1)

    grey = np.tensordot([0.299, 0.587, 0.114] if bands == 3 else [1.0], planes.astype(float), 1)
    gradient = np.hypot(*np.gradient(np.pad(grey, 1, mode="edge")))[1:-1, 1:-1]
    padded = np.pad(gradient, 2, mode="edge")
    denoised = np.lib.stride_tricks.sliding_window_view(padded, (5, 5)).mean((2, 3))
    smooth = denoised < 0.02
    sky = np.zeros_like(smooth)
    for part in regionprops(label(smooth, connectivity=1), grey):
        sky[tuple(part.coords.T)] = part.intensity_mean > 0.81

    expected = {
        "grey": grey,
        "gradient": gradient,
        "denoised": denoised,
        "smooth": smooth,
        "sky": sky,
    }
    assert list(steps) == list(expected)
    assert sky.any()
    for name, picture in expected.items():
        np.testing.assert_allclose(steps[name], picture, atol=1e-6, err_msg=name)


def test_a_grey_sky_needs_a_lower_brightness_threshold():
    scene, truth = town("overcast")
    planes = photographed(scene)
    assert not paper_sky_steps(planes, **TABLE_1)["sky"].any()
    lower = paper_sky_steps(planes, gradient_threshold=0.02, brightness_threshold=0.5)
    assert iou(lower["sky"], truth) > 0.9


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (8, 8)])
@pytest.mark.parametrize(("value", "is_sky"), [(0, False), (0.5, False), (1, True)])
def test_a_constant_image_is_all_sky_or_none(size, value, is_sky):
    sky = paper_sky_steps(np.full((3, *size), value, np.float32), **TABLE_1)["sky"]
    np.testing.assert_array_equal(sky, np.full(size, is_sky))
