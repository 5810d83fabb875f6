"""Satellite bands are measurements: clear ones stay, and hazy ones come nearer the truth."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from land import KINDS, SENSORS, hazed, land, ndvi

import napari_dehaze as nd
from napari_dehaze.cli import main
from napari_dehaze.io.images import read_header
from napari_dehaze.settings import IN_AIR

NM = SENSORS[13]
CLEAR = land("farms", seed=20)
HAZY = hazed(CLEAR, NM, uneven=0.08)
UNITS = '<Item name="wavelength_units">{}</Item>'
either_way = pytest.mark.parametrize("known", [True, False], ids=["wavelengths", "none"])


def told(known, bands=13):
    return {"wavelengths": SENSORS[bands]} if known else {}


def counts(reflectance):
    return np.rint(reflectance * 10000).astype(np.uint16)


def apart(first, second):
    return np.abs(first.astype(float) - second).mean()


@pytest.mark.slow
@either_way
@pytest.mark.parametrize("bands", SENSORS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_clear_scene_keeps_its_ndvi(kind, bands, known):
    nm, clear = SENSORS[bands], land(kind, bands, seed=21, through_air=bands != 8)
    last = nd.dehaze(clear, **told(known, bands)).image
    first = nd.dehaze(counts(clear).transpose(2, 0, 1), channel_axis=0, **told(known, bands)).image
    assert apart(ndvi(last, nm), ndvi(clear, nm)) < 0.01
    assert apart(ndvi(first.transpose(1, 2, 0), nm), ndvi(clear, nm)) < 0.01


@pytest.mark.slow
@either_way
@pytest.mark.parametrize("bands", SENSORS)
@pytest.mark.parametrize("method", IN_AIR)
def test_a_hazy_scene_comes_nearer_the_truth(method, bands, known):
    nm, clear = SENSORS[bands], land("farms", bands, seed=22)
    hazy = hazed(clear, nm, uneven=0.08, seed=bands)
    result = nd.dehaze(hazy, method, **told(known, bands))
    assert apart(result.image, clear) < 0.4 * apart(hazy, clear)
    assert apart(ndvi(result.image, nm), ndvi(clear, nm)) < 0.4 * apart(
        ndvi(hazy, nm), ndvi(clear, nm)
    )
    assert not result.sky_mask.any()
    assert result.dark_channel.mean() > 0.1  # though a cirrus band is black


def test_a_plume_is_haze_but_a_pale_slab_is_not():
    rows, columns = np.mgrid[:1:160j, :1:160j]
    t = 1 - 0.35 * np.exp(-20 * np.hypot(rows - 0.4, columns - 0.4) ** 2)
    smoky = hazed(CLEAR, NM, t)
    assert apart(nd.dehaze(smoky, wavelengths=NM).image, CLEAR) < 0.6 * apart(smoky, CLEAR)
    paved = land("forest", seed=23)
    paved[:80, :80] = 0.22
    np.testing.assert_array_equal(nd.dehaze(paved, wavelengths=NM).image, paved)


@pytest.mark.parametrize("angstrom", [0, 1, 2])
def test_haze_falls_with_wavelength(angstrom):
    result = nd.dehaze(HAZY, wavelengths=NM, angstrom=angstrom, shadow_guard=0)
    t = result.transmission[..., None] ** (np.array(NM) / 550) ** -angstrom
    expected = (HAZY - result.airlight) / t + result.airlight
    np.testing.assert_allclose(result.image, expected.clip(0), atol=1e-5)


def test_a_given_haze_is_inverted_exactly():
    nm, clear = SENSORS[4], land("cloudy", 4)
    hazy, t = hazed(clear, nm, 0.6), np.full(clear.shape[:2], 0.6)
    recovered = nd.recover(hazy, t, airlight=0.6, wavelengths=nm, value_range=(0, 1))
    np.testing.assert_allclose(recovered, clear, atol=1e-5)


def test_only_a_given_exposure_acts_and_nothing_clips_at_white():
    image = counts(HAZY)
    image[50, 50] = 14000
    plain = nd.dehaze(image, value_range=(0, 10000)).image
    assert plain[50, 50].min() >= 14000
    doubled = nd.dehaze(image, value_range=(0, 10000), exposure=2).image
    assert np.abs(doubled - 2.0 * plain).max() <= 2


def test_the_brightest_pixel_does_not_decide_what_is_dark():
    dim = counts(land("forest").clip(max=0.4))
    assert nd.dehaze(dim).value_range == (0, 4095)
    np.testing.assert_array_equal(nd.dehaze(dim).image, dim)
    glint = counts(HAZY)
    glint[0, 0] = 30000
    assert apart(nd.dehaze(glint).image[1:] / 10000, nd.dehaze(HAZY).image[1:]) < 1e-3


def test_three_bands_with_wavelengths_are_measurements():
    clear = CLEAR[..., [3, 2, 1]]
    np.testing.assert_array_equal(nd.dehaze(clear, wavelengths=(665, 560, 490)).image, clear)


@pytest.mark.parametrize("fill", [0, np.nan])
def test_gaps_come_back(fill):
    image = HAZY.copy()
    image[:, 100:] = fill
    result = nd.dehaze(image, wavelengths=NM).image
    np.testing.assert_array_equal(result[:, 100:], image[:, 100:])
    assert apart(result[:, :100], CLEAR[:, :100]) < 0.4 * apart(HAZY[:, :100], CLEAR[:, :100])


@pytest.mark.parametrize(
    ("wavelengths", "message"),
    [(NM[:4], "4 values.*13 bands"), (np.divide(NM, 1000), r"wavelengths.*0\.443")],
)
def test_wrong_wavelengths_are_refused(wavelengths, message):
    with pytest.raises(nd.DehazeError, match=message):
        nd.dehaze(da.stack([HAZY, HAZY]), wavelengths=wavelengths)


@pytest.mark.slow
@either_way
def test_days_of_a_stack_keep_their_own_weather(known):
    days = np.stack([HAZY, CLEAR, hazed(CLEAR, NM, 0.8), HAZY])
    for day, cleared in zip(days, nd.dehaze(days, **told(known)).image, strict=True):
        np.testing.assert_array_equal(cleared, nd.dehaze(day, **told(known)).image)
    shared = nd.dehaze(days[[0, 0]], frames="shared", **told(known)).image
    np.testing.assert_allclose(shared[1], nd.dehaze(HAZY, **told(known)).image, atol=1e-5)


def test_painting_acts_where_it_is_painted_and_chunks_have_no_seams():
    image, sky = counts(HAZY), np.zeros(HAZY.shape[:2], bool)
    sky[30:70, 40:90] = True
    regions = 1 + (np.indices(sky.shape)[0] > 120)
    options = {"wavelengths": NM, "working_size": 80, "sky_mask": sky}
    painted = nd.dehaze(image, **options).image
    np.testing.assert_array_equal(painted[sky], image[sky])
    unpainted = nd.dehaze(image, **options | {"sky_mask": None}).image
    np.testing.assert_array_equal(painted[~sky], unpainted[~sky])

    options |= {"regions": regions, "region_settings": {2: {"strength": 0, "airlight": 0.5}}}
    whole = nd.dehaze(image, **options)
    np.testing.assert_array_equal(whole.image[140:], image[140:])
    lazy = nd.dehaze(da.from_array(image, (50, 70, 5)), **options)
    np.testing.assert_array_equal(lazy.image, whole.image)
    np.testing.assert_array_equal(lazy.dark_channel, whole.dark_channel)


def geotiff(path, pixels, items, **options):
    tags = [(33550, 12, 3, (10, 10, 0)), (42112, 2, 0, f"<GDALMetadata>{items}</GDALMetadata>")]
    options = {"planarconfig": "contig", "metadata": None} | options
    tifffile.imwrite(path, pixels, photometric="minisblack", extratags=tags, **options)
    return path


def items_of(name, values, more=""):
    return "".join(
        f'<Item name="{name}" sample="{n}"{more}>{value}</Item>' for n, value in enumerate(values)
    )


@pytest.mark.parametrize(
    ("items", "expected"),
    [
        (items_of("CENTRAL_WAVELENGTH_UM", [0.49, 2.19], ' domain="IMAGERY"'), (490, 2190)),
        (items_of("WAVELENGTH", [490, 842]) + items_of("WAVELENGTH_UNIT", ["nm"] * 2), (490, 842)),
        (items_of("wavelength", [0.5, 11]) + UNITS.format("Micrometers"), (500, 11000)),
        (items_of("wavelength", [900, 800]) + UNITS.format("Wavenumber"), ()),
        (items_of("wavelength", [490]), ()),
        (items_of("wavelength", [490, "red"]), ()),
        (items_of("wavelength", [490, "nan"]), ()),
        (items_of("wavelength", [490, 0]), ()),
        ("<Item", ()),
    ],
)  # fmt: skip
def test_wavelengths_are_read_from_gdal_metadata(tmp_path, items, expected):
    path = geotiff(tmp_path / "a.tif", np.zeros((8, 8, 2), np.uint16), items)
    assert read_header(path).wavelengths == expected


@pytest.mark.parametrize("bands", [4, 13])
def test_the_command_line_uses_a_files_wavelengths_and_keeps_them(tmp_path, bands):
    nm = SENSORS[bands]
    image = counts(hazed(land("farms", bands), nm))
    planes, items = image.transpose(2, 0, 1), items_of("wavelength", nm)
    source = geotiff(tmp_path / "in.tif", planes, items, planarconfig="separate")
    target = tmp_path / "out.tif"
    assert main(["run", str(source), "-o", str(target)]) == 0
    np.testing.assert_array_equal(tifffile.imread(target), nd.dehaze(image, wavelengths=nm).image)
    assert read_header(target).wavelengths == nm
