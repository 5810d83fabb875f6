"""CSV files that a spreadsheet opens as they were meant."""

import csv
from collections.abc import Iterable
from pathlib import Path

from napari_dehaze.io import atomic

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(path: str | Path, rows: Iterable[Iterable[object]], overwrite: bool = True) -> None:
    """Write atomically, as UTF-8 with the byte-order mark by which Excel recognises it."""
    with (
        atomic.writing(path, overwrite) as partial,
        partial.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        csv.writer(file).writerows(map(_kept_as_text, row) for row in rows)


def _kept_as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
