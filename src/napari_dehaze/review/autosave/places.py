"""Where automatic saves go: beside the pictures if possible, else among the user's data."""

import hashlib
import os
from pathlib import Path

from platformdirs import user_data_path

HIDDEN = ".dehaze"
DATA_VARIABLE = "NAPARI_DEHAZE_DATA_DIR"
_LONGEST_NAME_BYTES = 200  # leaves room for what is added to it


def data_folder() -> Path:
    return Path(os.environ.get(DATA_VARIABLE) or user_data_path("napari-dehaze", appauthor=False))


def beside(folder: Path) -> Path:
    return folder / HIDDEN


def places(folder: Path, name: str) -> list[Path]:
    """Where a file about a folder's pictures may be, the best place first."""
    is_long = len(os.fsencode(name)) > _LONGEST_NAME_BYTES
    short = digest(name) + Path(name).suffix if is_long else name
    return [beside(folder) / name, data_folder() / digest(os.path.realpath(folder)) / short]


def digest(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:16]
