from pathlib import Path

import pytest
from PIL import Image

from napari_dehaze.batch.pairing import images_to_pair, truth_for
from napari_dehaze.errors import DehazeError


@pytest.mark.parametrize(
    ("hazy", "truths"),
    [
        ("a.png", "a.png a.jpg"),
        ("Straße.JPG", "STRASSE.png b.png"),
        ("01_outdoor_hazy.jpg", "01_outdoor_GT.jpg 01_indoor_GT.jpg"),
        ("hazy-7.png", "clear-7.png clear-70.png"),
        ("0001_0.8_0.2.jpg", "0001.png 0002.png"),
        ("10_1.png", "10.png 1.png 10_2.png"),
        ("10_1_dense.png", "10_1.png 10.png"),
        ("fog.jpg", "fog.png haze.png"),
    ],
)
def test_finds_the_first_of_these(hazy, truths):
    paths = [Path(name) for name in truths.split()]
    assert truth_for(Path(hazy), paths[::-1]) == paths[0]


@pytest.mark.parametrize(
    ("truths", "message"), [("1.png 100.png", "No clear image"), ("10.jpg 10.tif", "jpg or 10.tif")]
)
def test_never_guesses(truths, message):
    with pytest.raises(DehazeError, match=message):
        truth_for(Path("10.png"), [Path(name) for name in truths.split()])


def test_one_folder_may_hold_both_kinds(tmp_path):
    hazy, clear = tmp_path / "1_hazy.png", tmp_path / "1_GT.png"
    for path in (hazy, clear):
        Image.new("L", (1, 1)).save(path)
    (tmp_path / "notes.txt").write_text("stray")
    assert images_to_pair(tmp_path, tmp_path) == ([hazy], [clear])
