from pathlib import Path

import pytest
from image_files import hazy_picture
from PIL import Image
from qtpy.QtWidgets import QFileDialog, QWidget

from napari_dehaze.plugin.files.reader import add_file, open_files
from napari_dehaze.plugin.parts.controls import ask_to_open, ask_to_save


@pytest.mark.parametrize("is_accepted", [True, False])
def test_a_dialog_hands_on_a_path_unless_it_is_cancelled(qtbot, monkeypatch, tmp_path, is_accepted):
    path, parent, chosen = (tmp_path / "a.json").as_posix(), QWidget(), []
    qtbot.addWidget(parent)
    monkeypatch.setattr(QFileDialog, "exec", lambda _: is_accepted)
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (path * is_accepted, ""))
    ask_to_save(parent, "Save", path, chosen.append)
    ask_to_open(parent, "Open", ".json", chosen.append)
    assert chosen == [path, path] * is_accepted


def test_dialogs_start_beside_the_chosen_image(viewer, open_widget, monkeypatch, tmp_path):
    starts = []

    def note(parent, title, folder, *_):
        starts.append(folder)
        return "", ""

    monkeypatch.setattr(QFileDialog, "exec", lambda x: starts.append(x.directory().path()))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", note)
    monkeypatch.setattr(QFileDialog, "getOpenFileNames", note)
    dock = open_widget("Dehaze")
    ask_to_open(dock.reproduce, "Open", ".json", print)
    assert starts.pop() == ""

    folders = [tmp_path / "first", tmp_path / "second"]
    for folder in folders:
        folder.mkdir()
        Image.fromarray(hazy_picture(40, 50)).save(folder / "a.png")
        add_file(viewer, folder / "a.png")
    dock.picker.image.value = viewer.layers[0]
    ask_to_save(dock.reproduce, "Save", "a recipe.json", print)
    ask_to_open(dock.reproduce, "Open", ".json", print)
    viewer.layers.selection.active = viewer.layers[1]
    open_files(viewer)
    assert list(map(Path, starts)) == [folders[0], folders[0], folders[1]]
