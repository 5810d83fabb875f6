import gc
from contextlib import ExitStack, closing

import napari
import npe2
import pytest
from napari.settings import NapariSettings
from napari.utils.events import disconnect_events
from napari.utils.notifications import notification_manager

from napari_dehaze.plugin.layers.outputs import shown


@pytest.fixture(autouse=True)
def collected_on_this_thread():
    """Free earlier tests' windows here: a worker thread that collected them could crash Qt.

    What is left is frozen, since napari collects garbage whenever a layer is removed.
    """
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def new_viewer(qapp):
    """Makes real viewers with default settings, which know of napari's plugin and ours alone."""
    plugins = npe2.PluginManager()
    for name in ("napari", "napari-dehaze"):
        plugins.register(npe2.PluginManifest.from_distribution(name))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(plugins, "discover", lambda *_, **__: 0)
        patch.setattr(npe2.PluginManager, "instance", lambda: plugins)
        patch.setattr("napari.settings._SETTINGS", NapariSettings(config_path=None))
        patch.setattr("napari._qt.threads.status_checker.StatusChecker.start", lambda *_: None)
        yield lambda: closing(napari.Viewer(show=False, show_welcome_screen=False))


@pytest.fixture(scope="session")
def shared_viewer(new_viewer):
    """Never shown, so napari's layer controls and canvas layout, a third of the time, are idle."""
    with new_viewer() as viewer:
        layers, panels = viewer.layers, viewer.window._qt_viewer
        for panel in (panels.controls, panels.layerButtons):
            for emitters in (layers.events, layers.selection.events):
                disconnect_events(emitters, panel)
        panels.canvas._update_scenegraph = lambda *_: None
        yield viewer


def callbacks_of(viewer):
    layers = viewer.layers.events
    emitters = layers.inserted, layers.removed, layers.reordered, layers.renamed
    emitters += viewer.dims.events.point, viewer.cursor.events.position
    return [len(each.callbacks) for each in emitters], len(viewer.keymap), len(shown)


@pytest.fixture
def viewer(request, new_viewer, qtbot):
    """An empty viewer, in which the test's widgets must leave no callbacks.

    A test that shows it must also ask for `own_window`.
    """
    with ExitStack() as stack:
        if "own_window" in request.fixturenames:
            viewer = stack.enter_context(new_viewer())
        else:
            viewer = request.getfixturevalue("shared_viewer")
        before = callbacks_of(viewer)
        yield viewer
        for widget in list(viewer.window.dock_widgets.values()):
            viewer.window.remove_dock_widget(widget)
        viewer.layers.selection.clear()  # or each layer in turn gets selected
        viewer.layers.clear()
        viewer.dims.ndisplay, viewer.canvas.grid.enabled = 2, False
        viewer.cursor.position = (0, 0)
        assert callbacks_of(viewer) == before


@pytest.fixture
def own_window():
    """Makes `viewer` one that no other test uses."""


@pytest.fixture
def notifications():
    """Every notification that napari is asked to show during the test."""
    seen = []

    def note(notification):
        seen.append(notification)

    notification_manager.notification_ready.connect(note)
    yield seen
    notification_manager.notification_ready.disconnect(note)


@pytest.fixture
def open_widget(viewer):
    """Dock one of our widgets by its name in the menu, as napari does."""
    return lambda name: viewer.window.add_plugin_dock_widget("napari-dehaze", name)[1].dock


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
