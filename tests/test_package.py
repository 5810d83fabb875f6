"""The wheel as it reaches a user: built from the sdist, and used away from the checkout."""

import os
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest
from PIL import Image
from skimage import data

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[1]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    # Asked for neither alone, `build` makes the wheel from the sdist.
    subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT], check=True
    )
    return folder


@pytest.fixture(scope="module")
def installed(built):
    with zipfile.ZipFile(next(built.glob("*.whl"))) as wheel:
        wheel.extractall(built / "installed")
    return built / "installed"


def python(installed, *words):
    """The output of a Python that finds the wheel's files ahead of the checkout's."""
    variables = os.environ | {"PYTHONPATH": str(installed), "PYTHONUTF8": "1"}
    return subprocess.check_output(
        [sys.executable, *words], cwd=installed.parent, env=variables, encoding="utf-8"
    )


def test_sdist_holds_no_stray_folders(built):
    with tarfile.open(next(built.glob("*.tar.gz"))) as sdist:
        folders = {parts[1] for name in sdist.getnames() if len(parts := name.split("/")) > 2}
    assert "src" in folders
    assert folders <= {"src", "tests", "docs", "tools", ".ci", ".github"}


def test_wheel_holds_the_manifest_the_licence_and_every_module(installed):
    package, source = installed / "napari_dehaze", ROOT / "src" / "napari_dehaze"
    assert (package / "napari.yaml").read_bytes() == (source / "napari.yaml").read_bytes()
    assert (package / "py.typed").is_file()
    assert (package / "stages" / "learned" / "fit.npz").is_file()
    assert any(installed.glob("*.dist-info/licenses/LICENSE"))
    modules = [path.relative_to(source) for path in source.rglob("*.py")]
    assert [module for module in modules if not (package / module).is_file()] == []


def test_wheel_holds_nothing_but_the_package(built):
    with zipfile.ZipFile(next(built.glob("*.whl"))) as wheel:
        tops = {name.partition("/")[0] for name in wheel.namelist()}
    assert {top for top in tops if not top.endswith(".dist-info")} == {"napari_dehaze"}


def test_npe2_finds_the_installed_plugin_valid(installed):
    found = (
        "import npe2; print(npe2.PluginManifest.from_distribution('napari-dehaze')._source_file)"
    )
    assert Path(python(installed, "-c", found).strip()).is_relative_to(installed)
    verdict = python(installed, "-m", "npe2", "validate", "--imports", "napari-dehaze")
    assert "valid!" in verdict


def test_run_works_from_the_wheel(installed):
    Image.fromarray(data.rocket()[::8, ::8]).save(installed.parent / "hazy.png")
    python(
        installed, "-m", "napari_dehaze", "run", "hazy.png", "-o", "clear.png", "--method", "fast"
    )
    with Image.open(installed.parent / "clear.png") as clear:
        assert clear.size == (80, 54)
