"""Dark-sectioning against its equations, written plainly."""

import numpy as np
import pytest
from scipy import ndimage

import napari_dehaze as nd
from napari_dehaze.haze.result import map_of
from napari_dehaze.samples.cells import cells


@pytest.fixture(scope="module")
def plane():
    values = cells().hazy[0, 7].astype(float)
    # Enough pixels at each end that none is an outlier.
    values[100:104, 100:104], values[200:204, 200:204] = values.min(), values.max()
    return (values - values.min()) / np.ptp(values)


def guided(guide, source, radius=15, epsilon=0.001):
    def mean(values):
        sums, counts = (
            ndimage.uniform_filter(x, 2 * radius + 1, mode="constant")
            for x in (values, np.ones_like(values))
        )
        return sums / counts

    variance = mean(guide**2) - mean(guide) ** 2
    slope = (mean(guide * source) - mean(guide) * mean(source)) / (variance + epsilon)
    return mean(slope) * guide + mean(mean(source) - slope * mean(guide))


@pytest.mark.slow
def test_each_stage_follows_the_equations(plane):
    sigma, window = 1.33 * 3, 13
    low = ndimage.gaussian_filter(plane, sigma, mode="nearest")
    glow = ndimage.gaussian_filter(plane, 6 * sigma, mode="nearest")
    least, most = (
        np.quantile(ndimage.minimum_filter(part, window), 0.999)
        for part in (low * (low < 70 / 255), low)
    )
    airlight = 3 * (least + (most - least) * (glow - glow.min()) / np.ptp(glow))
    dark = ndimage.minimum_filter(low / airlight, window)
    t = guided(low, 1 - 0.95 * dark)
    recovered = (low - airlight) / np.maximum(t, 0.1) + airlight + plane - low
    expected = {
        "low_pass": low,
        "high_pass": plane - low + 0.5,
        "airlight_map": airlight / 3,
        "dark_channel": dark,
        "transmission": t,
        "image": recovered,
    }
    result = nd.dehaze(plane, "sectioning")
    for name, values in expected.items():
        error = np.abs(map_of(result, name) - values.clip(0, 1))
        assert error.mean() < 0.003, name
        assert error[30:-30, 30:-30].max() < 0.02, name  # The glow's bins blur the border.


def test_a_second_pass_removes_more_background(plane):
    once, twice = (nd.dehaze(plane, "sectioning", passes=n).image for n in (1, 2))
    assert np.median(twice) < 0.6 * np.median(once) < 0.3 * np.median(plane)
    assert twice.max() > 0.8 * once.max()
