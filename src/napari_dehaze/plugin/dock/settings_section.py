"""Every other setting, the Live switch, and Keep."""

from dataclasses import replace
from functools import partial

from magicgui.widgets import ComboBox

from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.layers.metadata import KEY, release
from napari_dehaze.plugin.layers.stacking import shines_through
from napari_dehaze.plugin.parts.controls import Section, button, checkbox, row
from napari_dehaze.plugin.parts.settings_form import SettingsForm
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.output import LOOKS, Output
from napari_dehaze.review.source import Source
from napari_dehaze.settings import SETTINGS, Settings

AT_HAND = ("structure_size", "resolution", "strength")  # the dock shows these itself
_MOST_CHANGES_NAMED = 3


class SettingsSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties, method: ComboBox) -> None:
        super().__init__("Settings", "Live updates, keeping a result, and every stage's settings.")
        self._live, self._layers, self._runner = live, layers, ties.new_runner()
        self.live = checkbox(
            "Live", "Update the layers at every change. If off, only Run does.", value=True
        )
        self.keep = button(
            "Keep", "Freeze a copy of the result, to compare others with it.", self._keep
        )
        defaults = button(
            "Defaults",
            "Return every setting to its default.",
            lambda: live.load(Settings(method.value)),
        )
        # The last stages first: their settings are the ones most often wanted.
        stages = list(dict.fromkeys(setting.stage for setting in SETTINGS.values()))
        names = sorted(SETTINGS, key=lambda name: -stages.index(SETTINGS[name].stage))
        self.form = SettingsForm(name for name in names if name not in AT_HAND)
        self.add(row(self.live, self.keep, defaults), self.form)
        self.live.changed.connect(self._on_live)

    def _on_live(self, is_live: bool) -> None:
        self._live.follows_changes = is_live
        self._live.refresh()

    def _keep(self) -> None:
        run = self._live.shown()
        changed = [f"{name} {value}" for name, value in run.asked.changed.items()]
        note = ", ".join([run.settings.method, *changed[-_MOST_CHANGES_NAMED:]])
        look = replace(LOOKS["image"], title=f"kept ({note})")
        # From the run and not from the layer, which may still hold a preview.
        self._runner.start(
            lambda: replace(run.output("image"), look=look), partial(self._show_kept, run.source)
        )

    def _show_kept(self, source: Source, output: Output) -> None:
        layers, results = self._layers.viewer.layers, self._layers.all("image")
        kept = self._layers.add(source, output, "Keep", None)
        for layer in kept:
            release(layer)
            layer.metadata[KEY]["kept"] = str(kept[0].unique_id)  # which its channels share
            layer.visible = not shines_through(source)
            if results:
                layers.move(layers.index(layer), layers.index(results[0]))
        self._live.say(f"Kept, {'in a layer' if kept[0].visible else 'hidden'} under the result.")
