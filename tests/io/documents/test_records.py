import pytest

from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents.recipes import from_recipe
from napari_dehaze.io.documents.records import append_entry, read_record, tidy_record
from napari_dehaze.settings import Settings

VERSION_1 = (
    '{"version": 1, "input": "/photos/a.jpg", "output": "a.jpg", "status": "done", '
    '"napari_dehaze": "0.1.0", "recipe": {"version": 1, "method": "fast", "rho": 1.5}, '
    '"fingerprint": "0123456789abcdef", "files": ["a.jpg"], "airlight": [0.8, 0.8, 0.9], '
    '"value_range": [0.0, 255.0], "metrics": {"input": {"average_gradient": 2.0, "entropy": 6.5}, '
    '"output": {"average_gradient": 4.0, "entropy": 7.25}}, "notes": []}\n'
)


@pytest.fixture
def record(tmp_path):
    (tmp_path / "record.jsonl").write_text(VERSION_1)
    return tmp_path / "record.jsonl"


def test_version_1_opens(record):
    entry = read_record(record)["a.jpg"]
    assert from_recipe(entry["recipe"]) == Settings("fast", rho=1.5)
    assert entry["metrics"]["output"]["entropy"] == 7.25


def test_a_line_cut_short_harms_no_other(record):
    record.write_text(VERSION_1 + VERSION_1[:30])
    append_entry(record, {"output": "雾\udcff.png", "status": "started"})
    append_entry(record, {"output": "雾\udcff.png", "status": "done"})
    tidy_record(record)
    assert len(record.read_bytes().splitlines()) == 2
    statuses = {name: entry["status"] for name, entry in read_record(record).items()}
    assert statuses == {"a.jpg": "done", "雾\udcff.png": "done"}


def test_a_newer_record_is_refused_and_left_alone(record):
    record.write_text('{"version": 2}\n')
    tidy_record(record)
    with pytest.raises(DehazeError, match="version 2"):
        read_record(record)
