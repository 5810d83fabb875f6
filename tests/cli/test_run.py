import json
import os
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from image_files import GEO_TAGS, camera_exif, difference, hazy_picture, load, save
from stores import write_ome_zarr, write_tiled_tiff

from napari_dehaze import dehaze
from napari_dehaze.cli import main
from napari_dehaze.io.images import read_image
from napari_dehaze.settings import IN_AIR, SETTINGS

RGB = hazy_picture()
COMMAND = [sys.executable, "-m", "napari_dehaze"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(Path("hazy.png"))


def run(words):
    return main(["run", *words.split()])


def modules_after(words):
    script = (
        "import sys, contextlib; from napari_dehaze.cli import main\n"
        "with contextlib.suppress(SystemExit): main(sys.argv[1:])\n"
        "print(*sys.modules)"
    )
    output = subprocess.check_output([sys.executable, "-c", script, *words.split()])
    return set(output.decode(errors="replace").splitlines()[-1].split())


@pytest.mark.parametrize("command", ["", "run", "demo", "view", "evaluate"])
def test_help_loads_no_numpy(command):
    assert "numpy" not in modules_after(f"{command} --help")


@pytest.mark.slow
def test_a_plain_run_loads_nothing_heavy():
    loaded = modules_after("run hazy.png -o out")
    assert Path("out/hazy.png").exists()
    assert not loaded & {"dask", "napari", "skimage", "pyamg", "qtpy", "zarr", "av", "rich"}


def test_help_offers_every_setting_on_any_terminal():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    text = subprocess.check_output([*COMMAND, "run", "--help"], env=environment, text=True)
    assert all(f"--{name.replace('_', '-')}" in text for name in SETTINGS)


def test_flags_override_a_recipe():
    Path("r.json").write_text('{"method": "dark_channel", "omega": 0.7, "t0": 0.5}', "utf-16")
    flags = "--t0 0.2 --airlight 0.8,0.8,0.9 --working-size none --luminance-only"
    assert run(f"hazy.png -o out.png --recipe r.json {flags}") == 0
    settings = {"omega": 0.7, "t0": 0.2, "airlight": (0.8, 0.8, 0.9), "working_size": None}
    expected = dehaze(RGB, "dark_channel", luminance_only=True, **settings)
    assert np.array_equal(load("out.png"), expected.image)
    assert sorted(path.name for path in Path().iterdir()) == ["hazy.png", "out.png", "r.json"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("-o out.png --method fast --omega 1", "omega"),
        ("-o out.png --recipe gone.json", "gone.json"),
        ("-o out.png --sky-mask gone.png", "gone.png"),
        ("-o hazy.png --overwrite", "input"),
        ("--output=", "no name"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(capsys, words, cause):
    assert run(f"hazy.png {words}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in Path().iterdir()] == ["hazy.png"]
    assert np.array_equal(load("hazy.png"), RGB)


@pytest.mark.parametrize(
    ("words", "hint"),
    [
        ("--strenght 0.5", "Did you mean --strength?"),
        ("--patch_size=15", "Did you mean --patch-size?"),
        ("--Recursive", "Did you mean --recursive?"),
        ("--quickly", "--help"),
        ("other.png", "--help"),
    ],
)
def test_an_unknown_flag_is_named_with_its_nearest_match(capsys, words, hint):
    with pytest.raises(SystemExit, match="2"):
        run(f"hazy.png -o out.png {words}")
    usage, error = capsys.readouterr().err.splitlines()
    assert "napari-dehaze run" in usage
    assert words in error and hint in error


def test_a_file_in_place_of_a_folder_is_named(capsys):
    assert run("hazy.png -o hazy.png/deeper/out.png") == 1
    assert "hazy.png is a file, not a folder" in capsys.readouterr().err


def test_an_earlier_output_needs_overwrite(capsys):
    Path("out.png").write_text("earlier")
    assert run("hazy.png -o out.png") == 1
    assert "--overwrite" in capsys.readouterr().err
    assert Path("out.png").read_text() == "earlier"
    assert run("hazy.png -o out.png --overwrite") == 0
    assert load("out.png").shape == RGB.shape


def test_a_damaged_file_is_named_and_the_rest_go_on(capsys):
    cut = save(Path("in/cut.jpg"))
    cut.write_bytes(cut.read_bytes()[:900])
    save(Path("in/good.jpg"))
    Path("in/notes.txt").write_text("fog")
    assert run("in -o out") == 1
    printed = capsys.readouterr()
    (error,) = (line for line in printed.err.splitlines() if line.startswith("error"))
    assert "cut.jpg" in error
    assert "truncated" in error
    assert printed.out.endswith("1 dehazed, 1 failed, 1 skipped as not images.\n")
    assert sorted(path.name for path in Path("out").iterdir()) == [
        "dehaze-record.jsonl",
        "good.jpg",
    ]


def test_what_a_format_loses_is_said(capsys):
    tifffile.imwrite("geo.tif", RGB * np.uint16(16), extratags=GEO_TAGS)
    assert run("geo.tif -o out.jpg") == 0
    printed = capsys.readouterr()
    assert "georeferencing" in printed.err
    assert "0 to 4095" in printed.out
    assert difference(load("out.jpg"), dehaze(RGB).image).mean() < 4


def test_however_a_picture_is_stored_its_result_is_the_same():
    planes = np.moveaxis(RGB, 2, 0)
    save(Path("in/turned.png"), np.rot90(RGB), exif=camera_exif(6))
    save(Path("in/opaque.png"), np.dstack([RGB, np.full(RGB.shape[:2], 255, np.uint8)]))
    tifffile.imwrite("in/planar.tif", planes * np.uint16(257), photometric="rgb", byteorder=">")
    tifffile.imwrite("in/twelve.tif", np.rint(RGB * (4095 / 255)).astype("u2"), bitspersample=12)
    tifffile.imwrite("in/float.tif", RGB.astype(np.float32), photometric="rgb")
    tifffile.imwrite("in/c.ome.tif", planes, photometric="minisblack", metadata={"axes": "CYX"})
    assert run("in -o out --method dark_channel") == 0
    expected = dehaze(RGB, "dark_channel").image
    for line in Path("out/dehaze-record.jsonl").read_text().splitlines():
        entry = json.loads(line)
        pixels, header = read_image(Path("out", entry["output"]))
        colours = header.layout().to_frames(pixels)[..., :3] * (255 / entry["value_range"][1])
        assert difference(colours, expected).max() <= 1.5, entry["output"]


def test_declared_no_data_comes_back_and_has_no_effect():
    results = []
    for nodata in (-9999, 32000):
        scene = RGB * np.int16(30)
        scene[10:20, 10:30] = nodata
        tags = [(42113, "s", 0, str(nodata), True)]
        tifffile.imwrite("geo.tif", scene, photometric="rgb", extratags=tags)
        assert run("geo.tif -o out.tif --overwrite") == 0
        result = tifffile.imread("out.tif")
        assert np.array_equal(result == nodata, scene == nodata)
        results.append(np.where(scene == nodata, 0, result))
    assert np.array_equal(*results)


def test_a_negative_value_range_is_not_a_flag(capsys):
    tifffile.imwrite("signed.tif", RGB.astype(np.int16) - 100, photometric="rgb")
    assert run("signed.tif -o out.tif --value-range -100,155") == 0
    assert difference(tifffile.imread("out.tif") + 100, dehaze(RGB).image).max() <= 1


def test_maps_are_lossless_and_can_be_fed_back():
    assert run("hazy.png -o out.png --method regional --maps") == 0
    result = dehaze(RGB, "regional")
    floats = ("dark_channel", "scene_transmission", "transmission", "confidence", "veil", "depth")
    for name in (*floats, "regions"):
        assert np.array_equal(tifffile.imread(f"out_{name}.tif"), getattr(result, name))
    assert np.array_equal(tifffile.imread("out_sky_mask.tif"), 255 * result.sky_mask)
    assert load("out_sheet.png").shape[1] > 3 * RGB.shape[1]
    masks = "--sky-mask out_sky_mask.tif --regions out_regions.tif"
    assert run(f"hazy.png -o again.png --method regional {masks}") == 0
    assert np.array_equal(load("again.png"), result.image)


def test_a_painted_sky_mask_steers_the_result():
    sky = np.tri(*RGB.shape[:2], dtype=bool)
    save(Path("sky.png"), sky * np.uint8(255))
    assert run("hazy.png -o out.png --method regional --sky-mask sky.png") == 0
    assert np.array_equal(load("out.png"), dehaze(RGB, "regional", sky_mask=sky).image)
    assert not np.array_equal(load("out.png"), dehaze(RGB, "regional").image)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_any_shape_dtype_and_method_keeps_its_form(seed):
    rng = np.random.default_rng(seed)
    axes = str(rng.choice(["YX", "YXS", "CYX", "TYX", "TYXS", "ZCYX"]))
    shape = [rng.integers(2, 40 if axis in "YX" else 6) for axis in axes]
    dtype = np.dtype(rng.choice(["u1", "u2", "i2", "f4"]))
    image = (rng.random(shape) * (1 if dtype.kind == "f" else 250)).astype(dtype)
    layout = {"photometric": "minisblack", "planarconfig": "contig" if "S" in axes else None}
    tifffile.imwrite("in.tif", image, metadata={"axes": axes}, **layout)
    method, strength = IN_AIR[seed % 4], rng.choice([0, 0.5, 1])
    assert run(f"in.tif -o out --method {method} --strength {strength} --maps veil sheet") == 0

    channel_axis = next((i for i, axis in enumerate(axes) if axis in "CS"), None)
    expected = dehaze(image, method, channel_axis=channel_axis, strength=strength, alpha=False)
    with tifffile.TiffFile("out/in.tif") as file:
        assert (file.series[0].axes, file.series[0].dtype) == (axes, dtype)
        assert np.array_equal(file.asarray(), expected.image)
    assert np.array_equal(tifffile.imread("out/in_veil.tif"), expected.veil)


def mixed_folder():
    videos = pytest.importorskip("videos")
    save(Path("in/photo.png"))
    write_ome_zarr(Path("in/slide.ome.zarr"), RGB)
    write_tiled_tiff(Path("in/tiles.tif"), RGB)
    videos.write_video(Path("in/clip.MP4"), videos.drifting_frames(4))
    return ["clip.MP4", "dehaze-record.jsonl", "photo.png", "slide.ome.zarr", "tiles.tif"]


def test_videos_stores_and_tiles_join_a_batch_and_resume(capsys):
    names = mixed_folder()
    assert run("in -o out -r") == 0
    assert sorted(path.name for path in Path("out").iterdir()) == names
    assert difference(tifffile.imread("out/tiles.tif"), load("out/photo.png")).max() <= 1
    written = Path("out/clip.MP4").stat().st_mtime_ns
    assert run("in -o out -r --maps depth") == 0
    assert Path("out/clip.MP4").stat().st_mtime_ns == written
    assert len(list(Path("out").glob("*_depth.*"))) == 4
    assert run("in -o out -r --maps depth") == 0
    assert capsys.readouterr().out.endswith("0 dehazed, 4 already done.\n")


@pytest.mark.slow
def test_every_kind_of_input_gets_all_maps_which_are_not_taken_for_inputs(capsys):
    mixed_folder()
    assert run("in -o in/out -r --maps all") == 0
    expected = dehaze(RGB)
    for name in ("scene_transmission", "confidence"):
        assert len(list(Path("in/out").glob(f"*_{name}.*"))) == 4
        written = tifffile.imread(f"in/out/tiles_{name}.tif")
        np.testing.assert_allclose(written, getattr(expected, name), atol=1e-5)
    assert run("in -o in/out -r --maps all") == 0
    assert capsys.readouterr().out.endswith("0 dehazed, 4 already done.\n")


def test_a_store_is_never_written_into(capsys):
    write_ome_zarr(Path("in.zarr"), RGB)
    assert run("in.zarr -o in.zarr --overwrite") == run("in.zarr -o in.zarr/0/ --overwrite") == 2
    assert capsys.readouterr().err.count("overwrite the input") == 2


@pytest.mark.parametrize(
    ("flags", "remedy"), [("--refinement matting", "guided"), ("", "--working-size")]
)
def test_too_large_an_estimate_is_refused_before_decoding(capsys, flags, remedy):
    path = Path("hazy.png")
    path.write_bytes(path.read_bytes().replace(b"\0\0\0\x40\0\0\0\x30", b"\0\x08\0\0" * 2, 1))
    assert run(f"hazy.png -o out.png --working-size none {flags}") == 1
    assert remedy in capsys.readouterr().err


def test_matting_that_would_take_too_long_is_refused_whatever_the_memory(capsys, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=2**40))
    path, size = Path("hazy.png"), struct.pack(">II", 6000, 4000)
    path.write_bytes(path.read_bytes().replace(struct.pack(">II", 64, 48), size, 1))
    assert run("hazy.png -o out.png --working-size none --refinement matting") == 1
    error = capsys.readouterr().err
    assert "6000×4000" in error and "guided" in error


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_after_a_signal_every_output_is_whole_and_a_rerun_resumes(name):
    picture = hazy_picture(400, 600)
    first = save(Path("in/00.png"), picture)
    for number in range(1, 30):
        Path(f"in/{number:02}.png").write_bytes(first.read_bytes())
    expected = dehaze(picture, "fast").image
    words = "in -o out --method fast --maps veil"
    with subprocess.Popen(
        [*COMMAND, "run", *words.split()],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not Path("out/02.png").exists() and process.poll() is None:
            time.sleep(0.002)
        process.send_signal(getattr(signal, name))
        assert b"Traceback" not in process.stderr.read()
    assert process.returncode == (-9 if name == "SIGKILL" else 130)
    done = {path: path.stat().st_mtime_ns for path in Path("out").glob("??.png")}
    assert 0 < len(done) < 30

    assert run(words) == 0
    assert all(path.stat().st_mtime_ns == when for path, when in done.items())
    assert all(np.array_equal(load(path), expected) for path in Path("out").glob("*.png"))
    assert len(list(Path("out").iterdir())) == 2 * 30 + 1
