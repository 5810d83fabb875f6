"""Imports go one way."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import napari_dehaze

ROOT = Path(napari_dehaze.__file__).parent
LAYERS = [
    {"errors", "progress", "extras"},
    {"kernels", "settings"},
    {"network"},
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


def file_of(parts):
    """The file of ours that an import names: a module, or the one that defines the name."""
    for end in range(len(parts), 0, -1):
        stem = "/".join(parts[1:end])
        for name in (f"{stem}.py", f"{stem}/__init__.py".lstrip("/")):
            if name in FILES:
                return name


def test_no_files_import_each_other_in_a_circle():
    """Imports for types and inside functions count. The version is no dependency."""
    needs = {
        name: {
            file_of(parts)
            for parts in imported(path)
            if parts[0] == "napari_dehaze" and parts[1:] != ["__version__"]
        }
        for name, path in FILES.items()
    }
    assert "haze/model.py" in needs["haze/estimate.py"]
    TopologicalSorter(needs).prepare()  # raises a CycleError that lists the circle


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in FILES.values())
    assert counts[ROOT] <= 5
    assert max(counts.values()) <= 16, counts.most_common(1)


def test_only_the_plugin_imports_the_viewer():
    users = {name for name, path in FILES.items() if VIEWER & {p[0] for p in imported(path)}}
    assert {package_of(name) for name in users} == {"plugin"}
