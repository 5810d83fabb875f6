import threading

import numpy as np
import pytest
from image_files import hazy_picture, save

from napari_dehaze import DehazeError
from napari_dehaze.io.documents.reviews import Corrections, load_review
from napari_dehaze.review.autosave import kept_file
from napari_dehaze.review.autosave.keeper import Keeper
from napari_dehaze.review.autosave.kept_file import KeptFile, writer
from napari_dehaze.review.source import Source
from napari_dehaze.settings import Settings


def flush():
    writer.submit(int).result()


def keeper_of(path, seed=0):
    pixels = hazy_picture(seed=seed)
    return Keeper(Source("", "a", ([pixels],), 2, (48, 64), True, 2, path=path and str(path)))


def stroke(row):
    mask = np.zeros((48, 64), np.uint8)
    mask[row] = 1
    return Corrections(sky_mask={(): mask})


def row_of(corrections):
    return corrections.sky_mask[()][:, 0].argmax()


@pytest.fixture
def picture(tmp_path):
    return save(tmp_path / "a.png")


def test_edits_are_saved_beside_the_picture_and_settings_alone_are_not(picture, tmp_path):
    keeper = keeper_of(picture)
    keeper.keep(Settings(strength=0.3), Corrections())
    flush()
    assert list(tmp_path.iterdir()) == [picture]
    keeper.keep(Settings(), stroke(3))
    keeper.keep(Settings(strength=0.5), keeper.corrections)
    saved = keeper_of(picture).found.result()
    assert saved.path == tmp_path / ".dehaze" / "a.png.dehaze" and keeper.file.is_saved
    assert (saved.settings["strength"], row_of(saved.corrections)) == (0.5, 3)


def test_an_image_with_no_file_is_known_by_its_pixels(user_data):
    keeper_of(None).keep(Settings(), stroke(3))
    assert keeper_of(None).found.result().path.is_relative_to(user_data)
    assert keeper_of(None, seed=1).found.result() is None


def test_a_folder_that_cannot_be_written_falls_back_and_the_newest_save_wins(picture, user_data):
    blocker = picture.parent / ".dehaze"
    blocker.touch()
    keeper_of(picture).keep(Settings(), stroke(3))
    later = keeper_of(picture)
    assert later.found.result().path.is_relative_to(user_data)
    blocker.unlink()
    later.take_up(later.found.result())
    later.keep(Settings(), stroke(4))
    assert row_of(keeper_of(picture).found.result().corrections) == 4


def test_a_save_that_fails_says_why_and_is_tried_again(picture, user_data, monkeypatch):
    monkeypatch.setattr(kept_file, "_SECONDS_BEFORE_RETRY", -1)
    for blocker in (picture.parent / ".dehaze", user_data):
        blocker.touch()
    keeper = keeper_of(picture)
    keeper.keep(Settings(), stroke(3))
    flush()
    assert not keeper.file.is_saved and "not a folder" in keeper.file.error
    user_data.unlink()
    keeper.file.retry()
    flush()
    assert keeper.file.is_saved and not keeper.file.error


def test_only_a_review_that_was_taken_up_is_replaced(picture, tmp_path):
    first, second = keeper_of(picture), keeper_of(picture)  # as in two viewers
    for row, keeper in enumerate((first, second, second, first), 1):
        keeper.keep(Settings(), stroke(row))
        flush()
    third = keeper_of(picture)
    third.take_up(third.found.result())
    third.keep(Settings(), stroke(5))
    flush()
    rows = {
        path.name: row_of(load_review(path, first.identity.result())[1])
        for path in (tmp_path / ".dehaze").iterdir()
    }
    assert rows == {"a.png.earlier-1.dehaze": 1, "a.png.earlier-2.dehaze": 3, "a.png.dehaze": 5}


@pytest.mark.parametrize("words", ["damaged", "another image"])
def test_an_unusable_review_is_refused_and_kept(picture, words):
    first = keeper_of(picture, seed=1)
    first.keep(Settings(), stroke(1))
    flush()
    path = first.file.path
    before = path.read_bytes()[: 100 if words == "damaged" else None]
    path.write_bytes(before)
    keeper = keeper_of(picture)
    with pytest.raises(DehazeError, match=words):
        keeper.found.result()
    keeper.keep(Settings(), stroke(2))
    flush()
    assert path.with_name("a.png.earlier-1.dehaze").read_bytes() == before


def test_saving_waits_for_nothing_and_skips_what_is_overtaken(tmp_path):
    gate, written, file = threading.Event(), [], KeptFile([tmp_path / "a"])
    writer.submit(gate.wait, 60)
    for number in range(5):
        file.save(lambda path, number=number: written.append(number))
    assert not file.is_saved
    gate.set()
    flush()
    assert written == [4] and file.is_saved
