import csv

import dask.array as da
import numpy as np
import pytest
from scenes import as_bytes, hazy_scene

from napari_dehaze import dehaze
from napari_dehaze.haze.edits import Edits
from napari_dehaze.haze.maps import render
from napari_dehaze.haze.result import map_of
from napari_dehaze.image.scene import Scene
from napari_dehaze.methods import Estimate, estimate
from napari_dehaze.review.profile import MAPS, profile_of, values_at
from napari_dehaze.review.run import Run
from napari_dehaze.review.source import Source
from napari_dehaze.settings import IN_AIR, METHODS, Settings

HAZY = as_bytes(hazy_scene()[0]).repeat(3, axis=0).repeat(4, axis=1)  # longer than a stretch


def run_of(data, settings, rgb=True):
    shape, axis = (data.shape[:-1], data.ndim - 1) if rgb else (data.shape, None)
    frame = (0,) * (len(shape) - 2)
    source = Source("id", "scene", ([data],), axis or "grey", shape, rgb, axis, frame)
    return Run(source, settings, Edits())


@pytest.mark.slow
@pytest.mark.parametrize("method", IN_AIR)
@pytest.mark.parametrize("ends", [[(359, 0), (0, 639)], [(300, 77), (2, 70)], [(90, 33)] * 2])
def test_values_are_those_of_the_maps(method, ends):
    result = dehaze(HAZY, method, working_size=96)
    values = profile_of(run_of(HAZY, Settings(method, working_size=96)), (), ends, 1, "px").values
    at = tuple(values["at"].T)
    assert np.array_equal(values["at"][[0, -1]], ends)
    assert (np.abs(np.diff(values["at"], axis=0)).max(axis=1) == 1).all()
    assert np.array_equal(values["input"], HAZY[at])
    assert np.array_equal(values["result"], result.image[at])
    assert values["J"] == pytest.approx(result.image[at] / 255)
    assert MAPS.keys() == set(Estimate.layers) - {"marks", "airlight"}
    for name in MAPS:
        whole = map_of(result, name)
        np.testing.assert_allclose(values[name], whole[at], atol=1e-5, err_msg=name)


def test_an_uneven_airlight_is_read_between_its_cells():
    field = np.tile(np.float32([0.6, 0.8]), (3, 1, 1))
    found = estimate(Scene.read(HAZY, Settings()), Settings(), pinned={"airlight_map": field})
    for column, level in ((0, 0.6), (HAZY.shape[1] // 2, 0.7), (HAZY.shape[1] - 1, 0.8)):
        (airlight,) = values_at(found, HAZY, np.array([[5, column]]))["A"]
        assert airlight == pytest.approx([level] * 3, abs=0.005)


def test_only_the_chunks_near_the_line_are_read_and_each_once():
    read = []

    def noted(block, block_id=None):
        read.append(block_id[:2])
        return block

    found = estimate(Scene.read(HAZY, Settings()), Settings())
    lazy = da.from_array(HAZY, chunks=(90, 160, 3)).map_blocks(noted, meta=HAZY[:0, :0, :0])
    values = values_at(found, lazy, np.array([(135, column) for column in range(640)]))
    assert sorted(read) == [(1, 0), (1, 1), (1, 2), (1, 3)]
    assert np.array_equal(values["dark_channel"], render("dark_channel", found, HAZY)[135])


def test_the_csv_holds_the_frame_the_stored_counts_and_gaps(tmp_path):
    stack = np.stack([HAZY[::4, ::4, 0], HAZY[::-4, ::4, 1]]) * np.float32(16)
    stack[1, 12, 10] = np.nan
    run = run_of(stack, Settings(), rgb=False)
    profile_of(run, (1,), [(10, 10), (14, 10)], 2, "µm").save(tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        headings, *rows = csv.reader(file)
    first = ["axis 0", "row", "column", "distance (µm)", "input", "result", "airlight"]
    assert headings == [*first, *MAPS]
    table, expected = np.float32(rows).T, dehaze(stack, channel_axis=None).image
    assert table[:4].tolist() == [[1] * 5, [10, 11, 12, 13, 14], [10] * 5, [0, 0.5, 1, 1.5, 2]]
    np.testing.assert_array_equal(table[4:6], [stack[1, 10:15, 10], expected[1, 10:15, 10]])


@pytest.mark.slow
@pytest.mark.parametrize("method", [x for x in METHODS if x not in IN_AIR])
def test_every_band_of_a_z_stack_is_read_as_its_layer_has_it(method):
    stack = np.stack([HAZY[:200, shift : shift + 300] for shift in (0, 5, 9)])
    in_depth = {"stack_axes": "z", "structure_size": 10} if method == "fluorescence" else {}
    run = run_of(stack, Settings(method, **in_depth))
    profile = profile_of(run, (1,), [(120, 4), (90, 290)], 1, "px")
    at = (1, *profile.values["at"].T)
    assert set(profile.maps) == set(run.method.layers) - {"airlight"}
    for stage in ("image", *profile.maps):
        values = profile.values["result" if stage == "image" else stage]
        layer = np.asarray(run.output(stage).data)
        np.testing.assert_allclose(values, layer[at], atol=1e-5, err_msg=stage)
