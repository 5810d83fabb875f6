import csv

import numpy as np
import pytest
from scenes import as_bytes, hazy_scene

from napari_dehaze import DehazeError, dehaze
from napari_dehaze.haze.edits import Edits
from napari_dehaze.image.scene import Scene
from napari_dehaze.io.documents.reviews import Corrections
from napari_dehaze.methods import estimate
from napari_dehaze.review.table import Row, next_unreviewed, parts_of, rows_of, save_csv
from napari_dehaze.settings import Settings

HAZY, _, TRUE_TRANSMISSION, SKY = hazy_scene()
HAZY = as_bytes(HAZY)
ROWS = [Row(label, label == 1, 0.25, (0.8, 0.9), 0.5, 0.4, 0.9, 0.7) for label in (1, 4, 6)]


def estimated(image=HAZY, **edits):
    return estimate(Scene.read(image, Settings()), Settings(), Edits(**edits))


def test_rows_agree_with_the_public_maps():
    regions = np.where(SKY, 2, 7)
    regions[-10:] = 0
    edits = {"sky_mask": SKY, "regions": regions, "region_settings": {7: {"airlight": 0.7}}}
    result, (sky, ground) = dehaze(HAZY, **edits), rows_of(estimated(**edits))
    assert [(row.label, row.is_sky) for row in (sky, ground)] == [(2, True), (7, False)]
    assert sky.airlight == pytest.approx(result.airlight, abs=0.01)
    assert ground.airlight == pytest.approx((0.7, 0.7, 0.7))
    for row in (sky, ground):
        inside = regions == row.label
        assert row.area == pytest.approx(inside.mean())
        for name in ("transmission", "scene_transmission", "depth", "confidence"):
            mean = getattr(result, name)[inside].mean()
            assert getattr(row, name) == pytest.approx(mean, abs=1e-3), name
    assert sky.depth > ground.depth


def test_a_region_in_pieces_falls_apart_into_them():
    regions = np.full(SKY.shape, 1)
    regions[:, :50] = regions[:, -20:] = 2
    parts = parts_of(estimated(regions=regions), 2)
    assert not parts[:, :50].any() and (parts[:, -20:] == 1).all()


def test_a_whole_region_loses_its_hazier_part():
    parts = parts_of(estimated(regions=np.where(SKY, 1, 2)), 2)[~SKY]
    far, near = (TRUE_TRANSMISSION[~SKY][parts == part].mean() for part in (1, 0))
    assert far < near - 0.1
    flat = np.full((30, 30, 3), 180, np.uint8)
    with pytest.raises(DehazeError, match="equally hazy"):
        parts_of(estimated(flat, regions=np.ones((30, 30), int)), 1)


@pytest.mark.parametrize(
    ("reviewed", "after", "expected"),
    [((), 1, 4), ((4,), 1, 6), ((6,), 4, 1), ((1, 4, 6), 0, None)],
)
def test_stepping_goes_round_the_unreviewed(reviewed, after, expected):
    assert next_unreviewed(ROWS, Corrections(reviewed=frozenset(reviewed)), after) == expected


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ('故宫, "east"', '故宫, "east"'),
        ("=1+1", "'=1+1"),
        (" @home", "' @home"),
        ("007", "'007"),
        ("2024-01-02", "'2024-01-02"),
        ("March 3", "'March 3"),
        ("TRUE", "'TRUE"),
    ],
)
def test_csv_keeps_text_as_text(tmp_path, name, cell):
    corrections = Corrections(region_settings={4: {"strength": 0.5}}, reviewed=frozenset([4]))
    save_csv(tmp_path / "t.csv", name, 1000, ROWS, corrections, {4: "#ff0000"})
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        _, row, _ = csv.DictReader(file)
    assert list(row.items()) == list({
        "image": cell, "region": "4", "colour": "#ff0000", "kind": "ground",
        "area_pixels": "250", "area_percent": "25.00", "airlight_1": "0.8000",
        "airlight_2": "0.9000", "own_airlight": "no", "own_strength": "0.5",
        "mean_transmission": "0.5000", "reviewed": "yes", "mean_scene_transmission": "0.4000",
        "mean_depth": "0.9000", "mean_confidence": "0.7000",
    }.items())  # fmt: skip
