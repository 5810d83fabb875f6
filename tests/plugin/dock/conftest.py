import gc

import pytest
from scenes import as_bytes, hazy_scene


@pytest.fixture(autouse=True)
def quick_collections():
    """napari collects garbage whenever a layer is removed; spare it the objects from before."""
    gc.freeze()
    yield
    gc.unfreeze()


@pytest.fixture
def hazy():
    return as_bytes(hazy_scene()[0])


@pytest.fixture
def settle(qtbot):
    """Wait until none of a dock's workers has anything left to do."""

    def wait(dock):
        for _ in range(2):  # one result may start further work
            qtbot.wait(5)
            qtbot.waitUntil(lambda: not any(each.busy for each in dock._runners), timeout=180_000)

    return wait


@pytest.fixture
def run_on(viewer, open_widget, settle):
    """Add an image, open the dock and press Run."""

    def run(data, **options):
        viewer.add_image(data, name="scene", **options)
        dock = open_widget("Dehaze")
        dock.button.native.click()
        settle(dock)
        assert dock.live.layer("depth") is not None, dock.runner.bar.message.text()
        return dock

    return run


@pytest.fixture
def dock(run_on, hazy):
    return run_on(hazy)


@pytest.fixture
def copied(settle, qapp):
    """Press Copy as Python, run the script, and give its result."""

    def run(dock):
        qapp.clipboard().clear()
        dock.reproduce.copy.native.click()
        settle(dock)
        names = {}
        exec(qapp.clipboard().text(), names)
        return names["result"]

    return run
