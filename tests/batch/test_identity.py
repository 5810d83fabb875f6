"""What counts as done follows the inputs' content."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from image_files import hazy_picture
from stores import write_ome_zarr

from napari_dehaze.batch import identity
from napari_dehaze.batch.jobs import Options
from napari_dehaze.batch.planning import plan
from napari_dehaze.batch.running import run
from napari_dehaze.settings import Settings

PICTURE = hazy_picture()
RECORD = Path("out/dehaze-record.jsonl")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


@pytest.fixture(params=["small", "huge"])
def size(request, monkeypatch):
    if request.param == "huge":
        monkeypatch.setattr(identity, "_MOST_BYTES_READ", 100)


def outcome(**options):
    (only,) = run(plan(["in"], "out"), Options(Settings(), **options))
    return only


def replace_unseen(path, pixels):
    before = Path(path).stat()
    tifffile.imwrite(path, pixels)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path(path).stat().st_size == before.st_size


def repaint():
    zarr.open_array("in/a.zarr/s0", mode="r+")[0, 0, 0] ^= 1


@pytest.mark.parametrize("change", [repaint, Path("in/a.zarr/s1/0.0.0").unlink])
def test_a_store_whose_chunks_changed_is_not_done(size, change):
    write_ome_zarr("in/a.zarr", PICTURE)
    assert [outcome().status, outcome().status] == ["done", "kept"]
    change()
    assert "have changed since. Pass --overwrite" in outcome().message
    assert [outcome(overwrite=True).status, outcome().status] == ["done", "kept"]


@pytest.mark.parametrize("name", ["in/a.tif", "sky.tif"])
def test_a_file_replaced_with_the_same_size_and_time_is_not_done(size, name):
    tifffile.imwrite("in/a.tif", PICTURE)
    tifffile.imwrite("sky.tif", np.zeros(PICTURE.shape[:2], np.uint8))
    assert outcome(sky_mask=Path("sky.tif")).status == "done"
    pixels = tifffile.imread(name)
    pixels[20, 20] ^= 255
    replace_unseen(name, pixels)
    assert outcome(sky_mask=Path("sky.tif")).status == "failed"


def test_a_copy_of_the_same_content_is_still_done():
    write_ome_zarr("in/a.zarr", PICTURE)
    outcome()
    shutil.copytree(Path("in").rename("old"), "in", copy_function=shutil.copyfile)
    Path("in/a.zarr/.DS_Store").write_text("looked at")
    assert outcome().status == "kept"


def test_an_untouched_input_is_not_read_again(monkeypatch):
    tifffile.imwrite("in/a.tif", PICTURE)
    outcome()
    monkeypatch.delattr(identity.Identity, "content")
    assert outcome().status == "kept"


def test_an_earlier_releases_record_holds_until_a_chunk_is_written():
    write_ome_zarr("in/a.zarr", PICTURE)
    outcome()
    entry = json.loads(RECORD.read_text())
    del entry["stamp"], entry["content"]
    RECORD.write_text(json.dumps(entry))
    assert outcome().status == "kept"
    repaint()
    os.utime("in/a.zarr/s0/0.0.0", (Path("out/a.zarr").stat().st_mtime + 5,) * 2)
    assert outcome().status == "failed"


def test_a_link_that_leads_back_is_not_followed():
    Path("in/a").write_text("a")
    try:
        Path("in/loop").symlink_to(".", target_is_directory=True)
    except OSError:
        pytest.skip("This account may not make links.")
    assert [path.name for path, _ in identity.files_in(Path("in"))] == ["a"]


def test_a_new_or_changed_sidecar_is_a_change():
    tifffile.imwrite("in/a.tif", PICTURE)
    outcome()
    for text in ("1\n0\n0\n-1\n5\n5\n", "2\n0\n0\n-2\n5\n5\n"):
        Path("in/a.tfw").write_text(text)
        assert outcome().status == "failed"
        assert [outcome(overwrite=True).status, outcome().status] == ["done", "kept"]


def test_a_file_that_an_ome_tiff_names_is_part_of_it():
    named = '<UUID FileName="a.tif"/><UUID FileName="b &amp; c.tif"/><UUID FileName="."/>'
    tifffile.imwrite("in/a.tif", PICTURE, description=named, metadata=None)
    tifffile.imwrite("in/b & c.tif", PICTURE)
    assert identity.parts_of(Path("in/a.tif")) == [Path("in/a.tif"), Path("in/b & c.tif")]
