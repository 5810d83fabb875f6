"""`run --review` and `run --reviews`, against the same edits given to `dehaze`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from image_files import hazy_picture, load, save
from stores import write_tiled_tiff
from videos import drifting_frames, pixels_of, write_video

from napari_dehaze import dehaze, read_image
from napari_dehaze.cli import main
from napari_dehaze.image.layout import Layout
from napari_dehaze.io.documents.recipes import from_recipe, save_recipe
from napari_dehaze.io.documents.reviews import Corrections, ImageIdentity, save_review
from napari_dehaze.io.video.reader import open_video
from napari_dehaze.io.zarr.reader import open_zarr
from napari_dehaze.settings import Settings

A, B = hazy_picture(), hazy_picture(seed=1)
SKY = np.tri(48, 64, dtype=bool)
PAINTED = Corrections({(): SKY})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("in/a.png"), A)
    save(Path("in/b.png"), B)


def run(words):
    return main(["run", *words.split()])


def review(path, image=A, corrections=PAINTED, method="regional", **settings):
    identity = ImageIdentity.of(image, Layout.of(image.shape))
    save_review(path, identity, Settings(method, **settings), corrections)


def entries():
    return list(map(json.loads, Path("out/dehaze-record.jsonl").read_text().splitlines()))


def test_a_folder_takes_each_pictures_review_and_counts_the_rest(capsys):
    review("in/.dehaze/a.png.dehaze", t0=0.3)
    save(Path("in/.dehaze/thumbnail.png"))
    review("in/gone.dehaze")
    assert run("in in/.dehaze in/gone.dehaze -r -o out --reviews in --maps sky_mask") == 0
    assert np.array_equal(load("out/a.png"), dehaze(A, "regional", t0=0.3, sky_mask=SKY).image)
    assert np.array_equal(load("out/a_sky_mask.tif"), 255 * SKY)
    assert np.array_equal(load("out/b.png"), dehaze(B).image)
    said = capsys.readouterr()
    assert said.out.endswith("2 dehazed. 1 of 2 had no review, and took the run's settings.\n")
    assert "Skipping" not in said.out and not said.err
    a, b = entries()
    assert Path(a["review"]).samefile("in/.dehaze/a.png.dehaze") and "review" not in b
    assert [from_recipe(x["recipe"]) for x in (a, b)] == [Settings("regional", t0=0.3), Settings()]


def test_the_places_of_a_review_are_tried_in_order():
    save(Path("in/deep/c.png"), A)
    for number, place in enumerate(["c.dehaze", ".dehaze/c.png.dehaze", "c.png.dehaze"], 1):
        review(f"saved/deep/{place}", strength=number / 4)
        assert run("in/**/c.png -o out/ --reviews saved --overwrite") == 0
        assert entries()[0]["recipe"]["strength"] == number / 4
    review("in/deep/c.dehaze")
    assert run("in/deep/c.png -o c.png --reviews in") == 0


def test_flags_override_a_review_and_the_recipe_serves_the_rest():
    review("in/a.dehaze", strength=0.5, t0=0.3)
    save_recipe("r.json", Settings("dark_channel", strength=0.7, t0=0.2))
    assert run("in -o out --reviews in --recipe r.json --strength 1") == 0
    used = [from_recipe(entry["recipe"]) for entry in entries()]
    assert used == [Settings("regional", t0=0.3), Settings("dark_channel", t0=0.2)]

    assert run("in/a.png -o a.png --review in/a.dehaze --method dark_channel") == 0
    expected = dehaze(A, "dark_channel", strength=0.5, t0=0.3, sky_mask=SKY)
    assert np.array_equal(load("a.png"), expected.image)


def test_a_flag_need_only_suit_the_method_of_the_picture(capsys):
    review("in/a.dehaze", method="fast")
    assert run("in -o out --reviews in --rho 1.1") == 1
    assert np.array_equal(load("out/a.png"), dehaze(A, "fast", rho=1.1, sky_mask=SKY).image)
    assert "b.png: Method 'auto' does not use rho" in capsys.readouterr().err


def test_a_rerun_notices_each_change_that_alters_the_pixels(capsys):
    def rerun(words="in -o out --reviews in"):
        run(words)
        return capsys.readouterr().out.splitlines()[-1].partition(".")[0]

    assert rerun("in -o out") == "2 dehazed"
    review("in/a.dehaze", method="auto")
    assert rerun() == "0 dehazed, 1 already done, 1 failed"
    Path("out/a.png").unlink()
    assert rerun() == "1 dehazed, 1 already done"
    made = Path("out/a.png").read_bytes()

    review("in/a.png.dehaze", A, replace(PAINTED, reviewed=frozenset([1])), "auto")
    assert rerun() == "0 dehazed, 2 already done"
    for corrections, strength in [
        (PAINTED, 0.5),
        (Corrections({(): ~SKY}), 1),
        (Corrections(regions={(): SKY}), 1),
        (replace(PAINTED, marks={(): SKY}), 1),
        (replace(PAINTED, region_settings={1: {"strength": 0.5}}), 1),
    ]:
        review("in/a.png.dehaze", A, corrections, "auto", strength=strength)
        assert rerun() == "0 dehazed, 1 already done, 1 failed"
    assert rerun("in -o out") == "0 dehazed, 1 already done, 1 failed"
    assert Path("out/a.png").read_bytes() == made


@pytest.mark.parametrize("cause", ["damaged", "another image"])
def test_a_bad_review_fails_its_picture_alone_until_it_is_mended(capsys, cause):
    review("in/a.dehaze", B)
    if cause == "damaged":
        Path("in/a.dehaze").write_bytes(Path("in/a.dehaze").read_bytes()[:-40])
    assert run("in -o out --reviews in") == 1
    (error,) = capsys.readouterr().err.splitlines()
    assert all(word in error for word in ("a.png", "a.dehaze", cause))
    assert [entry["status"] for entry in entries()] == ["failed", "done"]
    assert not Path("out/a.png").exists()
    review("in/a.dehaze")
    assert run("in -o out --reviews in") == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in --reviews in", "has no review of any of these images"),
        ("in --reviews absent", "no folder of reviews absent"),
        ("in --reviews x.dehaze", "use --review."),
        ("in --review x.dehaze", "belongs to one image, and there are 2"),
        ("in/a.png --review in", "use --reviews."),
        ("in/a.png --review absent.dehaze", "no review file absent.dehaze"),
        ("in/a.png --review x.dehaze --recipe r.json", "Leave out --recipe"),
        ("in --reviews . --sky-mask in/b.png", "Leave out --sky-mask"),
        ("x.dehaze", "no images"),
    ],
)
def test_a_run_that_cannot_be_meant_is_refused(capsys, words, message):
    review("x.dehaze")
    assert run(f"{words} -o out/") == 2
    assert message in capsys.readouterr().err and not Path("out").exists()


@pytest.mark.parametrize("name", ["tiled.tif", "planes.zarr", "grey.png"])
def test_a_chunked_image_takes_masks_at_working_size(name):
    image = shown = A
    if name == "tiled.tif":
        write_tiled_tiff(Path(name), A)
    elif name == "planes.zarr":  # Without the review, this would be three grey frames.
        zarr.save_array(name, image := np.moveaxis(A, -1, 0))
    else:
        save(Path(name), image := np.dstack([A[..., 0], np.full_like(A[..., 0], 255)]))
        shown = image[..., [0, 0, 0, 1]]
    review("x.dehaze", shown, Corrections({(): SKY[::2, ::2]}), working_size=32)
    assert run(f"{name} -o out.zarr --review x.dehaze --maps sky_mask sheet") == 0
    expected = dehaze(image, review="x.dehaze")
    planes = expected.image if name == "planes.zarr" else np.moveaxis(expected.image, -1, 0)
    np.testing.assert_array_equal(open_zarr("out.zarr").levels[0].compute(), planes)
    sky = open_zarr("out_sky_mask.zarr").levels[0].compute()
    assert np.mean(sky == 255 * SKY) > 0.95


def test_a_video_takes_a_frames_own_mask():
    write_video(Path("v.mp4"), drifting_frames(4))
    frames = np.asarray(open_video("v.mp4"))
    review("v.dehaze", frames, Corrections({(2,): SKY}))
    assert run("v.mp4 -o out.mp4 --reviews . --maps sky_mask transmission") == 0
    expected, plain = dehaze(frames, review="v.dehaze"), dehaze(frames, "regional")
    assert np.array_equal(tifffile.imread("out_sky_mask.tif")[2], 255 * SKY)
    assert np.array_equal(tifffile.imread("out_transmission.tif"), expected.transmission)
    written = pixels_of("out.mp4")[2].astype(float)
    assert np.abs(written - expected.image[2]).mean() < np.abs(written - plain.image[2]).mean() / 2


@pytest.mark.slow
def test_reviews_travel_to_a_cluster():
    distributed = pytest.importorskip("distributed")
    write_tiled_tiff(Path("in/c.tif"), A)
    for name in "ac":
        review(f"in/{name}.dehaze")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(
        n_workers=1, processes=True, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        assert run(f"in -o out --reviews in --scheduler {cluster.scheduler_address}") == 0
    for name in ("a.png", "c.tif"):
        assert np.array_equal(read_image(f"out/{name}"), dehaze(A, "regional", sky_mask=SKY).image)
