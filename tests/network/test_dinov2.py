import json
from pathlib import Path

import numpy as np
import pytest
from footage import street

from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.network import dinov2
from napari_dehaze.network.features import PATCHES, prepared


def test_the_features_are_those_of_transformers(network):
    """tools/sky/against_transformers.py made the sample, from this pattern."""
    sample = json.loads(Path(__file__).with_name("transformers.json").read_text())
    rows, columns = np.indices(sample["size"])
    planes = np.float32([(rows * n + columns**2 // (90 * n)) % 97 / 96 for n in (1, 2, 3)])
    found = dinov2.forward(network, planes).ravel()[:: sample["step"]]
    np.testing.assert_allclose(found, sample["values"], atol=0.01)


def test_threads_do_not_change_them(network):
    planes, found = np.moveaxis(street((168, 196)) / np.float32(255), -1, 0), []
    for count in (1, 3):
        with using_workers(count):
            found.append(dinov2.forward(network, planes))
    np.testing.assert_array_equal(*found)


@pytest.mark.parametrize("size", [(1, 1), (300, 400), (400, 3), (20, 4000)])
def test_any_shape_costs_about_the_same(size):
    pixels = prepared(np.random.default_rng(0).random((1, *size), np.float32))
    assert len(pixels) == 3
    assert pixels[0].size / dinov2.PATCH**2 == pytest.approx(PATCHES, rel=0.07)
