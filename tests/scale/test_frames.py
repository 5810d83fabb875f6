"""One value range for a whole stack."""

import dask.array as da
import numpy as np
import pytest
from footage import street

from napari_dehaze import dehaze


@pytest.mark.parametrize("wrap", [np.asarray, lambda stack: da.from_array(stack, (1, 50, 70, 3))])
def test_one_bright_frame_sets_the_range_of_all(wrap):
    stack = np.stack([street().astype(np.uint16)] * 20)
    stack[7] *= 16
    result = dehaze(wrap(stack), frames="independent")
    assert result.value_range == (0, 4095)
    expected = dehaze(stack[0], value_range=(0, 4095)).image
    np.testing.assert_array_equal(result.image[0], expected)


def test_gaps_take_no_part_in_the_range_and_come_back():
    stack = np.stack([street() / np.float32(255)] * 4)
    stack[1, :, :30], stack[2], stack[3, 5, 5] = -9999, np.nan, np.inf
    result = dehaze(stack)
    assert result.value_range == (0, 1)
    gaps = ~np.isfinite(stack) | (stack < 0)
    np.testing.assert_array_equal(result.image[gaps], stack[gaps])
    assert np.isfinite(result.image[~gaps]).all()
