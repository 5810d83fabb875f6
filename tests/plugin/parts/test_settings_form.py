import pytest

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.parts.settings_form import SettingsForm
from napari_dehaze.settings import METHODS, SETTINGS, Settings


@pytest.fixture
def form(qtbot):
    form = SettingsForm(SETTINGS)
    qtbot.addWidget(form.native)
    return form


def test_each_method_starts_from_its_defaults_and_hides_the_rest(form):
    for method in (*METHODS, "auto"):
        form.set_method(method)
        assert form.values() == dict(Settings(method))
        assert {c.name for c in form if not c.native.isHidden()} <= set(Settings(method))


def test_settings_come_back_as_loaded_without_a_signal(form):
    changes = []
    form.changed.connect(changes.append)
    settings = Settings(
        "regional",
        working_size=None,
        airlight=(0.81234567, 0.9, 1),
        value_range=(0, 4095),
        omega=0.875,
        t0=0.001,
        epsilon=1e-7,
        alpha=False,
    )
    form.load(settings)
    assert form.values() == dict(settings)
    assert not changes


def test_a_changed_value_survives_a_change_of_method(form):
    form["strength"].value = 0.5
    form.set_method("fast")
    assert Settings("fast", **form.values()).changed == {"strength": 0.5}


def test_typing_signals_once_it_is_finished_and_bad_text_is_named(form, qtbot):
    changes = []
    form.changed.connect(changes.append)
    field = form["patch_size"].native
    field.clear()
    qtbot.keyClicks(field, "big")
    assert not changes
    qtbot.keyClicks(field, "\r")
    assert len(changes) == 1
    with pytest.raises(DehazeError, match="patch_size='big'"):
        form.values()
