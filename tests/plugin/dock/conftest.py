import pytest
from qtpy.QtCore import QTimer
from scenes import as_bytes, hazy_scene


@pytest.fixture
def hazy():
    return as_bytes(hazy_scene()[0])


@pytest.fixture
def settle(qtbot, qapp):
    """Wait until none of a dock's workers and one-shot timers has anything left to do."""

    def is_idle(dock):
        qapp.processEvents()
        waiting = (each.isActive() and each.isSingleShot() for each in dock.findChildren(QTimer))
        return not any(waiting) and not any(each.busy for each in dock.ties.runners)

    return lambda dock: qtbot.waitUntil(lambda: is_idle(dock), timeout=180_000)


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
