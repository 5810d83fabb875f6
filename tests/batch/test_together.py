"""Files and images that belong together stay together."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from image_files import XMP, camera_exif, difference, hazy_picture, save

from napari_dehaze import dehaze
from napari_dehaze.batch.jobs import Job, Options
from napari_dehaze.batch.planning import plan
from napari_dehaze.batch.running import run
from napari_dehaze.batch.work import failure
from napari_dehaze.errors import DehazeError, DehazeWarning
from napari_dehaze.io.sidecars import sidecars_of
from napari_dehaze.settings import Settings

RGB = hazy_picture(96, 128)
WORLD = "30\n0\n0\n-30\n500\n900\n"
AUX = """<PAMDataset><Metadata><MDI key="PLACE">Alps</MDI></Metadata>{}</PAMDataset>"""
BAND = """<PAMRasterBand band="{}"><NoDataValue>7</NoDataValue><Offset>-0.1</Offset>
<Scale>0.0001</Scale><Histograms/><Metadata><MDI key="STATISTICS_MEAN">9</MDI></Metadata>
</PAMRasterBand>"""


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def batch(inputs=("in",), output="out", overwrite=False, **planning):
    return list(run(plan(inputs, output, **planning), Options(Settings("auto"), overwrite)))


def made():
    return {path.name for path in Path("out").iterdir()} - {"dehaze-record.jsonl"}


def test_sidecars_are_found_by_name():
    own = ["a.prj", "A.TFW", "a.tif.aux.xml", "a.tif.msk.ovr", "a.tif.novel", "a_RPC.TXT"]
    for name in (*own, "a.tif", "a.tif.png", "a.txt", "a.jgw", "ab.prj", "a.b.prj", "a.jpg.xmp"):
        Path("in", name).touch()
    assert [path.name for path in sidecars_of(Path("in/a.tif"))] == own


def test_a_mask_is_applied_and_overviews_are_made_anew():
    valid, pixels = np.full(RGB.shape[:2], 255, np.uint8), RGB.copy()
    valid[:, :30], pixels[:, :30] = 0, (250, 30, 200)
    tifffile.imwrite("in/a.tif", pixels)
    tifffile.imwrite("in/a.tif.msk", valid)
    tifffile.imwrite("in/a.tif.ovr", pixels[::2, ::2])
    assert plan(["in"], "out").skipped == []
    (outcome,) = batch(sorted(Path("in").iterdir()))
    assert (outcome.status, outcome.notes) == ("done", ())
    assert made() == {"a.tif", "a.tif.msk", "a.tif.ovr"}
    result = tifffile.imread("out/a.tif")
    assert np.array_equal(result, dehaze(np.dstack([pixels, valid])).image[..., :3])
    means = result.reshape(48, 2, 64, 2, 3).mean(axis=(1, 3))
    assert difference(tifffile.imread("out/a.tif.ovr"), means).max() <= 0.5


@pytest.mark.parametrize("format", ["tif", "png"])
def test_an_aux_file_states_values_and_follows_without_its_statistics(format):
    counts = RGB * np.uint16(11) + 1000
    counts[40:50, 40:50] = 7
    tifffile.imwrite("in/a.tif", counts)
    Path("in/a.tif.aux.xml").write_text(AUX.format("".join(map(BAND.format, (1, 2, 3)))))
    (outcome,) = batch(format=format)
    assert (outcome.notes, outcome.facts["value_range"][0]) == ((), 1000)
    text = Path(f"out/a.{format}.aux.xml").read_text()
    assert all(word in text for word in ("Alps", "NoDataValue", "Offset"))
    assert not any(word in text for word in ("STATISTICS", "Histograms"))


def test_sidecars_take_the_outputs_name_and_the_rest_are_noted():
    save(Path("in/a.jpg"))
    for name in ("a.jgw", "a.prj", "a.RPB", "a.jpg.xmp", "a.jpg.pp3", "a.jpg.aux.xml"):
        Path("in", name).write_text(WORLD)
    (outcome,) = batch(["in/a.jpg"], "out/b.png")
    assert made() == {"b.png", "b.pgw", "b.prj", "b.RPB", "b.png.xmp"}
    assert outcome.notes == ("the GDAL metadata in a.jpg.aux.xml", "the edits in a.jpg.pp3")


def test_a_world_file_is_not_true_of_a_turned_picture():
    save(Path("in/a.jpg"), exif=camera_exif(6)).with_suffix(".jgw").write_text(WORLD)
    assert batch()[0].notes == ("the georeferencing in a.jgw",)
    assert made() == {"a.jpg"}


def test_a_shared_sidecar_is_written_once_and_an_inputs_never():
    save(Path("in/a.png"))
    save(Path("in/a.jpg")).with_suffix(".xmp").write_bytes(XMP)
    assert [(x.status, x.notes) for x in batch()] == [("done", ())] * 2
    assert made() == {"a.jpg", "a.png", "a.xmp"}
    before = Path("in/a.xmp").stat().st_mtime_ns
    assert batch(["in/a.jpg"], "in/a.tif", overwrite=True)[0].notes == ()
    assert Path("in/a.xmp").stat().st_mtime_ns == before
    save(Path("in/b.jpg")).with_suffix(".xmp").write_text("b's own")
    Path("other").mkdir()
    Path("other/b.xmp").hardlink_to("in/a.xmp")
    with pytest.raises(DehazeError, match="would overwrite the input"):
        plan(["in"], "other")


def test_someone_elses_sidecar_needs_overwrite():
    save(Path("in/a.png")).with_suffix(".prj").write_text("ours")
    Path("out").mkdir()
    Path("out/a.prj").write_text("theirs")
    assert "a.prj already exists" in batch()[0].message
    assert made() == {"a.prj"}
    Path("out/a.png.ovr").touch()
    with pytest.warns(DehazeWarning, match="a.png.ovr was made for an earlier"):
        batch(overwrite=True)
    assert Path("out/a.prj").read_text() == "ours"


def test_a_run_that_stopped_before_its_sidecars_resumes():
    save(Path("in/a.png")).with_suffix(".pgw").write_text(WORLD)
    batch()
    assert batch()[0].status == "kept"
    Path("out/a.pgw").unlink()
    assert batch()[0].status == "done"
    assert Path("out/a.pgw").read_text() == WORLD


@pytest.mark.parametrize("flavour", ["ome", "pyramids", "shaped", "pages"])
def test_every_series_is_dehazed(flavour):
    images = [hazy_picture(50, 70, 1), RGB, hazy_picture(50, 70, 2)]
    is_ome, has_levels = flavour in ("ome", "pyramids"), flavour == "pyramids"
    if is_ome:
        images[1] = np.stack([RGB, RGB[::-1]])
    with tifffile.TiffWriter("in/a.tif", ome=is_ome) as file:
        for number, image in enumerate(images):
            metadata = {"Name": f"well {number}", "axes": "TYXS"[-image.ndim :]}
            metadata = None if flavour == "pages" else metadata
            file.write(image, metadata=metadata, subifds=int(has_levels))
            if has_levels:
                file.write(image[..., ::2, ::2, :], subfiletype=1)
    (outcome,) = batch()
    assert (outcome.status, outcome.notes) == ("done", ())
    with tifffile.TiffFile("out/a.tif") as file:
        assert file.is_ome == is_ome
        for number, (series, image) in enumerate(zip(file.series, images, strict=True)):
            assert np.array_equal(series.asarray(), dehaze(image).image)
            assert len(series.levels) == 1 + has_levels
            assert flavour == "pages" or series.name == f"well {number}" or not is_ome
    assert "2 further image(s) in the file" in batch(["in/a.tif"], "b.png")[0].notes


@pytest.mark.parametrize("step", [1, 2], ids=["named", "half the size"])
def test_series_are_taken_neither_for_frames_nor_for_levels(step):
    images = [RGB, hazy_picture(96 // step, 128 // step, 1)]
    with tifffile.TiffWriter("in/a.tif") as file:
        for name, image in zip("ab", images, strict=True):
            file.write(image, metadata={"Name": name} if step == 1 else None)
    assert batch()[0].notes == ()
    for number, image in enumerate(images):
        assert np.array_equal(tifffile.imread("out/a.tif", series=number), dehaze(image).image)


def test_an_unforeseen_failure_says_what_to_do():
    outcome = failure(Job(Path("a.png"), Path("b.png")), KeyError("x"))
    assert "Try another method" in outcome.message
