import doctest

import numpy as np
import pytest

from napari_dehaze.api import simulation
from napari_dehaze.api.simulation import add_haze
from napari_dehaze.errors import DehazeError


@pytest.mark.parametrize(("dtype", "white"), [(np.uint8, 255), (np.uint16, 65535), (np.float32, 1)])
def test_follows_the_haze_model_and_keeps_dtype_and_alpha(dtype, white):
    rng = np.random.default_rng(0)
    clear = (rng.random((6, 7, 4)) * white).astype(dtype)
    before, depth, airlight = clear.copy(), rng.random((6, 7)) * 3, np.array([0.7, 0.8, 0.9])
    hazy = add_haze(clear, depth, beta=0.5, airlight=airlight)
    t = np.exp(-0.5 * depth)[..., None]
    expected = clear[..., :3] * t + white * airlight * (1 - t)
    assert hazy.dtype == dtype
    assert np.abs(hazy[..., :3] - expected).max() <= (1e-6 if white == 1 else 0.5)
    assert np.array_equal(hazy[..., 3], clear[..., 3])
    assert np.array_equal(clear, before)


def test_no_haze_even_at_infinity():
    grey = np.full((2, 2), 7, np.uint8)
    assert np.array_equal(add_haze(grey, np.inf, beta=0), grey)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"depth": np.ones((3, 2))}, r"\(3, 2\)"),
        ({"depth": -2}, "-2"),
        ({"depth": np.nan}, "nan"),
        ({"depth": 1, "beta": -1}, "beta is -1"),
        ({"depth": 1, "airlight": 200}, "airlight is 200"),
        ({"depth": 1, "airlight": (0.5, 0.5)}, "per colour channel"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(DehazeError, match=message):
        add_haze(np.zeros((2, 3, 3)), **arguments)


def test_docstring_examples():
    outcome = doctest.testmod(simulation)
    assert outcome.attempted and not outcome.failed
