"""Imports go one way."""

import ast
from pathlib import Path

import pytest

import napari_dehaze

ROOT = Path(napari_dehaze.__file__).parent
LAYERS = [
    {"errors", "progress", "extras"},
    {"kernels", "settings"},
    {"stages"},
    {"image"},
    {"haze"},
    {"methods", "io"},
    {"scale"},
    {"api"},
    {"samples"},
    {"batch"},
    {"review"},
    {"plugin"},
    {"cli"},
    {"__init__", "__main__"},
]
LEVELS = {name: level for level, names in enumerate(LAYERS) for name in names}
VIEWER = {"napari", "magicgui", "qtpy", "superqt", "vispy"}
FILES = {path.relative_to(ROOT).as_posix(): path for path in sorted(ROOT.rglob("*.py"))}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def package_of(name):
    return name.split("/")[0].removesuffix(".py")


@pytest.mark.parametrize("level", range(len(LAYERS)))
def test_nothing_imports_from_a_higher_layer(level):
    upward = [
        (name, ".".join(parts))
        for name, path in FILES.items()
        if LEVELS[package_of(name)] == level
        for parts in imported(path)
        if parts[0] == "napari_dehaze" and parts[1:] not in ([], ["__version__"])
        if LEVELS.get(parts[1], len(LAYERS)) > level
    ]
    assert not upward


def test_only_the_plugin_imports_the_viewer():
    users = {name for name, path in FILES.items() if VIEWER & {p[0] for p in imported(path)}}
    assert {package_of(name) for name in users} == {"plugin"}
