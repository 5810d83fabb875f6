import doctest
import math
import subprocess
import sys

import numpy as np
import pytest
from skimage import color, measure
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from napari_dehaze.api import metrics
from napari_dehaze.api.metrics import average_gradient, ciede2000, entropy, psnr, ssim
from napari_dehaze.errors import DehazeError

FULL_REFERENCE = [psnr, ssim, ciede2000]
NO_REFERENCE = [average_gradient, entropy]


@pytest.fixture
def pair(monkeypatch):
    monkeypatch.setattr(metrics, "_STRIP_PIXELS", 200)  # so that every figure crosses strips
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 256, (103, 40, 3), np.uint8)
    return (truth + rng.normal(0, 20, truth.shape)).clip(0, 255).astype(np.uint8), truth


def test_full_reference_figures_match_scikit_image(pair):
    image, truth = pair
    assert psnr(*pair) == pytest.approx(peak_signal_noise_ratio(truth, image))
    assert ssim(*pair) == pytest.approx(structural_similarity(*pair, channel_axis=2))
    difference = color.deltaE_ciede2000(color.rgb2lab(truth), color.rgb2lab(image))
    assert ciede2000(*pair) == pytest.approx(difference.mean())


def test_equal_pictures(pair):
    assert [figure(pair[0], pair[0]) for figure in FULL_REFERENCE] == [math.inf, 1, 0]


def test_average_gradient_of_a_ramp(pair):
    rows, columns = np.mgrid[:30, :30]
    ramp = (3 * rows + 4 * columns).astype(np.uint8)
    assert average_gradient(ramp) == pytest.approx(5 / math.sqrt(2))
    assert average_gradient(np.dstack([ramp] * 3)) == pytest.approx(5 / math.sqrt(2), rel=1e-4)
    assert average_gradient(ramp[:1]) == 0


def test_entropy(pair):
    grey = pair[0][..., 0]
    assert entropy(grey) == pytest.approx(measure.shannon_entropy(grey))
    assert entropy(np.arange(256, dtype=np.uint8).reshape(16, 16)) == 8
    assert entropy(np.zeros((1, 1))) == 0


@pytest.mark.parametrize(
    "encode",
    [
        lambda a: a / 255,
        lambda a: a.astype(np.uint16) * 257,
        lambda a: a.astype(np.float32),
        lambda a: np.dstack([a, a[..., 0]]),
    ],
    ids=["float", "uint16", "float to 255", "rgba"],
)
def test_encoding_does_not_change_the_figures(pair, encode):
    image, truth = pair
    for figure in FULL_REFERENCE:
        assert figure(encode(image), encode(truth)) == pytest.approx(figure(*pair), rel=1e-4)
        assert figure(encode(image), truth) == pytest.approx(figure(*pair), rel=1e-4)
    for figure in NO_REFERENCE:
        assert figure(encode(image)) == pytest.approx(figure(image), rel=1e-3)


def test_value_range(pair):
    image, truth = (a * 10.0 + 100 for a in pair)
    assert psnr(image, truth, value_range=(100, 2650)) == pytest.approx(psnr(*pair))


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_missing_pixels_are_left_out(pair, missing):
    image, truth = (a / 255 for a in pair)
    image[60:] = missing
    for figure in FULL_REFERENCE:
        assert figure(image, truth) == pytest.approx(figure(image[:60], truth[:60]))
    for figure in NO_REFERENCE:
        assert figure(image) == pytest.approx(figure(image[:60]))
        assert math.isnan(figure(image[60:]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: psnr(np.zeros((4, 5)), np.zeros((5, 4))), r"\(4, 5\).*\(5, 4\)"),
        (lambda: psnr(np.zeros((4, 5)), np.zeros((4, 5, 3))), "both grey or both colour"),
        (lambda: ssim(np.zeros((4, 9)), np.zeros((4, 9))), "7×7"),
        (lambda: entropy(np.zeros((0, 4))), "empty"),
        (lambda: entropy(np.zeros((2, 9, 9, 3))), "one picture"),
        (lambda: entropy(np.zeros((4, 4), complex)), "complex"),
        (lambda: entropy(np.zeros((4, 4)), value_range=(1, 1)), "value_range"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DehazeError, match=message):
        call()


def test_figures_of_a_run_record_do_not_load_scikit_image():
    script = (
        "import sys; from napari_dehaze.api.metrics import *;"
        "average_gradient([[0., 1], [1, 0]]); entropy([[0., 1]]);"
        "assert 'skimage' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_docstring_examples():
    outcome = doctest.testmod(metrics)
    assert outcome.attempted and not outcome.failed
