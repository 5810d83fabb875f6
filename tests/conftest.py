import atexit
import os
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from uuid import uuid4

import pytest

import napari_dehaze
from napari_dehaze.network import weights
from napari_dehaze.review.autosave import places

TESTS = Path(__file__).resolve().parent
SHARED_DATA = TESTS.parents[1] / "shared" / "data"


def pytest_addoption(parser):
    parser.addoption("--from-wheel", action="store_true", help="refuse to test the checkout's src")
    parser.addoption("--own-screens", action="store_true", help="start an Xvfb for each worker")


def pytest_configure(config):
    package = Path(napari_dehaze.__file__).parent
    if config.option.from_wheel and not package.parent.samefile(sysconfig.get_path("purelib")):
        raise pytest.UsageError(f"napari_dehaze comes from {package}, not from an installed wheel")
    data = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    config.add_cleanup(data.cleanup)
    os.environ[places.DATA_VARIABLE] = data.name
    if config.option.own_screens and hasattr(config, "workerinput"):
        command = ["Xvfb", "-displayfd", "1", "-noreset", "-screen", "0", "1600x1000x24"]
        screen = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        os.environ["DISPLAY"] = f":{int(screen.stdout.readline())}"
        # Any sooner, and Qt would end the worker for having lost its screen.
        atexit.register(screen.terminate)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(TESTS / "plugin"):
            item.add_marker(pytest.mark.xdist_group("desktop"))  # for --dist=loadgroup alone
        if {"shared_data", "network"} & set(item.fixturenames):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def user_data(monkeypatch):
    """Each test's own folder for automatic saves. None goes beside pictures that tests share."""
    folder, beside = Path(os.environ[places.DATA_VARIABLE], uuid4().hex), places.beside

    def elsewhere(pictures):
        is_shared = any(map(pictures.resolve().is_relative_to, (SHARED_DATA.parent, TESTS)))
        return folder / places.digest(str(pictures)) if is_shared else beside(pictures)

    monkeypatch.setenv(places.DATA_VARIABLE, str(folder))
    monkeypatch.setattr(places, "beside", elsewhere)
    return folder


@pytest.fixture(scope="session")
def shared_data():
    if not SHARED_DATA.is_dir():
        pytest.skip("the public evaluation photographs are not beside this checkout")
    return SHARED_DATA


@pytest.fixture(scope="session")
def network():
    """The real weights, downloaded if need be."""
    try:
        return weights.load("auto")
    except napari_dehaze.DehazeError as error:
        pytest.skip(f"the learned finder's network cannot be had: {error}")
