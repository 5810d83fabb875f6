import numpy as np
from image_files import hazy_picture, load, save

from napari_dehaze import dehaze
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.reviews import Corrections, ImageIdentity, save_review
from napari_dehaze.settings import Settings


def test_a_folder_is_dehazed_with_the_docks_settings(open_widget, finish, notifications, tmp_path):
    save(tmp_path / "in" / "deep" / "a.png")
    (tmp_path / "in" / "cut.png").write_bytes(save(tmp_path / "whole.png").read_bytes()[:100])
    open_widget("Dehaze").load(Settings("fast", strength=0.5))
    batch = open_widget("Batch")
    batch.run()
    assert "Choose a folder" in notifications.pop().message

    batch.input.value, batch.output.value = tmp_path / "in", tmp_path / "out"
    batch.recursive.value = batch.maps.value = True
    batch.run()
    finish(batch)
    expected, folder = dehaze(hazy_picture(), "fast", strength=0.5), tmp_path / "out" / "deep"
    np.testing.assert_array_equal(load(folder / "a.png"), expected.image)
    for name in ("scene_transmission", "confidence"):
        np.testing.assert_array_equal(load(folder / f"a_{name}.tif"), getattr(expected, name))
    assert "cut.png" in batch.log.value
    assert ["1 dehazed, 1 failed" in note.message for note in notifications] == [True]

    (tmp_path / "in" / "cut.png").unlink()
    batch.run()
    finish(batch)
    assert batch.runner.bar.message.text() == "0 dehazed, 1 already done."


def test_a_review_takes_the_place_of_the_docks_settings(
    open_widget, finish, notifications, tmp_path
):
    hazy, sky = hazy_picture(), np.tri(48, 64, dtype=bool)
    for name in ("a.png", "b.png"):
        save(tmp_path / "in" / name)
    open_widget("Dehaze").load(Settings("fast", strength=0.5))
    batch = open_widget("Batch")
    batch.input.value = batch.reviews.value = tmp_path / "in"
    batch.output.value = tmp_path / "out"
    batch.run()
    finish(batch)
    assert "has no review of any" in notifications.pop().message

    identity = ImageIdentity.of(hazy, Layout.of(hazy.shape))
    save_review(tmp_path / "in/a.dehaze", identity, Settings("regional"), Corrections({(): sky}))
    batch.run()
    finish(batch)
    reviewed, plain = dehaze(hazy, "regional", sky_mask=sky), dehaze(hazy, "fast", strength=0.5)
    np.testing.assert_array_equal(load(tmp_path / "out/a.png"), reviewed.image)
    np.testing.assert_array_equal(load(tmp_path / "out/b.png"), plain.image)
    assert "a.png: with a.dehaze" in batch.log.value
    assert "2 dehazed. 1 of 2 had no review" in batch.runner.bar.message.text()
