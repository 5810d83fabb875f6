import numpy as np
from image_files import hazy_picture, load, save

from napari_dehaze import dehaze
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
