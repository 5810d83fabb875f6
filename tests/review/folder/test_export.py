import csv

import numpy as np
import pytest
import tifffile
from image_files import ICC, camera_exif, hazy_picture, load, save

from napari_dehaze import DehazeError, dehaze, read_image
from napari_dehaze.io.images import read_header
from napari_dehaze.progress import Cancelled, reporting
from napari_dehaze.review.folder.export import export


def accept_all(walk):
    for _ in walk.queue.names:
        walk.accept()
        walk.worker.finish()
    return [walk.queue.folder / name for name in walk.queue.names]


def test_pictures_keep_their_pixels_layout_and_metadata(open_walk, folder, tmp_path):
    save(folder / "1.jpg", exif=camera_exif(6), icc_profile=ICC)
    save(folder / "grey.png", hazy_picture()[..., 0].astype(np.uint16) * 257)
    bands = np.dstack([hazy_picture(), hazy_picture()[..., :2]])
    tifffile.imwrite(folder / "bands.tif", bands, photometric="minisblack", planarconfig="contig")
    walk, sky = open_walk(), np.tri(64, 48, dtype=np.uint8)
    walk.session.review.paint("sky_mask", {(): sky})
    walk.session.keeper.keep(walk.session.keeper.settings, walk.session.review.now)
    pictures = accept_all(walk)
    done = export(pictures, tmp_path)
    assert (done.folder, done.count, done.failures) == (tmp_path / "trip dehazed", 6, [])
    for path in pictures:
        written = done.folder / {"1.jpg": "1.jpg.png"}.get(path.name, path.name)
        expected = dehaze(read_image(path), review=done.folder / f"{path.name}.dehaze")
        assert np.array_equal(read_image(written), expected.image), path.name
        assert np.array_equal(read_image(done.folder / "regions" / written.name), expected.regions)
    header = read_header(done.folder / "1.jpg.png")
    assert header.icc == ICC and b"Pinhole" in header.exif
    assert np.array_equal(load(done.folder / "sky_mask" / "1.jpg.png"), sky * 255)
    with (done.folder / "regions.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["image"].lstrip("'") for row in rows} == set(walk.queue.names)
    assert {row["image"] for row in rows if row["airlight_5"]} == {"bands.tif"}


def test_nothing_is_replaced_and_a_changed_picture_is_left_out(open_walk, folder):
    pictures = accept_all(open_walk())
    first = export(pictures, folder)
    save(pictures[0], hazy_picture(seed=9))
    second = export(pictures, folder)
    assert second.folder.name == "trip dehazed 2" and (first.folder / "1.png").exists()
    assert second.count == 2 and "another image" in (second.folder / "notes.txt").read_text()
    with pytest.raises(DehazeError, match="Nothing was exported"):
        export(pictures[:1], folder)


def test_a_cancelled_export_leaves_nothing(open_walk, folder, tmp_path):
    def cancel(step, fraction):
        if fraction:
            raise Cancelled

    pictures = accept_all(open_walk())
    with reporting(cancel), pytest.raises(Cancelled):
        export(pictures, tmp_path)
    assert list(tmp_path.iterdir()) == [folder]
