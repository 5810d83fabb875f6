import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from napari_dehaze import add_haze, dehaze
from napari_dehaze.cli import main
from napari_dehaze.io.documents.recipes import save_recipe
from napari_dehaze.io.images import write_image
from napari_dehaze.settings import IN_AIR, Settings

CLEAR = data.coffee()[::6, ::6]
HAZY = {"a_hazy.png": add_haze(CLEAR, 0.4), "b_0.9.png": add_haze(CLEAR, 0.9)}


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, pixels in HAZY.items():
        write_image(f"hazy/{name}", pixels)
    write_image("clear/a_GT.png", CLEAR)
    write_image("clear/b.tif", CLEAR.astype(np.uint16) * 257)
    Path("hazy/notes.txt").write_text("stray")


def evaluate(words):
    return main(["evaluate", *words.split()])


def table(text):
    rows = (line.rsplit(maxsplit=5) for line in text.splitlines()[1:-1])
    return {name: list(map(float, figures)) for name, *figures in rows}


def test_table_csv_and_sheet_of_two_folders(capsys):
    assert evaluate("hazy clear --csv out/scores.csv --sheet sheet.png") == 0
    means = table(capsys.readouterr().out)
    assert list(means) == ["input", *IN_AIR]
    with Path("out/scores.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["method"] == "fast"]
    assert [row["clear"] for row in rows] == ["a_GT.png", "b.tif"]
    for row in rows:
        result = dehaze(HAZY[row["hazy"]], "fast").image
        assert float(row["psnr"]) == pytest.approx(peak_signal_noise_ratio(CLEAR, result), abs=1e-3)
        similarity = structural_similarity(CLEAR, result, channel_axis=2)
        assert float(row["ssim"]) == pytest.approx(similarity, abs=1e-3)
    assert means["fast"][0] == pytest.approx(np.mean([float(r["psnr"]) for r in rows]), abs=0.01)
    with Image.open("sheet.png") as sheet:
        assert sheet.width > 6 * CLEAR.shape[1] and sheet.height > 2 * CLEAR.shape[0]


def test_chosen_methods_and_recipes_against_one_clear_file(capsys):
    save_recipe(Path("off.json"), Settings("fast", strength=0))
    assert evaluate("--method fast,auto hazy clear/a_GT.png --recipe off.json") == 0
    means = table(capsys.readouterr().out)
    assert list(means) == ["input", "fast", "auto", "recipe off.json"]
    assert means["recipe off.json"] == means["input"] != means["fast"]


def test_declared_no_data_is_not_scored(capsys):
    for name, pixels in (("h.tif", HAZY["a_hazy.png"]), ("c.tif", CLEAR)):
        padded = np.pad(pixels.astype(np.int16), [(9, 9), (9, 9), (0, 0)], constant_values=-9999)
        tifffile.imwrite(name, padded, photometric="rgb", extratags=[(42113, "s", 0, "-9999")])
    assert evaluate("h.tif c.tif --method fast") == 0
    expected = peak_signal_noise_ratio(CLEAR, HAZY["a_hazy.png"])
    assert table(capsys.readouterr().out)["input"][0] == pytest.approx(expected, abs=0.01)


def test_bad_pairs_are_named_and_the_rest_are_scored(capsys):
    write_image("hazy/alone.png", CLEAR)
    write_image("hazy/a_small.png", CLEAR[:20])
    Path("hazy/b_cut.png").write_bytes(Path("hazy/a_hazy.png").read_bytes()[:200])
    assert evaluate("hazy clear --method fast") == 1
    out, err = capsys.readouterr()
    assert "2 of 5" in out
    assert all(word in err for word in ("alone.png", "a_small.png", "100×20", "b_cut.png"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("hazy missing", "missing does not exist"),
        (". clear", "holds no images"),
        ("hazy clear --method fats", "Did you mean 'fast'"),
        ("hazy clear --csv hazy/notes.txt", "--overwrite"),
        ("hazy clear --sheet clear/a_GT.png --overwrite", "one of the inputs"),
        ("hazy clear --csv clear --overwrite", "is a folder"),
        ("hazy clear --sheet sheet.pdf", ".png"),
        ("hazy clear --sheet x.png --csv x.png", "two names"),
    ],
)
def test_refusals_come_before_any_work(words, message, capsys):
    before = {path: path.read_bytes() for path in Path().rglob("*.*")}
    assert evaluate(words) == 2
    out, err = capsys.readouterr()
    assert message in err and not out
    assert before == {path: path.read_bytes() for path in Path().rglob("*.*")}
