"""Every other setting, the Live switch, and Keep."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from magicgui.widgets import CheckBox

from napari_dehaze.plugin.layers.looks import LOOKS
from napari_dehaze.plugin.layers.outputs import Output, show
from napari_dehaze.plugin.layers.sources import Source
from napari_dehaze.plugin.layers.stamps import release
from napari_dehaze.plugin.parts.controls import Section, button, row
from napari_dehaze.plugin.parts.settings_form import SettingsForm, tooltip
from napari_dehaze.settings import SETTINGS, Settings

if TYPE_CHECKING:
    from napari_dehaze.plugin.dock.widget import DehazeWidget

_MOST_CHANGES_NAMED = 3


class SettingsSection(Section):
    def __init__(self, dock: "DehazeWidget") -> None:
        super().__init__("Settings", "Live updates, keeping a result, and every stage's settings.")
        self._dock, self._runner = dock, dock.new_runner()
        self.live = CheckBox(
            value=True,
            text="Live",
            tooltip=tooltip("Update the layers at every change. If off, only Run does."),
        )
        self.keep = button(
            "Keep", "Freeze a copy of the result, to compare others with it.", self._keep
        )
        defaults = button("Defaults", "Return every setting to its default.", self._restore)
        # The last stages first: their settings are the ones most often wanted.
        stages = list(dict.fromkeys(setting.stage for setting in SETTINGS.values()))
        names = sorted(SETTINGS, key=lambda name: -stages.index(SETTINGS[name].stage))
        self.form = SettingsForm(name for name in names if name != "strength")
        self.add(row(self.live, self.keep, defaults), self.form)
        dock.align(self.form)
        self.live.changed.connect(self._on_live)

    def _on_live(self, is_live: bool) -> None:
        self._dock.live.follows_changes = is_live
        self._dock.live.refresh()

    def _restore(self) -> None:
        self._dock.load(Settings(self._dock.method.value))

    def _keep(self) -> None:
        run = self._dock.live.shown()
        changed = [f"{name} {value}" for name, value in run.settings.changed.items()]
        note = ", ".join([run.settings.method, *changed[-_MOST_CHANGES_NAMED:]])
        look = replace(LOOKS["image"], title=f"kept ({note})")
        # From the run and not from the layer, which may still hold a preview.
        self._runner.start(
            lambda: replace(run.output("image"), look=look), partial(self._show_kept, run.source)
        )

    def _show_kept(self, source: Source, output: Output) -> None:
        live, layers = self._dock.live, self._dock.viewer.layers
        result, active = live.layer("image"), layers.selection.active
        layer = show(self._dock.viewer, source, output, "Keep")
        release(layer)
        if result is not None:
            layers.move(layers.index(layer), layers.index(result))
        layers.selection.active = active
        self._dock.runner.say("Kept, in a layer under the result.")
