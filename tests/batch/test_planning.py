import os
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from image_files import save

from napari_dehaze.batch.planning import plan
from napari_dehaze.errors import DehazeError


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("in/a.JPG", "in/b.ome.tif", "in/deep/雾.png", "in/.cache/thumb.png"):
        save(Path(name))
    Path("in/notes.txt").write_text("BMW on the left")
    Path("in/._a.JPG").write_bytes(b"\0\5\26\7")


def targets(*inputs, output="out", **options):
    return [job.target.as_posix() for job in plan(inputs, output, **options).jobs]


def link(make, source, name):
    try:
        make(Path(source).absolute(), name)
    except OSError:
        pytest.skip("this system makes no links")


def test_a_folder_keeps_names_and_skips_strays():
    assert targets("in") == ["out/a.JPG", "out/b.ome.tif"]
    assert targets("in", recursive=True) == ["out/a.JPG", "out/b.ome.tif", "out/deep/雾.png"]
    assert {path.name for path in plan(["in"], "out").skipped} == {"notes.txt", "._a.JPG"}


def test_a_pattern_keeps_the_path_below_its_fixed_part():
    assert targets("in/**/*.png") == ["out/deep/雾.png"]
    assert targets(str(Path("in/*/*.png").absolute())) == ["out/deep/雾.png"]
    assert targets("in/*") == ["out/a.JPG", "out/b.ome.tif", "out/deep/雾.png"]


def test_brackets_in_a_real_name_are_not_a_pattern():
    save(Path("trip [2020]/a[1].png"))
    assert targets("trip [2020]/a[1].png") == targets("trip [2020]/*.png") == ["out/a[1].png"]


def test_a_file_given_twice_is_done_once():
    assert targets("in/a.JPG", "in", "in/../in/a.JPG") == ["out/a.JPG", "out/b.ome.tif"]


@pytest.mark.parametrize("given", ["in", "in/**/*"])
def test_an_output_folder_inside_the_input_is_not_input(given):
    before = targets(given, output="in/out", recursive=True)
    save(Path("in/out/a.JPG"))
    assert targets(given, output="in/out", recursive=True) == before


def test_a_link_that_loops_is_not_followed():
    link(os.symlink, "in", "in/deep/again")
    assert len(targets("in", recursive=True)) == 3


def test_the_suffix_follows_the_content():
    save(Path("odd/really png.jpg"), format="PNG")
    save(Path("odd/scan.001"), format="TIFF")
    assert targets("odd") == ["out/really png.png", "out/scan.001.tif"]


def test_a_chosen_format_gives_way_to_tiff_where_it_must():
    tifffile.imwrite("in/stack.tif", np.zeros((5, 8, 8), np.uint8))
    assert targets("in", format="png") == ["out/a.png", "out/b.ome.png", "out/stack.tif"]


@pytest.mark.parametrize(
    ("output", "target"),
    [("x.png", "x.png"), ("x", "x/a.JPG"), ("x.png/", "x.png/a.JPG"), ("v1.2", "v1.2/a.JPG")],
)
def test_one_input_goes_to_a_file_or_a_folder(output, target):
    assert targets("in/a.JPG", output=output) == [target]


def test_what_cannot_be_read_or_written_is_known_beforehand():
    Path("in/empty.jpg").touch()
    jobs = plan(["in/empty.jpg", "gone.png", "in/notes.txt", "in/*.bmp"], "out").jobs
    for job, cause in zip(jobs, ["empty", "No such", "content", "Nothing matches"], strict=True):
        assert cause in job.problem
    assert ".png" in plan(["in/a.JPG"], "a.gif").jobs[0].problem


def test_no_images_and_many_into_one_are_refused():
    Path("bare").mkdir()
    with pytest.raises(DehazeError, match=r"no images in bare.*--recursive"):
        plan(["bare"], "out")
    with pytest.raises(DehazeError, match="folder"):
        plan(["in"], "out.png")


@pytest.mark.parametrize("output", ["in", "in/deep/..", "in/a.JPG"])
def test_an_input_is_never_an_output(output):
    with pytest.raises(DehazeError, match="overwrite the input"):
        plan(["in/a.JPG"], output)


@pytest.mark.parametrize("make", [os.link, os.symlink])
def test_nor_under_another_name(make):
    link(make, "in/a.JPG", "alias.jpg")
    with pytest.raises(DehazeError, match="overwrite the input"):
        plan(["in/a.JPG"], "alias.jpg")


def test_nor_is_a_mask_or_another_input():
    mask = save(Path("out/a_sky_mask.tif"))
    with pytest.raises(DehazeError, match="a_sky_mask"):
        plan(["in/a.JPG"], "out", maps=["sky_mask"], protected=[mask])
    with pytest.raises(DehazeError, match="overwrite the input"):
        plan(["in/a.JPG", mask], "out", maps=["sky_mask"])


@pytest.mark.parametrize(
    ("other", "options"),
    [
        ("more/a.JPG", {}),
        ("more/A.jpg", {}),
        ("more/a.bmp", {"format": "png"}),
        ("more/a_depth.tif", {"maps": ["depth"]}),
    ],
)
def test_two_inputs_never_share_an_output(other, options):
    save(Path(other))
    with pytest.raises(DehazeError, match=r"a\.JPG and more.* would both write"):
        plan(["in", "more"], "out", **options)


def test_maps_of_files_with_one_stem_are_told_apart():
    save(Path("in/a.png"))
    names = [job.maps["depth"].name for job in plan(["in"], "out", maps=["depth"]).jobs]
    assert sorted(names) == ["a_JPG_depth.tif", "a_png_depth.tif", "b_depth.ome.tif"]


def test_a_scene_map_leaves_its_name_to_the_transmission_of_a_file_called_scene():
    save(Path("in/a_Scene.png"))
    first, second, _ = plan(["in"], "out", maps=["scene_transmission", "transmission"]).jobs
    assert [path.name for job in (first, second) for path in job.maps.values()] == [
        "a_JPG_scene_transmission.tif",
        "a_transmission.tif",
        "a_Scene_scene_transmission.tif",
        "a_Scene_transmission.tif",
    ]


def test_a_misspelt_map_is_named():
    with pytest.raises(DehazeError, match="Did you mean 'transmission'"):
        plan(["in"], "out", maps=["transmision"])


def test_no_output_goes_into_a_store_under_another_spelling(tmp_path, monkeypatch):
    """As on a disk that ignores case: two names lead to one folder, and neither is a link."""
    zarr.create_array(tmp_path / "in.zarr", data=np.zeros((20, 20), np.uint8))
    (tmp_path / "IN.zarr").symlink_to("in.zarr")
    monkeypatch.setattr(Path, "resolve", Path.absolute)
    with pytest.raises(DehazeError, match="would overwrite the input"):
        plan([tmp_path / "in.zarr"], tmp_path / "IN.zarr" / "clear.tif")
