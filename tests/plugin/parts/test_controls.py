import pytest
from qtpy.QtWidgets import QFileDialog, QWidget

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
