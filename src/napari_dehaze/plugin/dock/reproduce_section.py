"""Taking a result away: as a recipe, as a saved review, or as a Python script."""

from contextlib import suppress

import numpy as np
from qtpy.QtWidgets import QApplication

from napari_dehaze.api.reading import read_image
from napari_dehaze.errors import DehazeError
from napari_dehaze.io.documents import reviews
from napari_dehaze.io.documents.recipes import load_recipe, save_recipe
from napari_dehaze.io.documents.reviews import SUFFIX, Corrections
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.parts.controls import Section, ask_to_open, ask_to_save, button, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.run import Run
from napari_dehaze.review.script import script_for
from napari_dehaze.review.source import Source
from napari_dehaze.review.state import Review
from napari_dehaze.settings import Settings


class ReproduceSection(Section):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__("Reproduce", "Save the settings or the whole review, or copy a script.")
        self._live, self._layers = live, layers
        # One each, as a new job cancels the last and no save may be lost that way.
        self.saving, self.runner = ties.new_runner(), ties.new_runner()
        self.copy = button(
            "Copy as Python",
            "Copy a script that gives these pixels, with your edits, to the clipboard.",
            self.copy_script,
        )
        for_recipes = row(
            button("Save recipe…", "Save the settings, for other images.", self._ask_save_recipe),
            button("Load recipe…", "Use saved settings. Edits stay.", self._ask_load_recipe),
        )
        for_reviews = row(
            button("Save review…", "Save the settings and all edits.", self._ask_save_review),
            button("Open review…", "Bring back a review of this image.", self._ask_open_review),
        )
        self.add(for_recipes, for_reviews, self.copy, self.saving.bar, self.runner.bar)

    def save_recipe(self, path: str) -> None:
        save_recipe(path, self._live.settings())
        self.runner.say(f"Saved {path}")

    def load_recipe(self, path: str) -> None:
        self._live.load(load_recipe(path))

    def save_review(self, path: str) -> None:
        source, settings, corrections = self._state()
        if self.saving.busy:
            raise DehazeError("The last review is still being saved. Try again when it is done.")
        self.saving.start(
            lambda: reviews.save_review(path, source.identity(), settings, corrections),
            lambda _: self.runner.say(f"Saved {path}"),
        )

    def open_review(self, path: str) -> None:
        source, session = self._layers.read(), self._live.session

        def take_up(saved: tuple[Settings, Corrections]) -> None:
            if session is not self._live.session:
                raise DehazeError("Another image was chosen meanwhile. Open the review again.")
            self._live.edit(Review.become, saved[1])
            self._live.load(saved[0])
            self._live.run()
            self.runner.say(f"Opened {path}")

        self.runner.start(lambda: reviews.load_review(path, source.identity()), take_up)

    def copy_script(self) -> None:
        source, settings, corrections = self._state()
        from_viewer, settings = self._reading_from_viewer(source), source.complete(settings)
        if (run := self._live.session.run) and _has_sampled_range(run, settings):
            settings = settings.replace(value_range=run.value_range)

        def write() -> str:
            reading = _reading_from_file(source) or from_viewer
            return script_for(reading, source, settings, corrections)

        def copy(script: str) -> None:
            QApplication.clipboard().setText(script)
            in_console = " Paste it into napari's console." if from_viewer in script else ""
            self.runner.say(f"Copied.{in_console}")

        self.runner.start(write, copy)

    def _state(self) -> tuple[Source, Settings, Corrections]:
        self._live.follow_painting()
        return self._layers.read(), self._live.settings(), self._live.session.review.now

    def _reading_from_viewer(self, source: Source) -> str:
        layers = source.appearances
        arrays = [f"layers[{layer.name!r}].data{'[0]' * source.multiscale}" for layer in layers]
        image = arrays[0]
        if source.is_split:
            image = f"np.stack([{', '.join(arrays)}], axis={source.channel_axis})"
        elif isinstance(source.channels, int) and source.channels != source.channel_axis:
            image = f"np.moveaxis({image}, -1, 0)"
        return f"layers = napari.current_viewer().layers\nimage = {image}"

    def _ask_save_recipe(self) -> None:
        name = getattr(self._layers.picker.layer, "name", "dehaze")
        ask_to_save(self, "Save the recipe", f"{name} recipe.json", self.save_recipe)

    def _ask_load_recipe(self) -> None:
        ask_to_open(self, "Load a recipe", ".json", self.load_recipe)

    def _ask_save_review(self) -> None:
        ask_to_save(self, "Save the review", self._layers.read().name + SUFFIX, self.save_review)

    def _ask_open_review(self) -> None:
        ask_to_open(self, f"Open a review of {self._layers.read().name}", SUFFIX, self.open_review)


def _has_sampled_range(run: Run, settings: Settings) -> bool:
    """The viewer infers a lazy stack's range from a few frames, and `dehaze` from them all."""
    is_lazy_stack = run.source.layout.leading and not isinstance(run.source.data, np.ndarray)
    return bool(is_lazy_stack) and settings["value_range"] == run.settings["value_range"] == "auto"


def _reading_from_file(source: Source) -> str | None:
    """Only if the file still gives exactly the layer's pixels."""
    if source.path and isinstance(source.data, np.ndarray):
        with suppress(DehazeError):
            pixels = read_image(source.path)
            if pixels.dtype == source.data.dtype and np.array_equal(pixels, source.data, True):
                return f"image = read_image({str(source.path)!r})"
    return None
