import numpy as np
import pytest
import tifffile
from image_files import hazy_picture, save

from napari_dehaze import dehaze
from napari_dehaze.review.folder.thumbnails import find_thumbnail
from napari_dehaze.settings import Settings


def statuses(walk):
    return [walk.queue.entries[name].status for name in walk.queue.names]


def paint(walk):
    session = walk.session
    session.review.paint("sky_mask", {(): np.tri(48, 64, dtype=np.uint8)})
    session.keeper.keep(session.keeper.settings, session.review.now)


def test_both_neighbours_show_with_no_work(open_walk):
    walk = open_walk()
    walk.step(1)
    assert walk.in_view == "2.png"
    walk.worker.finish()
    assert walk.ready.keys() == {"1.png", "10.png"}
    walk.step(1)
    walk.step(1)
    assert walk.in_view == "10.png" and walk.ready.keys() == {"1.png"}


def test_a_verdict_goes_on_to_the_undecided_and_never_passes_the_unseen(open_walk):
    walk = open_walk()
    walk.step(1)
    walk.accept()
    walk.accept()  # 10.png is not ready
    assert statuses(walk) == ["new", "accepted", "new"] and walk.is_waiting
    walk.worker.finish()
    walk.flag()
    walk.worker.finish()
    assert walk.in_view == "1.png"
    walk.flag()
    assert statuses(walk) == ["flagged", "accepted", "flagged"] and walk.in_view == "1.png"
    walk.flag()
    assert statuses(walk)[0] == "new"


def test_an_edit_unaccepts_and_stays_with_its_picture_and_its_undo(open_walk):
    walk = open_walk()
    walk.accept()
    for direction in (-1, 1, -1):
        walk.step(direction)
        walk.worker.finish()
        if not walk.session.review.now and walk.in_view == "1.png":
            paint(walk)
    assert statuses(walk) == ["edited", "new", "new"] and walk.session.review.can_undo
    assert [bool(each.run.edits.sky_mask is not None) for each in walk.shown[-2:]] == [False, True]
    assert open_walk().session.review.now.sky_mask


def test_the_doubtful_come_first(open_walk, folder):
    save(folder / "fog.png", np.full((48, 64, 3), 200, np.uint8))
    walk = open_walk()
    walk.sort(True)
    walk.worker.finish()
    confidences = [walk.queue.entries[name].confidence for name in walk.queue.order]
    assert confidences == sorted(confidences) and walk.in_view == walk.queue.order[0]
    expected = dehaze(hazy_picture()).confidence.mean()
    assert walk.queue.entries["1.png"].confidence == pytest.approx(expected, abs=0.02)
    assert all(find_thumbnail(folder / name) for name in walk.queue.order)


def test_what_cannot_be_shown_is_named_and_passed_over(open_walk, folder):
    (folder / "0.png").write_bytes((folder / "1.png").read_bytes()[:200])
    tifffile.imwrite(folder / "3.tif", np.zeros((5, 40, 40), np.uint8), metadata={"axes": "TYX"})
    walk = open_walk()
    assert walk.in_view == "1.png" and "0.png" in walk.errors.pop()
    walk.go("3.tif")
    walk.worker.finish()
    assert walk.queue.current == "1.png" and "stack" in walk.errors.pop()
    walk.step(1)
    walk.step(1)
    walk.worker.finish()
    assert walk.in_view == "10.png" and not walk.errors


def test_a_folder_of_nothing_but_damage_comes_to_rest(open_walk, folder):
    for path in folder.iterdir():
        path.write_bytes(b"")
    walk = open_walk()
    walk.accept()
    assert walk.in_view is None and not walk.is_waiting and len(walk.errors) == 3


def test_new_settings_spare_what_is_accepted(open_walk):
    walk = open_walk()
    walk.accept()
    walk.use(Settings("fast"))
    for name, method in (("10.png", "fast"), ("1.png", "auto")):
        walk.go(name)
        walk.worker.finish()
        assert walk.shown[-1].run.asked.method == method
