"""`napari-dehaze view` and the demo's viewer."""

import sys

import numpy as np
import pytest
import zarr
from image_files import hazy_picture, save

from napari_dehaze import dehaze
from napari_dehaze.cli import main, view
from napari_dehaze.plugin import launch

needs_x = pytest.mark.skipif(sys.platform in ("win32", "darwin"), reason="has no DISPLAY")


@pytest.fixture
def launched(viewer, monkeypatch):
    """The test's viewer stands in for a new one, and the event loop is left to the test."""
    monkeypatch.setattr(launch, "Viewer", lambda title: viewer)
    monkeypatch.setattr(launch, "run", lambda: None)
    return viewer


def test_view_opens_the_good_files_and_names_the_bad(launched, tmp_path, capsys):
    assert main(["view", str(save(tmp_path / "a.png")), str(tmp_path / "missing.png")]) == 1
    assert "missing.png" in capsys.readouterr().err
    (dock,) = launched.window.dock_widgets.values()
    np.testing.assert_array_equal(dock.picker.layer.data, hazy_picture())


def test_view_reviews_a_folder_and_opens_a_store(launched, tmp_path, capsys, qtbot):
    trip, other = (save(tmp_path / name / "a.png").parent for name in ("trip", "other"))
    zarr.save_array(tmp_path / "store", hazy_picture())
    assert main(["view", *map(str, (tmp_path, tmp_path / "store", trip, other))]) == 1
    errors = capsys.readouterr().err
    assert "holds no pictures" in errors and "one folder" in errors
    (dock,) = launched.window.dock_widgets.values()
    qtbot.waitUntil(lambda: dock.live.has_result, timeout=60_000)
    assert [layer.name for layer in launched.layers[:3]] == ["store", "a", "a dehazed"]


def test_the_demo_shows_a_dehazed_sample_with_its_stages(launched, finish):
    _, dock = launch.open_demo()
    finish(dock)
    hazy = dock.picker.layer
    result = launched.layers[f"{hazy.name} dehazed"]
    np.testing.assert_array_equal(result.data, dehaze(hazy.data).image)
    for stage in ("dark channel", "sky mask", "regions", "transmission"):
        assert f"{hazy.name} {stage}" in launched.layers


@needs_x
def test_no_display_is_explained(monkeypatch, capsys):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["view"]) == 2
    assert "no display" in capsys.readouterr().err


@needs_x
def test_a_qt_that_cannot_start_is_explained(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "missing-plugin")
    assert "missing-plugin" in view.why_no_viewer()


def test_no_qt_binding_is_explained(monkeypatch):
    monkeypatch.setattr(view, "find_spec", lambda name: None)
    assert "[gui]" in view.why_no_viewer()
