import json

import pytest
from image_files import hazy_picture, save

from napari_dehaze import DehazeError
from napari_dehaze.review.autosave.kept_file import writer
from napari_dehaze.review.folder.queue import Entry, Queue
from napari_dehaze.settings import Settings


def test_only_pictures_are_listed_with_numbers_in_order(folder):
    for name in ("notes.txt", "._1.png", "clip.mp4", "B.JPG"):
        (folder / name).touch()
    save(folder / "inner.png" / "3.png")
    assert Queue(folder, Settings()).order == ["1.png", "2.png", "10.png", "B.JPG"]


@pytest.mark.parametrize(("name", "words"), [("", "no pictures"), ("missing", "Cannot open")])
def test_a_folder_without_pictures_is_explained(tmp_path, name, words):
    with pytest.raises(DehazeError, match=words):
        Queue(tmp_path / name, Settings())


@pytest.mark.parametrize("is_writable", [True, False])
def test_the_state_survives_a_restart(folder, is_writable):
    if not is_writable:
        (folder / ".dehaze").touch()
    queue = Queue(folder, Settings("fast"))
    queue.update("1.png", status="accepted")
    queue.update("2.png", status="flagged")
    queue.current = "10.png"
    queue.sort(doubtful_first=True)
    (folder / "2.png").rename(folder / "away")
    Queue(folder, Settings()).save()
    (folder / "away").rename(folder / "2.png")
    again = Queue(folder, Settings())
    assert again.entries == queue.entries and again.file.path.is_relative_to(folder) == is_writable
    assert (again.current, again.doubtful_first, again.settings.method) == ("10.png", True, "fast")


def test_version_1_keeps_opening(folder):
    (folder / ".dehaze").mkdir()
    (folder / ".dehaze" / "folder.json").write_text(
        '{"version": 1, "recipe": {"method": "fast"}, "order": "name", "current": "2.png", '
        '"pictures": {"2.png": {"status": "flagged", "confidence": 0.5, "stamp": [1, 2]}}}'
    )
    queue = Queue(folder, Settings())
    assert queue.entries[queue.current] == Entry("flagged") and not queue.note


@pytest.mark.parametrize(
    "text", ["", "[]", '{"version": "x"}', '{"version": 1, "pictures": {"1.png": {"status": 3}}}']
)
def test_a_damaged_state_is_reported_and_kept(folder, text):
    path = folder / ".dehaze" / "folder.json"
    path.parent.mkdir()
    path.write_text(text)
    queue = Queue(folder, Settings())
    queue.save()
    writer.submit(int).result()
    assert "damaged" in queue.note and json.loads(path.read_text())["version"] == 1
    assert path.with_name("folder.earlier-1.json").read_text() == text


def test_a_newer_state_is_refused(folder):
    (folder / ".dehaze").mkdir()
    (folder / ".dehaze" / "folder.json").write_text('{"version": 2}')
    with pytest.raises(DehazeError, match="Upgrade"):
        Queue(folder, Settings())


def test_a_changed_picture_is_rated_again(folder, open_walk):
    open_walk()
    save(folder / "2.png", hazy_picture(60, 60))
    entries = Queue(folder, Settings()).entries
    assert [name for name in entries if entries[name].confidence is None] == ["2.png"]
