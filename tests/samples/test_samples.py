import socket
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from napari_dehaze.samples import SAMPLES


@cache
def make(key):
    return SAMPLES[key]()


@pytest.fixture(autouse=True)
def no_network(monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a download began"))


@pytest.mark.slow
@pytest.mark.parametrize("key", SAMPLES)
def test_truth_explains_the_hazy_picture(key):
    sample = make(key)
    assert "simulated" in sample.name
    assert sample.hazy.dtype == sample.clear.dtype == np.uint8
    t = sample.transmission[..., None]
    expected = np.atleast_3d(sample.clear) * t + 255 * np.array(sample.airlight) * (1 - t)
    assert np.abs(np.atleast_3d(sample.hazy) - expected).max() < 0.51
    assert t.min() >= 0 and t.max() < 1 and np.ptp(t) > 0.25


@pytest.mark.parametrize("key", ["landscape", "grey_hills"])
def test_sky_is_above_the_ground_and_hazier(key):
    sky, transmission = make(key).sky, make(key).transmission
    assert sky[0].all() and not sky[-1].any()
    assert 0.15 < sky.mean() < 0.45
    assert transmission[sky].max() < transmission[~sky].mean()


def test_landscape_obeys_the_dark_channel_prior():
    sample = make("landscape")
    dark = ndimage.minimum_filter(sample.clear.min(axis=2), 15)
    assert np.mean(dark[~sample.sky] < 30) > 0.75


def test_one_sample_is_grey():
    assert make("grey_hills").hazy.ndim == 2
