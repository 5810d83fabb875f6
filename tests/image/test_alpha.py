"""A fourth channel stays alpha if it may be an opacity, and never silently if it may be a band."""

import dask.array as da
import numpy as np
import pytest
from land import SENSORS, hazed, land
from scenes import hazy_scene

import napari_dehaze as nd
from napari_dehaze.image.alpha import has_alpha
from napari_dehaze.image.layout import Layout
from napari_dehaze.settings import Settings

PHOTO = hazy_scene()[0]
ROWS, COLUMNS = np.mgrid[:1:120j, :1:160j]
DISTANCE = np.hypot(ROWS - 0.5, COLUMNS - 0.5)
PLAIN = {
    "opaque": ROWS >= 0,
    "cut-out": DISTANCE < 0.3,
    "feathered": (8 - 25 * DISTANCE).clip(0, 1),
}
DOUBTFUL = {
    "translucent": np.full(ROWS.shape, 0.6),
    "transparent": 0 * ROWS,
    "gradient": 0.1 + 0.3 * COLUMNS,
    "vignette": np.exp(-8 * DISTANCE**2),
    "noise": np.random.default_rng(0).random(ROWS.shape),
    "luminance": PHOTO.mean(axis=-1),
}


def decided(image, method="auto", channel_axis=-1, **settings):
    return has_alpha(image, Layout.of(image.shape, channel_axis), Settings(method, **settings))


def stored(values, dtype, white):
    return (values * white if dtype == "f4" else np.rint(values * white)).astype(dtype)


@pytest.mark.parametrize(
    "units", [("u1", 255), ("u2", 65535), ("u2", 4095), ("f4", 1), ("f4", 255)]
)
def test_any_opacity_stays_alpha(units):
    for name, alpha in (PLAIN | DOUBTFUL).items():
        image = stored(np.dstack([PHOTO, alpha]), *units)
        assert decided(image) is (True if name in PLAIN else None), name


@pytest.mark.parametrize("units", [("u2", 10000), ("i2", 10000), ("f4", 1), ("f4", 10000)])
@pytest.mark.parametrize("kind", ["farms", "coast", "desert", "cloudy"])
def test_near_infrared_is_a_band(kind, units):
    clear = land(kind, 4)
    swath = clear * (np.arange(160) > 130)[:, None]
    for scene in (clear, hazed(clear, SENSORS[4]), swath):
        assert decided(stored(scene, *units)) is False


def test_wavelengths_and_the_channel_axis_tell():
    image = stored(np.dstack([PHOTO, DOUBTFUL["noise"]]), "u1", 255)
    assert decided(image, wavelengths=SENSORS[4]) is False
    assert decided(image, wavelengths=SENSORS[4][:3]) is True
    assert decided(image.transpose(2, 0, 1), channel_axis=0) is False


def test_a_microscope_has_four_stains_unless_it_plainly_does_not():
    image = np.dstack([PHOTO, DOUBTFUL["vignette"]])
    assert decided(image, "fluorescence") is False
    assert decided(stored(image, "u1", 255), "fluorescence") is None
    assert decided(np.dstack([PHOTO, PLAIN["opaque"]]), "fluorescence") is True


@pytest.mark.filterwarnings("error")
def test_doubt_is_a_warning_that_changes_no_pixel():
    image = stored(np.dstack([PHOTO, DOUBTFUL["noise"]]), "u1", 255)
    with pytest.warns(nd.DehazeWarning, match="alpha=False.*alpha=True"):
        result = nd.dehaze(image)
    np.testing.assert_array_equal(result.image, nd.dehaze(image, alpha=True).image)


def test_a_lazy_stack_is_judged_by_a_few_chunks():
    read = set()

    def noted(block, block_id=None):
        read.add(block_id)
        return block

    stack = da.from_array(np.stack([land("farms", 4)] * 20), (1, 80, 80, 4))
    assert decided(stack.map_blocks(noted, meta=stack._meta)) is False
    assert len(read) <= 12
