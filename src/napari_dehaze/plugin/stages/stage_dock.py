"""One stage as a dock: the layers of earlier stages in, its settings, and its own layer out."""

from functools import partial
from typing import Any, ClassVar

from napari.layers import Image, Layer

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.layers.metadata import by_id, record
from napari_dehaze.plugin.layers.outputs import show, shown
from napari_dehaze.plugin.layers.stacking import clear_ground
from napari_dehaze.plugin.layers.workarounds import arranging_once
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import Section, button, checkbox, form, paragraph, tooltip
from napari_dehaze.plugin.parts.panel import Dock
from napari_dehaze.plugin.parts.picker import Choice
from napari_dehaze.plugin.parts.settings_form import SettingsForm, method_control
from napari_dehaze.plugin.parts.turns import Steps
from napari_dehaze.plugin.stages.chain import LINKS, Handed, Job, hand_on, made_for, names_in
from napari_dehaze.review.output import LOOKS, Output
from napari_dehaze.review.source import Source
from napari_dehaze.settings import IN_AIR, Settings

_OWNER = "stage widgets"
_INPUT_HELP = (
    "An earlier result, which you may have edited, or any layer of this kind that covers the "
    "image. 'automatic' works it out."
)


class StageDock(Dock):
    """A subclass names its stage, and is described to the user by its docstring."""

    stage: ClassVar[str]
    group: ClassVar[str] = ""  # of the settings that it shows
    takes: ClassVar[tuple[str, ...]] = ()
    has_method: ClassVar[bool] = True

    def _build(self) -> Steps:
        self.method = method_control()
        self.inputs = {stage: self._input(stage) for stage in self.takes}
        self.one_mask = checkbox(
            "Use this frame's masks for all frames",
            "If off, painting changes only the frames that were painted.",
        )
        self.form = SettingsForm(names_in(self.group))
        yield
        self.input_form = SettingsForm(names_in("input"))
        self.button = button("Run", "Compute this stage and show it as a layer.", self.run)
        self.lack = paragraph()
        self._preselected: dict[str, Layer | None] = dict.fromkeys(self.takes)
        self._run_ties = self.ties.branch()
        self._lay_out()

        self.method.changed.connect(self._on_method)
        self.picker.image.changed.connect(self._on_image)
        self.picker.regrouped.connect(self._refresh)
        self.ties.on_layers_changed(self._refresh)
        self.ties.listen(shown, self._follow)
        self._on_image()

    def run(self) -> None:
        with notifying():
            if lack := self._lack():
                raise DehazeError(lack)
            source = self.picker.read()
            inputs = self.inputs if self.method.value in IN_AIR else {}
            chosen = {stage: c.value for stage, c in inputs.items() if c.value is not None}
            one_mask = self.one_mask.value and bool(source.layout.leading)
            handed = hand_on(source, self.method.value, chosen, one_mask)
            handed.values |= self.input_form.values() | self.own_values()
            self.start(source, self.method.value, handed)

    def own_values(self) -> dict[str, Any]:
        return self.form.values()

    def options(self) -> list[Any]:
        """Further controls, which go above the Run button."""
        return []

    def job(self) -> Job:
        """What the worker is to do. It touches no widget."""
        stage = self.stage
        return lambda run: ([run.output(stage)], "")

    def start(self, source: Source, method: str, handed: Handed) -> None:
        settings, job = Settings(method, **handed.values), self.job()
        self.runner.start(lambda: job(handed.run(source, settings)), partial(self._show, source))
        self._run_ties.release()
        originals = (by_id(self.viewer, each) for each in source.layer_ids)
        for layer in filter(None, {*originals, *self.picker.parts}):
            self._run_ties.listen(layer.events.data, self._on_pixels)

    def _on_pixels(self, *_: Any) -> None:
        if self.runner.busy:
            self.runner.cancel()
            self.runner.say("The image changed during the run, which was stopped. Press Run again.")

    def _show(self, source: Source, result: tuple[list[Output], str]) -> Steps:
        outputs, remark = result
        layers = self.viewer.layers
        made: list[list[Layer]] = []
        for output in outputs:
            if made:
                yield
            if by_id(self.viewer, source.id) is None:
                self.runner.say("The image was closed, so its result was dropped.")
                return
            made.append(show(self.viewer, source, output, _OWNER))
        new = [layer for each in made for layer in each]
        # Earlier stages would hide the photograph from a mask that is to be judged against it.
        with arranging_once(self.viewer, later=True):
            for layer in layers:
                if (record(layer) or {}).get("source") == source.id:
                    layer.visible = layer in new
            clear_ground(self.viewer, source, made[-1])
            for layer in made[-1]:
                layers.move(layers.index(layer), len(layers))
        layers.selection.active = new[-1]
        self.runner.say(remark)

    def _lay_out(self) -> None:
        self._column_of_inputs = form(*[self.method] * self.has_method, *self.inputs.values())
        more = Section("Input settings", "Working size, value range, no-data and frames.")
        more.add(self.input_form)
        self.add(paragraph(" ".join((self.__doc__ or "").split())), self.picker)
        self.add(self._column_of_inputs, self.lack, self.one_mask, self.form, *self.options())
        self.add(self.button, self.runner.bar, more)
        self.align(self.picker, self._column_of_inputs, self.form)
        self.align(self.input_form)
        self.guard_wheel()

    def _input(self, stage: str) -> Choice:
        def options() -> list[tuple[str, Layer | None]]:
            layers = [layer for layer in reversed(self.viewer.layers) if self._fits(layer, stage)]
            return [("automatic", None), *((self._short_name(layer), layer) for layer in layers)]

        label = LINKS[stage].label
        return Choice(options, name=stage, label=label, tooltip=tooltip(_INPUT_HELP))

    def _short_name(self, layer: Layer) -> str:
        """In a narrow menu the image's name, with which ours all begin, would hide the rest."""
        made = record(layer) or {}
        if made.get("source") != self.picker.source_id:
            return layer.name
        rest = layer.name.removeprefix(f"{made['source_name']} ")
        return rest if rest == layer.name else f"… {rest}"

    def _fits(self, layer: Layer, stage: str) -> bool:
        is_picture = isinstance(layer, Image) and (layer.rgb or layer in self.picker.parts)
        return isinstance(layer, LINKS[stage].kind) and not is_picture

    def _on_image(self) -> None:
        for choice in self.inputs.values():
            choice.value = None
        self._preselected = dict.fromkeys(self.takes)
        for layer in self.viewer.layers:
            self._follow(layer)
        self._refresh()

    def _lack(self) -> str:
        """Why the chosen method gives nothing here, if it does not."""
        method = self.method.value
        if method in IN_AIR:
            return ""
        from napari_dehaze.review.stages import stages_of  # loads the compiler

        if self.stage in stages_of(method):
            return ""
        title = LOOKS[self.stage].title
        return f"The method {method!r} has no {title}. Use Recover, or choose another method."

    def _on_method(self) -> None:
        for settings in (self.form, self.input_form):
            settings.set_method(self.method.value)
        self._refresh()

    def _follow(self, layer: Layer) -> None:
        """Take up the method and the input settings with which an earlier stage was made."""
        made = record(layer)
        if made and made["source"] == self.picker.source_id and made["stage"] in self.takes:
            if self.has_method and LINKS[made["stage"]].by_method:
                self.method.value = made["method"]
            # What the image said of itself is no choice of the user's, and must not outlast it.
            chosen = Settings(made["method"], **made["settings"]).changed.items()
            self.input_form.load(dict(x for x in chosen if x not in made["stated"].items()))

    def _refresh(self, *_: Any) -> None:
        """Preselect the newest layer of each stage, wherever the user has not chosen another."""
        takes_layers = self.method.value in IN_AIR  # the others work from the image alone
        for stage, choice in self.inputs.items():
            choice.visible = takes_layers
            was_ours = choice.value is self._preselected[stage]
            choice.reset_choices()
            ours = (
                layer
                for layer in choice.choices[1:]
                if made_for(layer, self.picker.source_id, stage, self.method.value)
            )
            self._preselected[stage] = next(ours, None)
            if was_ours:
                choice.value = self._preselected[stage]
        self.one_mask.visible = takes_layers and "sky_mask" in self.takes and self.picker.has_frames
        self.lack.setText(self._lack())
        self.lack.setVisible(bool(self.lack.text()))
        self.button.enabled = not self.lack.text()
