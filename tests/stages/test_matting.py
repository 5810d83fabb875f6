import tracemalloc

import numpy as np
import pytest
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from skimage import data

from napari_dehaze import progress
from napari_dehaze.errors import DehazeError
from napari_dehaze.kernels.pool import using_workers
from napari_dehaze.stages import matting
from napari_dehaze.stages.matting import bilateral_pass, matting_bytes, soft_matting


def direct_solve(planes, coarse, epsilon=1e-7, weight=1e-4):
    """He's equations 14 and 15, a window at a time."""
    bands, height, width = planes.shape
    index = np.arange(height * width).reshape(height, width)
    rows, columns, terms = [], [], []
    for y, x in np.ndindex(height - 2, width - 2):
        colours = planes[:, y : y + 3, x : x + 3].reshape(bands, 9).astype(float)
        colours -= colours.mean(axis=1, keepdims=True)
        covariance = colours @ colours.T / 9 + epsilon / 9 * np.eye(bands)
        terms.append(np.eye(9) - (1 + colours.T @ np.linalg.solve(covariance, colours)) / 9)
        window = index[y : y + 3, x : x + 3].ravel()
        rows.append(np.repeat(window, 9))
        columns.append(np.tile(window, 9))
    laplacian = sparse.csc_array((np.ravel(terms), (np.ravel(rows), np.ravel(columns))))
    system = laplacian + weight * sparse.eye_array(index.size)
    return spsolve(system.tocsc(), weight * coarse.astype(float).ravel()).reshape(height, width)


def scene(height, width, bands=slice(None)):
    photograph = data.astronaut()[20 : 20 + height, :width, bands]
    planes = (0.4 + photograph.transpose(2, 0, 1) / 500).astype(np.float32)
    return planes, 1 - 0.95 * ndimage.minimum_filter(planes.min(axis=0), 7)


@pytest.mark.slow
@pytest.mark.parametrize("bands", [[0, 1, 2], [1], [1, 1, 1]], ids=["colour", "grey", "grey RGB"])
@pytest.mark.parametrize("size", [(61, 90), (3, 3), (3, 40), (41, 3), (5, 4)])
def test_matches_a_direct_solve(size, bands):
    planes, coarse = scene(*size, bands)
    refined = soft_matting(planes, coarse)
    assert refined.dtype == np.float32
    assert np.abs(refined - direct_solve(planes, coarse)).mean() < 1e-4


@pytest.mark.parametrize(("epsilon", "weight"), [(1e-9, 1e-4), (1, 1e-4), (1e-4, 0.1)])
def test_epsilon_and_weight(epsilon, weight):
    planes, coarse = scene(40, 50)
    refined = soft_matting(planes, coarse, epsilon=epsilon, weight=weight)
    assert np.abs(refined - direct_solve(planes, coarse, epsilon, weight)).mean() < 1e-4


@pytest.mark.parametrize("size", [(1, 1), (1, 9), (9, 2)])
def test_picture_smaller_than_a_window_keeps_its_transmission(size):
    planes, coarse = scene(*size)
    assert np.array_equal(soft_matting(planes, coarse), coarse)


@pytest.mark.parametrize("level", [0, 0.5, 1])
def test_constant_picture(level):
    planes = np.full((3, 20, 30), level, np.float32)
    assert np.allclose(soft_matting(planes, planes[0]), level, atol=1e-6)
    coarse = scene(20, 30)[1]
    assert np.allclose(soft_matting(planes, coarse), direct_solve(planes, coarse), atol=1e-4)


@pytest.mark.slow
def test_threads_do_not_change_the_result():
    planes, coarse = scene(301, 343)
    with using_workers(1):
        alone = soft_matting(planes, coarse)
    with using_workers(3):
        assert np.array_equal(soft_matting(planes, coarse), alone)


def test_progress_rises_in_small_steps_and_can_cancel():
    fractions = []

    def listener(_, fraction):
        fractions.append(fraction)
        if fraction > 0.5:
            raise progress.Cancelled

    with progress.reporting(listener), pytest.raises(progress.Cancelled):
        soft_matting(*scene(80, 80))
    assert len(fractions) > 10 and fractions == sorted(fractions)


def test_preconditioner_keeps_the_iterations_few(monkeypatch):
    planes, coarse = scene(150, 200)
    monkeypatch.setattr(matting, "_MAX_ITERATIONS", 250)
    assert np.isfinite(soft_matting(planes, coarse)).all()
    monkeypatch.setattr(matting, "_MAX_ITERATIONS", 5)
    with pytest.raises(DehazeError, match="did not converge"):
        soft_matting(planes, coarse)


def test_memory_estimate_is_a_close_upper_bound():
    soft_matting(*scene(9, 9))  # loads the kernels
    planes, coarse = scene(200, 300)
    tracemalloc.start()
    soft_matting(planes, coarse)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < peak / matting_bytes(coarse.size) <= 1


def test_bilateral_pass_removes_texture_and_keeps_a_step():
    step = np.repeat([[0.2, 0.8]], 20, axis=1).repeat(30, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.02, step.shape)
    smooth = bilateral_pass(step + noise)
    assert smooth.dtype == np.float32
    assert (smooth - step).std() < 0.3 * noise.std()
    assert np.abs(smooth - step).max() < 0.03
    assert bilateral_pass(np.ones((1, 1))) == 1
