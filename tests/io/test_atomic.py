import errno
import subprocess
import sys
from pathlib import Path

import pytest

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.atomic import remove_leftovers, writing


def test_the_name_appears_only_when_the_file_is_whole(tmp_path):
    target = tmp_path / "new folder" / "out.png"
    with writing(target) as partial:
        partial.write_text("whole")
        assert partial.suffix == ".png"
        assert not target.exists()
    assert [path.read_text() for path in target.parent.iterdir()] == ["whole"]


@pytest.mark.parametrize(
    ("raised", "seen"),
    [
        (KeyboardInterrupt(), KeyboardInterrupt),
        (OSError(errno.ENOSPC, "No space left on device"), DehazeError),
    ],
)
def test_a_failure_leaves_the_earlier_file_and_nothing_else(tmp_path, raised, seen):
    target = tmp_path / "out.txt"
    target.write_text("earlier")
    with pytest.raises(seen), writing(target) as partial:
        partial.write_text("half")
        raise raised
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_file_that_appears_meanwhile_is_not_replaced(tmp_path):
    target = tmp_path / "out.txt"
    with pytest.raises(DehazeError, match="already exists"), writing(target, False) as partial:
        partial.write_text("ours")
        target.write_text("theirs")
    assert target.read_text() == "theirs"


def test_a_folder_replaces_a_folder(tmp_path):
    target = tmp_path / "out.zarr"
    for name in ("old", "new"):
        with writing(target) as partial:
            partial.mkdir()
            (partial / name).touch()
    assert [path.name for path in tmp_path.rglob("*")] == ["out.zarr", "new"]


def test_a_file_does_not_replace_a_folder(tmp_path):
    (tmp_path / "out.png" / "kept").mkdir(parents=True)
    with pytest.raises(DehazeError, match=r"out\.png"), writing(tmp_path / "out.png") as partial:
        partial.touch()
    assert (tmp_path / "out.png" / "kept").exists()


def test_only_the_leftovers_of_dead_processes_are_removed(tmp_path):
    dying = (
        "import os, sys; from napari_dehaze.io.atomic import writing\n"
        "with writing(sys.argv[1]) as partial: partial.touch(); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", dying, tmp_path / "dead.png"], check=True)
    with writing(tmp_path / "live.png") as partial:
        partial.touch()
        assert len(list(tmp_path.iterdir())) == 2
        remove_leftovers(tmp_path)
        assert list(tmp_path.iterdir()) == [partial]


@pytest.mark.slow
@pytest.mark.parametrize("is_folder", [False, True])
def test_a_result_is_kept_if_the_old_one_is_held_open(tmp_path, monkeypatch, is_folder):
    """As on Windows, where an open file can be neither replaced nor renamed."""
    target, replace = tmp_path / "a.ome.tif", Path.replace

    def put(path, text):
        if is_folder:
            path.mkdir()
        (path / "0" if is_folder else path).write_text(text)

    def refusing(source, other):
        if target in (source, other):
            raise PermissionError(13, "Access is denied")
        return replace(source, other)

    put(target, "old")
    monkeypatch.setattr(Path, "replace", refusing)
    refused = pytest.raises(DehazeError, match=r"open in another program.*a \(2\)\.ome\.tif")
    with refused, writing(target) as partial:
        put(partial, "new")
    texts = {x.name: (x / "0" if is_folder else x).read_text() for x in tmp_path.iterdir()}
    assert texts == {"a.ome.tif": "old", "a (2).ome.tif": "new"}
