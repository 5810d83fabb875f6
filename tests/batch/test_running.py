import errno
import json
import threading
from pathlib import Path

import numpy as np
import pytest
from image_files import hazy_picture, load, save

from napari_dehaze import dehaze
from napari_dehaze.batch.jobs import Options
from napari_dehaze.batch.planning import plan
from napari_dehaze.batch.running import run
from napari_dehaze.io.documents.recipes import from_recipe
from napari_dehaze.io.photo import png
from napari_dehaze.progress import Cancelled, reporting
from napari_dehaze.settings import Settings

NAMES = ["a.png", "b.png", "c.png"]
RECORD = Path("out/dehaze-record.jsonl")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(NAMES):
        save(Path("in", name), hazy_picture(seed=seed))


def statuses(maps=(), overwrite=False, **settings):
    outcomes = run(plan(["in"], "out", maps=maps), Options(Settings(**settings), overwrite))
    return [outcome.status for outcome in sorted(outcomes, key=lambda each: each.job.source)]


def outputs():
    paths = (path for path in Path("out").iterdir() if path != RECORD)
    return {path.name: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def entries():
    return [json.loads(line) for line in RECORD.read_text().splitlines()]


def failing_on_b(monkeypatch, error):
    """Make the write of b.png stop halfway."""
    write, doomed = png.write, dehaze(hazy_picture(seed=1)).image

    def fail(path, pixels, header):
        write(path, pixels, header)
        if np.array_equal(pixels, doomed):
            path.write_bytes(path.read_bytes()[:100])
            raise error

    monkeypatch.setattr(png, "write", fail)


def test_outputs_and_record_are_the_librarys_results():
    assert statuses(method="dark_channel", omega=0.8) == ["done"] * 3
    assert [entry["output"] for entry in entries()] == NAMES
    for entry in entries():
        result = dehaze(load(entry["input"]), "dark_channel", omega=0.8)
        assert np.array_equal(load(Path("out", entry["output"])), result.image)
        assert from_recipe(entry["recipe"]) == Settings("dark_channel", omega=0.8)
        assert entry["airlight"] == pytest.approx(result.airlight, abs=1e-6)
        before, after = entry["metrics"]["input"], entry["metrics"]["output"]
        assert after["average_gradient"] > before["average_gradient"] > 0


def test_a_rerun_does_only_what_is_missing():
    statuses()
    Path("out/b.png").unlink()
    before = outputs()
    assert statuses() == ["kept", "done", "kept"]
    assert statuses(maps=["depth"]) == ["done"] * 3
    assert before.items() < outputs().items()
    assert statuses() == ["kept"] * 3


def test_outputs_of_other_settings_or_inputs_need_overwrite():
    statuses()
    before = outputs()
    assert statuses(strength=0.5) == ["failed"] * 3
    save(Path("in/c.png"), hazy_picture(seed=9))
    assert statuses() == ["kept", "kept", "failed"]
    assert outputs() == before
    assert statuses(strength=0, overwrite=True) == ["done"] * 3
    assert np.array_equal(load("out/c.png"), hazy_picture(seed=9))


def test_a_strangers_file_is_never_taken_for_done():
    Path("out").mkdir()
    Path("out/b.png").write_text("mine")
    assert statuses() == ["done", "failed", "done"]
    assert statuses() == ["kept", "failed", "kept"]
    assert Path("out/b.png").read_text() == "mine"


def test_a_full_disk_leaves_no_partial_file_and_a_rerun_resumes(monkeypatch):
    with monkeypatch.context() as patch:
        failing_on_b(patch, OSError(errno.ENOSPC, "No space left on device"))
        assert statuses(maps=["depth"]) == ["done", "failed", "done"]
    assert set(outputs()) == {"a.png", "c.png", "a_depth.tif", "b_depth.tif", "c_depth.tif"}
    assert "No space left" in entries()[1]["error"]
    assert statuses(maps=["depth"]) == ["kept", "done", "kept"]


def test_an_old_output_that_overwriting_did_not_reach_is_not_taken_for_new(monkeypatch):
    statuses(strength=0.5)
    with monkeypatch.context() as patch:
        failing_on_b(patch, RuntimeError("unforeseen"))
        assert statuses(overwrite=True) == ["done", "failed", "done"]
    assert statuses() == ["kept", "failed", "kept"]


def test_cancelling_stops_the_work_and_a_rerun_finishes_it():
    def cancel(step, fraction):
        if fraction > 0:
            raise Cancelled

    with reporting(cancel), pytest.raises(Cancelled):
        statuses(workers=1)
    assert set(outputs()) < set(NAMES)
    assert set(statuses()) <= {"kept", "done"}
    assert set(outputs()) == set(NAMES)


def test_files_are_worked_on_side_by_side(monkeypatch):
    all_three, write = threading.Barrier(3, timeout=60), png.write
    monkeypatch.setattr(png, "write", lambda *args: (all_three.wait(), write(*args)))
    assert statuses(workers=3) == ["done"] * 3
