"""Recipes: a method and its settings, as a small JSON file."""

import json
from pathlib import Path
from typing import Any

from napari_dehaze.errors import DehazeError
from napari_dehaze.io import atomic
from napari_dehaze.settings import SETTINGS, Settings, suggestion

VERSION = 1
_LARGEST_BYTES = 2**20


def to_recipe(settings: Settings) -> dict[str, Any]:
    """Every setting that decides the pixels, so that new defaults cannot change them."""
    values = {name: value for name, value in settings.items() if name != "workers"}
    return json.loads(json.dumps({"version": VERSION, "method": settings.method} | values))


def from_recipe(recipe: Any) -> Settings:
    if not isinstance(recipe, dict):
        raise DehazeError('A recipe is a JSON object, such as {"version": 1, "strength": 0.8}.')
    values = dict(recipe)
    version = values.pop("version", VERSION)
    if type(version) not in (int, float) or not version >= 1:
        raise DehazeError(f"The recipe's version is {version!r}; it should be {VERSION}.")
    if version > VERSION:
        raise DehazeError(
            f"The recipe is of version {version}, and this napari-dehaze reads up to version "
            f"{VERSION}. Upgrade napari-dehaze."
        )
    known = ["version", "method", *SETTINGS]
    for key in values:
        if key not in known:
            raise DehazeError(f"There is no setting {key!r}. {suggestion(key, known)}")
    return Settings(**values)


def load_recipe(path: str | Path) -> Settings:
    """Read a recipe in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(_LARGEST_BYTES)
        return from_recipe(json.loads(text, object_pairs_hook=_without_repeats))
    except OSError as error:
        cause = f"{error.strerror}."
    except (UnicodeDecodeError, RecursionError):
        cause = "It is not JSON text in UTF-8 or UTF-16."
    except json.JSONDecodeError as error:
        cause = f"It is not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}."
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
