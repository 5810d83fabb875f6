import csv

from napari_dehaze.io.documents.tables import write_csv


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "t.csv", [["=1+1", "-a", '雾, "b"\n', -1.5]])
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [["'=1+1", "'-a", '雾, "b"\n', "-1.5"]]
