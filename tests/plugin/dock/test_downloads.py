"""A download deep inside an estimate shows, and can be cancelled, wherever it was started."""

import threading

import pytest
from image_files import hazy_picture, save

from napari_dehaze.haze.estimate import Estimate
from napari_dehaze.progress import Unavailable, report


@pytest.fixture
def folder(tmp_path):
    for name in ("a.png", "b.png", "c.png"):
        save(tmp_path / "in" / name)
    return tmp_path / "in"


def start(name, viewer, open_widget, folder):
    """Gives the runner that does the work."""
    dock = open_widget("Dehaze" if name == "Folder" else name)
    if name == "Folder":
        dock.folder.open(folder)
        return dock.folder.preparer
    if name == "Batch":
        dock.input.value, dock.output.value = folder, folder.parent / "out"
    else:
        viewer.add_image(hazy_picture())
    dock.run()
    return dock.runner


@pytest.mark.parametrize("name", ["Dehaze", "Sky mask", "Batch", "Folder"])
def test_it_shows_with_cancel(name, viewer, open_widget, folder, qtbot, monkeypatch, notifications):
    ended = threading.Event()

    def download(*_):
        try:
            while not ended.wait(0.01):
                report("downloading a model", 0.25)
        finally:
            ended.set()

    monkeypatch.setattr(Estimate, "__init__", download)
    bar = start(name, viewer, open_widget, folder).bar
    qtbot.waitUntil(lambda: bar.message.text().startswith("Downloading a model"), timeout=60_000)
    assert bar.progress.value() == 25 and bar.cancel.isVisibleTo(bar.window())
    bar.cancel.click()
    assert ended.wait(30) and not notifications


def test_a_folder_stops_at_the_first_failure(
    viewer, open_widget, folder, qtbot, monkeypatch, notifications
):
    tries = []

    def download(*_):
        tries.append(1)
        raise Unavailable("No network.")

    section = open_widget("Dehaze").folder
    with monkeypatch.context() as offline:
        offline.setattr(Estimate, "__init__", download)
        section.open(folder)
        qtbot.waitUntil(lambda: bool(notifications) and not section.preparer.busy, timeout=60_000)
    assert [note.message for note in notifications] == ["No network."] and len(tries) == 1
    assert "press Settings to the rest" in section.tally.text()
    section.for_rest.native.click()
    qtbot.waitUntil(lambda: section.walk.in_view == "a.png", timeout=60_000)
    assert "Not opened" not in section.tally.text()
