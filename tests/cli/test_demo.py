import numpy as np
import pytest
from PIL import Image

from napari_dehaze import samples
from napari_dehaze.cli import main, view


@pytest.fixture(scope="module")
def landscape():
    return samples.landscape()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, landscape):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(samples, "landscape", lambda: landscape)
    monkeypatch.setattr(view, "why_no_viewer", lambda: "There is no display.")


@pytest.mark.slow
def test_without_a_display_it_writes_a_picture_and_says_where_and_why(tmp_path, capsys):
    earlier = tmp_path / "napari-dehaze-demo.png"
    earlier.write_bytes(b"mine")
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    picture = tmp_path / "napari-dehaze-demo-2.png"
    assert str(picture) in out and "no display" in err
    assert earlier.read_bytes() == b"mine"
    sheet = np.asarray(Image.open(picture).convert("L"))
    height, width = sheet.shape
    hills = slice(height // 4, height // 3)
    before, after = sheet[hills, 20 : width // 4], sheet[height // 2 :][hills, -width // 4 : -20]
    assert after.std() > before.std()


def test_a_folder_that_cannot_be_written_is_not_the_end(tmp_path, monkeypatch, capsys):
    (tmp_path / "a file").touch()
    monkeypatch.setattr("pathlib.Path.cwd", lambda: tmp_path / "a file")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert main(["demo"]) == 0
    (picture,) = tmp_path.glob("*/napari-dehaze-demo.png")
    assert str(picture) in capsys.readouterr().out


def test_with_a_display_it_opens_the_viewer_and_writes_nothing(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr(view, "why_no_viewer", lambda: None)
    monkeypatch.setattr(view, "view_demo", lambda: opened.append(True))
    assert main(["demo"]) == 0
    assert opened and not list(tmp_path.iterdir())
