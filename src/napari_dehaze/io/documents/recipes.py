"""Recipes: a method and its settings, as a small JSON file."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.settings import SETTINGS, Settings, suggestion

VERSION = 1
_LARGEST_BYTES = 2**20
_STRING = r'("(?:\\.|[^"\\\n])*")'
_COMMENT, _TRAILING_COMMA = r"(?://|#).*|/\*[\s\S]*?\*/|[\xa0\ufeff]", r",(?=\s*[}\]])"
# What stands where the parser stopped, and the remedy.
_SLIPS = {
    r"['\u2018-\u201e]": 'use straight double quotes, "',
    r"True|False|None": "write true, false or null",
    r"\.\d": "write a digit before the decimal point, and one after",
    r"\d+\s*[,}]": "write decimals with a point, and lists in [ ]",
    r"`": "take away the lines of backticks",
    r"=": "write a colon after the name",
    r"[A-Za-z]": "put names and words in double quotes",
    r"\Z": "it ends before its closing }",
}


def to_recipe(settings: Settings) -> dict[str, Any]:
    """Every setting that decides the pixels, so that new defaults cannot change them."""
    values = {name: value for name, value in settings.items() if name != "workers"}
    return json.loads(json.dumps({"version": VERSION, "method": settings.method} | values))


def from_recipe(recipe: Any, text: str = "") -> Settings:
    """Given the `text` that it was read from, an error also names its line."""
    if not isinstance(recipe, dict):
        raise DehazeError('A recipe is a JSON object, such as {"version": 1, "strength": 0.8}.')
    known, values = ["version", "method", *SETTINGS], {}
    with _at_line_of("version", text):
        _check_version(recipe.get("version", VERSION))
    with _at_line_of("method", text):
        method = Settings(recipe.get("method", "auto")).method
    for key, value in recipe.items():
        with _at_line_of(key, text):
            if key not in known:
                raise DehazeError(f"There is no setting {key!r}. {suggestion(key, known)}")
            if key in SETTINGS:
                values[key] = Settings(method, **{key: _unquoted(key, value)})[key]
    return Settings(method, **values)


def load_recipe(path: str | Path) -> Settings:
    """Read a recipe in UTF-8, UTF-16 or UTF-32, with any comments and trailing commas."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_BYTES)
        text = _as_json(re.sub(r"\r\n?", "\n", data.decode(json.detect_encoding(data))))
        return from_recipe(json.loads(text, object_pairs_hook=_without_repeats), text)
    except OSError as error:
        cause = f"{error.strerror}."
    except (UnicodeDecodeError, RecursionError):
        cause = "It is not JSON text in UTF-8 or UTF-16."
    except json.JSONDecodeError as error:
        cause = (
            f"It is not valid JSON at line {error.lineno}, column {error.colno}: {_slip(error)}."
        )
    except DehazeError as error:
        cause = str(error)
    raise DehazeError(f"Cannot use the recipe {path}. {cause}")


def save_recipe(path: str | Path, settings: Settings) -> None:
    lines = (f'  "{key}": {json.dumps(value)}' for key, value in to_recipe(settings).items())
    with atomic.writing(path) as partial:
        partial.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise DehazeError(f"{key!r} is given twice; remove one.")
        values[key] = value
    return values


def _as_json(text: str) -> str:
    """What people add to JSON becomes blank, so that lines and columns stay."""
    for extra in (_COMMENT, _TRAILING_COMMA):
        text = re.sub(f"{_STRING}|{extra}", lambda x: x[1] or re.sub(r".", " ", x[0]), text)
    return text


def _slip(error: json.JSONDecodeError) -> str:
    rest = error.doc[error.pos :]
    if "',' delimiter" in error.msg and rest.startswith('"'):
        return "a comma is missing before this"
    return next((remedy for slip, remedy in _SLIPS.items() if re.match(slip, rest)), error.msg)


def _check_version(version: Any) -> None:
    if isinstance(version, str) and re.fullmatch(r"\s*\d+(\.\d*)?\s*", version):
        version = float(version)
    if type(version) not in (int, float) or not version >= 1:
        raise DehazeError(f"The recipe's version is {version!r}; write the number {VERSION}.")
    if version > VERSION:
        raise DehazeError(
            f"The recipe is of version {version:g}, and this napari-dehaze reads up to version "
            f"{VERSION}. Upgrade napari-dehaze."
        )


def _unquoted(key: str, value: Any) -> Any:
    """Text is read as on the command line."""
    if isinstance(value, list) and any(isinstance(each, str) for each in value):
        if any("," in str(each) for each in value):
            raise DehazeError(f"{key}={value} is not valid: write decimals with a point.")
        value = " ".join(map(str, value))
    if not isinstance(value, str):
        return value
    return SETTINGS[key].parse("none" if value.strip().lower() == "null" else value)


@contextmanager
def _at_line_of(key: str, text: str) -> Iterator[None]:
    try:
        yield
    except DehazeError as error:
        if not (found := re.search(rf'"{re.escape(key)}"\s*:', text)):
            raise
        line = text.count("\n", 0, found.start()) + 1
        raise DehazeError(f"At line {line}: {error}") from None
