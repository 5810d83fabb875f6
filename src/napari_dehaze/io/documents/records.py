"""Run records: a line of JSON for each file of a batch, from which a rerun resumes."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic

VERSION = 1
RECORD_NAME = "dehaze-record.jsonl"

Entry = dict[str, Any]


def read_record(path: Path) -> dict[str, Entry]:
    """The latest entry for each output, by the output's path within the record's folder."""
    try:
        lines = path.read_bytes().splitlines()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except OSError as error:
        raise DehazeError(f"Cannot read {path}: {error.strerror}.") from error
    entries = {}
    for line in lines:
        try:
            entry = json.loads(line)
            is_newer = entry["version"] > VERSION
            if not is_newer:
                entries[entry["output"]] = entry
        except (ValueError, TypeError, KeyError):
            continue  # A kill or a full disk can cut a line short.
        if is_newer:
            raise DehazeError(
                f"{path} is a run record of version {entry['version']}, and this napari-dehaze "
                f"reads up to version {VERSION}. Upgrade it, or write to another folder."
            )
    return entries


def append_entry(path: Path, entry: Entry) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("ab") as file:
            # Starting a line keeps this entry apart from one that was cut short.
            file.write(b"\n" * bool(file.tell()) + _line({"version": VERSION} | entry))
    except OSError as error:
        raise DehazeError(f"Cannot write {path}: {error.strerror}.") from error


def tidy_record(path: Path) -> None:
    """Keep one line for each output, in the order of their names."""
    with suppress(DehazeError):  # The untidy record says the same.
        if entries := read_record(path):
            with atomic.writing(path) as partial:
                partial.write_bytes(b"".join(_line(entries[name]) for name in sorted(entries)))


def _line(entry: Entry) -> bytes:
    # A name that is not valid Unicode is written as JSON escapes.
    return json.dumps(entry, ensure_ascii=False).encode(errors="backslashreplace") + b"\n"
