"""Real weather's faults, each on a drawn scene."""

import numpy as np
import pytest
from scenes import as_bytes, clear_ground
from scipy import ndimage

import napari_dehaze as nd

Y, X = np.mgrid[0:1:240j, 0:1:320j]
GREY_GROUND = clear_ground(240, 320).mean(axis=2, keepdims=True).repeat(3, axis=2)
ROAD = np.clip(1.4 * (Y - 0.45), 0, 1)  # a transmission that fades to nothing at the horizon


def hazed(clear, transmission, airlight):
    t = np.broadcast_to(transmission, Y.shape)[..., None]
    noise = np.random.default_rng(0).normal(0, 0.003, clear.shape)
    return clear * t + np.asarray(airlight) * (1 - t) + noise


def dehazed(hazy):
    return nd.dehaze(as_bytes(hazy)).image / 255


def saturation(image):
    return np.ptp(image, axis=-1).mean() / image.max(axis=-1).mean()


def test_shadows_in_dim_blue_haze_do_not_turn_navy():
    hazy = hazed(GREY_GROUND * 0.6, 0.35, (0.4, 0.42, 0.5))
    hazy[:30, :40] = (0.56, 0.55, 0.54)  # a pale roof, warmer than the haze
    shadows = (GREY_GROUND[..., 0] < 0.1) & (Y > 0.3)
    red, _, blue = dehazed(hazy)[shadows].mean(axis=0)
    assert blue - red < 0.04


@pytest.mark.parametrize("level", [0.45, 0.7])
def test_dense_fog_does_not_end_much_darker(level):
    hazy = hazed(GREY_GROUND * 0.5, 0.25, [level] * 3)
    result = dehazed(hazy)
    assert result.mean() > 0.85 * min(hazy.mean(), 0.5)
    assert result.std() > 3 * hazy.std()


def test_dark_corners_of_a_lens_do_not_turn_black():
    vignette = 1 - 0.5 * ((X - 0.5) ** 2 + (Y - 0.5) ** 2)
    hazy = hazed(GREY_GROUND, ROAD, [0.75] * 3) * vignette[..., None]
    result = dehazed(hazy)
    corner, middle = np.s_[:20, :20], np.s_[60:80, 150:170]
    assert result[corner].mean() / result[middle].mean() > 0.9 * vignette[corner].mean()


def test_a_sandstorm_loses_its_orange_and_is_cleared():
    sand = np.array([0.9, 0.68, 0.33])
    hazy = hazed(GREY_GROUND * sand, 0.5 * (Y > 0.3), sand)
    result = dehazed(hazy)
    assert saturation(result) < 0.45 * saturation(hazy)
    assert result[90:].mean(axis=2).std() > 1.5 * hazy[90:].mean(axis=2).std()


def test_coloured_blocks_in_fog_grow_less_than_detail():
    hazy = hazed(GREY_GROUND, 0.2, [0.85] * 3)
    blocks = np.kron(np.random.default_rng(1).normal(0, 0.004, (30, 40)), np.ones((8, 8)))
    hazy += blocks[..., None] * (1, 0, -1)
    result = dehazed(hazy)
    colour, detail = (
        measure(result).std() / measure(hazy).std()
        for measure in (lambda x: x[..., 0] - x[..., 2], lambda x: x.mean(axis=2))
    )
    assert colour < 2.5 < 3.5 < detail


def test_ground_that_fades_into_the_sky_gets_no_bank_of_fog():
    hazy = hazed(0.2 + 0.1 * GREY_GROUND, ROAD**2, [0.8] * 3)
    result = nd.dehaze(as_bytes(hazy))
    assert result.sky_mask[:60].all()
    down = ndimage.gaussian_filter(result.transmission, 1)[:150]
    assert np.abs(np.diff(down, axis=0)).max() < 0.03


def test_at_night_the_airlight_is_the_glow_and_not_a_lamp():
    def glow(x, colour):
        return np.exp(-((X - x) ** 2 + (Y - 0.5) ** 2) / 0.05)[..., None] * colour

    light = 0.12 + glow(0.25, (0.5, 0.3, 0.1)) + glow(0.75, (0.1, 0.3, 0.5))
    hazy = hazed(GREY_GROUND * light * 1.5, 0.5, light)
    hazy[112:128, 72:88] = 0.98
    result = nd.dehaze(as_bytes(hazy))
    assert result.airlight.max() < 0.6
    assert result.veil[100:140, 220:260].mean() > 1.5 * result.veil[:30, 140:180].mean()
    assert saturation(result.image / 255) < 1.25 * saturation(hazy)
    assert result.image.mean(axis=2)[150:].std() > 255 * hazy.mean(axis=2)[150:].std()


def test_a_small_white_roof_does_not_move_the_airlight():
    hazy = hazed(GREY_GROUND * 0.6, 0.1 + 0.5 * Y, [0.6] * 3)
    with_roof = hazy.copy()
    with_roof[60:70, 100:110] = 0.95
    before, after = (nd.dehaze(as_bytes(each)).airlight for each in (hazy, with_roof))
    assert after == pytest.approx(before, abs=0.03)
