"""Any shape, type and units in; a clear error for what cannot be used."""

import doctest
import subprocess
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import as_bytes, hazy_scene, levels_apart
from scipy import ndimage

import napari_dehaze as nd
from napari_dehaze.api import dehazing, stage_functions
from napari_dehaze.haze.edits import Edits
from napari_dehaze.settings import IN_AIR, SETTINGS, Settings

every_method = pytest.mark.parametrize("method", IN_AIR)
FRACTIONS = ("dark_channel", "scene_transmission", "transmission", "confidence", "veil")
MAPS = (*FRACTIONS, "depth", "sky_mask", "regions")
IMAGE = as_bytes(hazy_scene()[0])
UNIT = IMAGE / 255


def assert_sound(image, method, **options):
    untouched = image.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nd.DehazeWarning)
        result = nd.dehaze(image, method, **options)
        maps = {name: getattr(result, name) for name in MAPS}
    np.testing.assert_array_equal(image, untouched)
    assert (result.image.shape, result.image.dtype) == (image.shape, image.dtype)
    assert np.isfinite(result.image).all()
    assert np.all((result.airlight >= 0) & (result.airlight <= 1))
    assert all(m.shape == image.shape[:2] and np.isfinite(m).all() for m in maps.values())
    assert all(maps[name].dtype == np.float32 and maps[name].min() >= 0 for name in MAPS[:-2])
    assert all(maps[name].max() <= 1 for name in FRACTIONS)
    assert maps["transmission"].min() > 0 and maps["scene_transmission"].min() > 0
    assert (maps["sky_mask"].dtype.kind, maps["regions"].dtype.kind) == ("b", "i")


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("level", [0, 90, 255])
@pytest.mark.parametrize("shape", [(1, 1), (1, 1, 3), (1, 700, 3), (40, 1), (30, 40, 4)])
def test_flat_and_tiny_images(method, level, shape):
    assert_sound(np.full(shape, level, np.uint8), method)


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("sky", [False, True])
def test_all_sky_and_no_sky(method, sky):
    assert_sound(IMAGE, method, sky_mask=np.full(IMAGE.shape[:2], sky))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(80))
def test_random_shapes_types_and_settings(seed):
    random = np.random.default_rng(seed)
    method, channels = IN_AIR[seed % 4], random.integers(1, 6)
    dtype = np.dtype(
        random.choice(["u1", "u2", ">u2", "i1", "i2", "i4", "u8", "f2", "f4", "f8", "?"])
    )
    top = 1 if dtype.kind in "fb" else np.iinfo(dtype).max * 0.99
    image = (random.random((*random.integers(1, 60, 2), channels)) * top).astype(dtype)
    options, unchosen = {}, ("value_range", "wavelengths", "model_folder")
    unchosen += ("black_level",) * (dtype.itemsize == 1)  # which may be too small to hold it
    if seed % 5 == 0:
        options |= {"wavelengths": random.uniform(100, 12000, channels), "alpha": False}
        unchosen += ("alpha",)
    for name, setting in SETTINGS.items():
        if method in setting.defaults and name not in unchosen and random.random() < 0.3:
            low, high = max(setting.low, 0), min(setting.high, 200)
            numbers = [low, high, random.uniform(low, high)]
            own = {bool: [False, channels > 1], str: [], int: list(map(int, numbers))}
            choices = [x for x in setting.choices if x != "learned"]  # it may not be installed
            values = [*choices, *own.get(setting.kind, numbers)]
            options[name] = values[random.integers(len(values))]
    assert_sound(image, method, channel_axis=-1, **options)


@pytest.mark.slow
@every_method
@pytest.mark.parametrize(
    ("dtype", "low", "high"),
    [
        ("u1", 0, 255), ("u2", 0, 65535), ("u2", 0, 4095), ("u2", 0, 10000), (">u2", 0, 1023),
        ("f4", 0, 255), ("f4", 0, 1), ("i2", 0, 10000), ("i2", -32768, 32767), ("f8", -1, 1),
    ],
)  # fmt: skip
def test_other_units_give_the_same_picture(method, dtype, low, high):
    values = UNIT * (high - low) + low
    values = (values if dtype[0] == "f" else np.rint(values)).astype(dtype)
    result = nd.dehaze(values, method)
    assert result.value_range == (low, high)
    picture = (result.image.astype(float) - low) / (high - low)
    assert np.abs(picture - nd.dehaze(UNIT, method).image).mean() < 0.5 / 255


@every_method
def test_floats_above_one_keep_their_units(method):
    unit = UNIT / UNIT.max()
    np.testing.assert_allclose(
        nd.dehaze(5 * unit, method).image / 5, nd.dehaze(unit, method).image, atol=2e-3
    )


def test_value_range_overrides_the_guess():
    dim = (UNIT * 3000).astype(np.uint16)
    assert nd.dehaze(dim).value_range == (0, 4095)
    result = nd.dehaze(dim, value_range=(0, 10000))
    assert result.value_range == (0, 10000)
    assert result.airlight.max() < 0.4


@pytest.mark.slow
@every_method
@pytest.mark.parametrize("working_size", [100, None])
@pytest.mark.parametrize("kind", ["nan", "zero", "fill", "declared", "transparent"])
def test_gaps_come_back_and_leave_no_halo(method, working_size, kind):
    image, options = UNIT.copy(), {"working_size": working_size, "exposure": 1}
    gap = np.zeros(image.shape[:2], bool)
    gap[:, 130:] = gap[105:] = True
    image[gap] = {"nan": np.nan, "zero": 0, "fill": -9999}.get(kind, 0.97)
    if kind == "transparent":
        image = np.dstack([image, ~gap * 0.7])
    declared = {"nodata": 0.97} if kind == "declared" else {}
    result, whole = (
        nd.dehaze(image, method, **options, **declared),
        nd.dehaze(UNIT, method, **options),
    )
    np.testing.assert_array_equal(result.image[gap], image[gap])
    np.testing.assert_array_equal(result.image[..., 3:], image[..., 3:])
    np.testing.assert_allclose(result.airlight, whole.airlight, atol=0.01)
    assert all(np.isfinite(getattr(result, name)).all() for name in MAPS)
    beside = np.s_[50:100, 126:130, :3]
    assert result.image[beside].mean() == pytest.approx(whole.image[beside].mean(), abs=0.03)


def test_recovery_makes_no_new_holes():
    result = nd.dehaze(IMAGE, "dark_channel", airlight=1, patch_size=1, omega=1, nodata=0)
    assert result.image.min() == 1


@every_method
def test_an_image_with_no_data_at_all_comes_back(method):
    assert np.isnan(nd.dehaze(np.full((20, 30, 3), np.nan), method).image).all()


@pytest.mark.slow
@every_method
def test_layout_and_threads_do_not_matter(method):
    image = as_bytes(hazy_scene(500, 700)[0])
    expected = nd.dehaze(image, method, workers=1).image
    np.testing.assert_array_equal(nd.dehaze(image, method, workers=5).image, expected)
    planar = nd.dehaze(np.moveaxis(image, -1, 0).copy(), method, channel_axis=0).image
    np.testing.assert_array_equal(np.moveaxis(planar, 0, -1), expected)
    opaque = np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])
    assert levels_apart(nd.dehaze(opaque, method).image[..., :3], expected) <= 1


def test_a_fourth_band_need_not_be_alpha():
    bands = IMAGE[..., [0, 1, 2, 1]]
    result = nd.dehaze(bands, wavelengths=(620, 540, 460, 540)).image
    np.testing.assert_array_equal(result[..., 3], result[..., 1])
    assert levels_apart(result[..., 3], bands[..., 3]) > 30
    assert levels_apart(nd.dehaze(bands, alpha=False).image[..., 3], bands[..., 3]) > 30


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (np.zeros((0, 5, 3)), {}, r"empty.*\(0, 5, 3\)"),
        (np.zeros(7), {}, r"\(7,\)"),
        ("photo.jpg", {}, "photo.jpg"),
        (np.zeros((4, 4), complex), {}, "complex"),
        (IMAGE, {"sky_mask": np.zeros((3, 4))}, r"sky_mask.*\(3, 4\).*\(120, 160\)"),
        (IMAGE, {"regions": np.full((120, 160), 0.5)}, "regions.*float64"),
        (IMAGE, {"method": "regionl"}, "'regionl'.*'regional'"),
        (IMAGE, {"strenght": 1}, "'strenght'.*'strength'"),
        (IMAGE, {"method": "fast", "omega": 0.9}, "'fast' does not use omega"),
        (IMAGE, {"strength": 1.5}, "strength=1.5.*0 to 1"),
        (IMAGE, {"strength": np.nan}, "strength=nan"),
        (IMAGE, {"patch_size": 0}, "patch_size=0"),
        (IMAGE, {"patch_size": 2.5}, "patch_size=2.5"),
        (IMAGE, {"airlight": (200, 200, 200)}, r"airlight=\(200"),
        (IMAGE, {"airlight": (0.8, 0.9)}, r"\(0.8, 0.9\).*3 colour"),
        (IMAGE, {"value_range": (9, 1)}, r"\(9.0, 1.0\)"),
        (IMAGE, {"value_range": (0, 4095)}, "4095.*uint8"),
        (IMAGE, {"channel_axis": 3}, "channel_axis=3"),
        (IMAGE, {"region_settings": {1: {"strenth": 1}}}, "'strenth'.*'strength'"),
    ],
)
def test_errors_name_the_value(image, options, message):
    with pytest.raises(nd.DehazeError, match=message):
        nd.dehaze(image, **options)


def test_settings_for_a_missing_region_warn():
    with pytest.warns(nd.DehazeWarning, match="region 99"):
        nd.dehaze(IMAGE, region_settings={99: {"strength": 0}})


@pytest.mark.parametrize("name", ["sky_mask", "regions", "region_settings"])
def test_masks_warn_if_the_method_has_none(name):
    value = {1: {"strength": 0}} if name == "region_settings" else np.ones(IMAGE.shape[:2], int)
    with pytest.warns(nd.DehazeWarning, match=f"'underwater'.* {name} does nothing") as caught:
        nd.dehaze(IMAGE, "underwater", **{name: value})
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.filterwarnings("error")
def test_a_better_method_is_offered_but_not_taken():
    stars = np.random.default_rng(0).random((128, 128)) > 0.997
    spots = (0.05 + 15 * ndimage.gaussian_filter(stars.astype(np.float32), 2)).clip(0, 1)
    with pytest.warns(nd.DehazeWarning, match='Use method="fluorescence".$'):
        offered = nd.dehaze(spots)
    unasked = dehazing.start(spots, "auto", Settings(), Edits())
    np.testing.assert_array_equal(offered.image, unasked.image)
    nd.dehaze(spots, "dark_channel")
    nd.dehaze(IMAGE)


@pytest.mark.parametrize(
    ("dims", "options", "expected"),
    [
        ("tZyx", {}, "z"),
        ("ztyx", {}, "zt"),
        ("zcyx", {"channel_axis": 1}, "z"),
        ("tcyx", {}, "auto"),
        ("tzyx", {"stack_axes": "t"}, "t"),
    ],
)
def test_named_dimensions_state_the_stack_axes(dims, options, expected):
    data = np.zeros((2, 2, 20, 20), np.uint8)
    named = SimpleNamespace(dims=tuple(dims), data=data)  # as much of an xarray as is read
    assert nd.dehaze(named, "fluorescence", **options).settings["stack_axes"] == expected


@every_method
def test_a_given_scene_map_is_the_depth_and_steers_recovery(method):
    def given(level):
        scene = np.full(IMAGE.shape[:2], level, np.float32)
        result = dehazing.start(IMAGE, "auto", Settings(method), Edits(scene_transmission=scene))
        np.testing.assert_array_equal(result.scene_transmission, scene)
        np.testing.assert_array_equal(result.depth, nd.depth(scene))
        return result

    thin, thick = given(0.9), given(0.5)
    ground = ~thin.sky_mask
    assert thick.transmission[ground].mean() < thin.transmission[ground].mean() - 0.1
    assert thick.image[ground].std() > thin.image[ground].std()
    assert (thick.veil > thin.veil).all()


def test_depth_needs_a_transmission_in_0_to_1():
    with pytest.raises(nd.DehazeError, match="to 200"):
        nd.depth(np.array([[10, 200]], np.uint8))


def test_matting_that_cannot_fit_is_refused():
    from napari_dehaze.stages.refinement import check_matting_fits

    with pytest.raises(nd.DehazeError, match="working_size"):
        check_matting_fits((10**5, 10**5))


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_defaults_survive_being_typed(setting):
    for default in setting.defaults.values():
        assert setting.parse(str(default)) == default


@pytest.mark.parametrize("module", [dehazing, stage_functions])
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted
    assert not failed


@pytest.mark.slow
def test_the_library_loads_no_viewer():
    program = (
        "import sys, numpy, napari_dehaze as nd; [getattr(nd, name) for name in nd.__all__];"
        "nd.dehaze(numpy.eye(40) / 2); print(*{'napari', 'qtpy', 'magicgui'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""
