import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
from PIL import Image
from skimage import data

import napari_dehaze
from napari_dehaze.cli import _parser
from napari_dehaze.samples.cells import cells
from napari_dehaze.settings import SETTINGS

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = {page.name: page.read_text("utf-8") for page in (ROOT / "README.md", *DOCS.glob("*.md"))}
EXAMPLE = re.compile(r"(<!-- not run: .+ -->\s*)?^```python\n((?s:.*?))^```", re.MULTILINE)
COMMAND = re.compile(r"^(?:\$ )?napari-dehaze ((?:.*\\\n)*.*)", re.MULTILINE)


def examples(page):
    """Each block that can run, after enough blank lines that errors give the page's line."""
    for block in EXAMPLE.finditer(PAGES[page]):
        if not block[1]:
            yield "\n" * PAGES[page].count("\n", 0, block.start(2)) + block[2]


@pytest.mark.slow
@pytest.mark.parametrize("page", sorted(page for page in PAGES if any(examples(page))))
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(napari_dehaze.add_haze(data.rocket()[::2, ::2], 0.7)).save("hazy.png")
    if "cells.ome.tif" in PAGES[page]:
        tifffile.imwrite("cells.ome.tif", cells().hazy, metadata={"axes": "CZYX"})
    namespace = {"__name__": "__main__"}
    for source in examples(page):
        exec(compile(source, page, "exec"), namespace)


def test_command_lines_are_accepted():
    blocks = re.findall(r"^```.*?^```", "\n".join(PAGES.values()), re.MULTILINE | re.DOTALL)
    lines = [line for block in blocks for line in COMMAND.findall(block)]
    assert lines
    for line in lines:
        words = shlex.split(line.replace("\\\n", " "), comments=True)
        if not re.search(r"--help|--version|\[[A-Z-]", line):  # nor a synopsis
            _parser(words[0]).parse_args(words)


def test_manual_builds_in_strict_mode(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    subprocess.run([*build, "-f", DOCS / "tools" / "mkdocs.yml"], check=True)
    assert (tmp_path / "stages" / "index.html").is_file()


def test_readme_links_lead_somewhere():
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", PAGES["README.md"])
    assert [target for target in targets if not (ROOT / target).exists()] == []


def test_every_picture_is_used():
    text = "".join(PAGES.values())
    assert [path.name for path in DOCS.glob("images/*.jpg") if path.name not in text] == []


def test_settings_reference_is_in_step_with_the_code():
    with_tables = runpy.run_path(DOCS / "tools" / "settings_tables.py")["with_tables"]
    page = PAGES["stages.md"]
    assert page == with_tables(page), "run: python docs/tools/settings_tables.py"
    assert [name for name in SETTINGS if f"| `{name}` |" not in page] == []


def test_python_reference_names_all_that_is_public():
    attributes = [name for name in vars(napari_dehaze.Result) if not name.startswith("_")]
    named = set(re.findall(r"`(\w+)", PAGES["python.md"]))
    assert {*napari_dehaze.__all__, *attributes} <= named
