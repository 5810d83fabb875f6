import gc

import pytest
from napari.utils.notifications import notification_manager


@pytest.fixture(autouse=True)
def collected_on_this_thread():
    """Free earlier tests' windows here: a worker thread that collected them could crash Qt."""
    gc.collect()


@pytest.fixture
def viewer(npe2pm, make_napari_viewer):
    """A real viewer that knows of napari's own plugin and ours, and no others."""
    with npe2pm.tmp_plugin(package="napari"), npe2pm.tmp_plugin(package="napari-dehaze"):
        viewer = make_napari_viewer()
        yield viewer
        for widget in list(viewer.window.dock_widgets.values()):
            viewer.window.remove_dock_widget(widget)


@pytest.fixture
def notifications():
    """Every notification that napari is asked to show during the test."""
    shown = []

    def note(notification):
        shown.append(notification)

    notification_manager.notification_ready.connect(note)
    yield shown
    notification_manager.notification_ready.disconnect(note)


@pytest.fixture
def open_widget(viewer):
    """Dock one of our widgets by its name in the menu, as napari does."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-dehaze", name)[1]


@pytest.fixture
def finish(qtbot):
    """Wait until a dock's background work has ended."""
    return lambda dock: qtbot.waitUntil(lambda: not dock.runner.busy, timeout=180_000)


@pytest.fixture
def run_stage(open_widget, finish, viewer):
    """Open a stage's widget, set controls by name, press Run, and give the layer it made."""

    def run(name, method=None, **values):
        dock = open_widget(name)
        if method:
            dock.method.value = method
        for key, value in values.items():
            controls = [*dock.inputs.values(), *dock.form, *dock.input_form]
            next(control for control in controls if control.name == key).value = value
        viewer.layers.selection.clear()
        dock.button.native.click()
        finish(dock)
        assert viewer.layers.selection.active is not None, dock.runner.bar.message.text()
        return viewer.layers.selection.active

    return run
