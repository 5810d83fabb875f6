import itertools

import equations
import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from napari_dehaze.kernels.box import box_mean, guided_filter
from napari_dehaze.kernels.grid import enlarge, enlarge_labels, repeat, sample
from napari_dehaze.kernels.minimum import maximum_filter, minimum_filter
from napari_dehaze.kernels.parts import parts_of
from napari_dehaze.kernels.planes import empty_planes, grey_of
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.kernels.shrink import cell_sums, shrink
from napari_dehaze.kernels.smoothing import least_squares

SIZES = [(1, 1), (1, 17), (19, 1), (23, 31), (260, 421)]


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("window", [1, 2, 3, 4, 15, 61, 1001])
def test_minimum_and_maximum_match_scipy(size, window):
    planes, scales = noise(3, *size), np.float32([1, 2, 0.5])
    least = (planes * scales[:, None, None]).min(axis=0)
    expected = ndimage.minimum_filter(least, window, mode="nearest")
    np.testing.assert_array_equal(minimum_filter(planes, window, scales), expected)
    expected = ndimage.maximum_filter(least, window, mode="nearest")
    np.testing.assert_array_equal(maximum_filter(least, window), expected)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("radius", [0, 1, 7, 500])
def test_box_mean_matches_scipy(size, radius):
    planes = noise(5, *size)
    expected = [equations.box(plane, radius) for plane in planes]
    np.testing.assert_allclose(box_mean(planes, radius), expected, atol=1e-5)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize(("bands", "radius", "epsilon"), [(1, 3, 1e-3), (3, 9, 1e-3), (3, 2, 1e-7)])
def test_guided_filter_matches_its_equations(size, bands, radius, epsilon):
    *guide, source = noise(bands + 1, *size)
    expected = equations.guided(np.dstack(guide).astype(float), source, radius, epsilon)
    found = guided_filter(np.array(guide), source, radius, epsilon)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_filters_do_not_depend_on_the_threads():
    *guide, source = planes = noise(4, 1100, 1003)

    def filtered(workers):
        with using_workers(workers):
            return (
                minimum_filter(planes, 15),
                box_mean(planes, 7),
                guided_filter(np.array(guide), source, 9, 1e-3),
                shrink(planes, (101, 77)),
            )

    alone = filtered(1)
    np.testing.assert_array_equal(alone[0], ndimage.minimum_filter(planes.min(axis=0), 15))
    for one, many in zip(alone, filtered(5), strict=True):
        np.testing.assert_array_equal(one, many)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("bands", [1, 3, 5])
def test_grey_is_the_mean_of_the_bands(size, bands):
    planes = noise(bands, *size)
    np.testing.assert_allclose(grey_of(planes), planes.mean(axis=0, dtype=float), atol=2e-7)


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("share", [0, 0.3, 0.6, 0.9, 1])
def test_parts_match_scipy(size, share):
    mask = noise(*size) < share
    parts, (expected, count) = parts_of(mask), ndimage.label(mask)
    np.testing.assert_array_equal(parts > 0, mask)
    assert len(set(zip(parts[mask], expected[mask], strict=True))) == count == len(set(parts[mask]))


def test_large_planes_start_on_a_huge_page():
    planes = empty_planes((2, 1001, 1003))
    assert (planes.shape, planes.dtype, planes.ctypes.data % 2**21) == ((2, 1001, 1003), "f4", 0)


@pytest.mark.parametrize("grid", [(1, 1), (5, 7), (22, 30), (23, 4)])
def test_shrink_averages_by_area(grid):
    plane = noise(23, 31)
    fine = np.kron(plane.astype(float), np.ones(grid))
    expected = fine.reshape(grid[0], 23, grid[1], 31).mean(axis=(1, 3))
    np.testing.assert_allclose(shrink(plane, grid), expected, atol=1e-6)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_blocks_add_up_to_the_whole_exactly(dtype):
    image = (noise(53, 71, 4) * np.iinfo(dtype).max).astype(dtype)
    whole = cell_sums(image, (0, 0), (53, 71), (9, 13))
    total = np.zeros_like(whole.sums)
    for rows, columns in itertools.product(
        [(0, 1), (1, 30), (30, 53)], [(0, 40), (40, 42), (42, 71)]
    ):
        block = image[slice(*rows), slice(*columns)]
        part = cell_sums(block, (rows[0], columns[0]), (53, 71), (9, 13))
        (top, left), (height, width) = part.corner, part.sums.shape[1:]
        total[:, top : top + height, left : left + width] += part.sums
    np.testing.assert_array_equal(total, whole.sums)
    np.testing.assert_array_equal(whole.most, image.max(axis=(0, 1)))
    np.testing.assert_array_equal(whole.least, image.min(axis=(0, 1)))


def test_enlarge_matches_scipy():
    plane = noise(7, 9)
    expected = ndimage.zoom(plane, (30 / 7, 20 / 9), order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(enlarge(plane, (30, 20)), expected, atol=1e-6)


@pytest.mark.parametrize("size", [(20, 30), (21, 31), (40, 60), (97, 143)])
def test_sampling_undoes_enlarging(size):
    labels = (noise(20, 30) * 5).astype(np.int32)
    enlarged = enlarge_labels(labels, noise(3, 20, 30), noise(*size, 3), (0, 0), size)
    np.testing.assert_array_equal(sample(enlarged, (20, 30)), labels)
    np.testing.assert_array_equal(sample(repeat(labels, (0, 0), size, size), (20, 30)), labels)


def test_enlarged_labels_follow_an_edge_between_cells():
    rows, columns = np.mgrid[:160, :160]
    truth = rows > 0.6 * columns + 20
    image = truth.astype(np.float32)
    cells = shrink(image, (20, 20))
    found = enlarge_labels(cells > 0.5, cells[None], image[..., None], (0, 0), (160, 160))
    blocky = repeat(cells > 0.5, (0, 0), (160, 160), (160, 160))
    assert (found != truth).sum() < 0.4 * (blocky != truth).sum()


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (40, 60)])
def test_least_squares_matches_a_direct_solver(shape):
    random = np.random.default_rng(0)
    target, weights = random.random(shape), 0.02 + random.random(shape) ** 4
    steps = [sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in shape]
    down = 20 * random.random((shape[0] - 1, shape[1])) ** 2
    across = 20 * random.random((shape[0], shape[1] - 1)) ** 2
    system = sparse.diags(weights.ravel())
    for links, difference in (
        (down, sparse.kron(steps[0], sparse.eye(shape[1]))),
        (across, sparse.kron(sparse.eye(shape[0]), steps[1])),
    ):
        system = system + difference.T @ difference.multiply(links.reshape(-1, 1))
    expected = spsolve(system.tocsc(), (weights * target).ravel()).reshape(shape)
    error = np.abs(least_squares(target, weights, down, across) - expected)
    assert error.max() < 0.03 and error.mean() < 0.01
