"""The region table, and what can be done to the regions selected in it."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import FloatSlider
from qtpy.QtCore import Qt

from napari_dehaze.errors import DehazeError
from napari_dehaze.plugin.dock.airlight_picker import AirlightPicker
from napari_dehaze.plugin.dock.paint_section import PaintSection
from napari_dehaze.plugin.dock.tables import RegionTable, hex_colour
from napari_dehaze.plugin.notifications import notifying
from napari_dehaze.plugin.parts.controls import Section, ask_to_save, button, form, row, tooltip
from napari_dehaze.plugin.parts.settings_form import SettingsForm
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.state import Review
from napari_dehaze.review.table import next_unreviewed, parts_of, save_csv
from napari_dehaze.stages.marks import REGION

_CLICK_PIXELS = 4  # a mouse that moves further is panning
_STRENGTH_HELP = "How fully the selected regions are cleared, whatever the strength elsewhere."


class RegionSection(Section):
    def __init__(
        self,
        live: Live,
        ties: Ties,
        airlight: AirlightPicker,
        paint: PaintSection,
        scene: SettingsForm,
    ) -> None:
        super().__init__("Regions", "Go through the regions one by one, and edit them.")
        self._live, self._paint, self._scene = live, paint, scene
        self._edit, self._layer_ties = live.edit_regions, ties.branch()
        self._layer: Any = None
        self.table = RegionTable()
        self._lay_out(airlight)
        self.table.itemSelectionChanged.connect(self._on_rows)
        # Queued, since Qt is still using the item that a new filling of the table deletes.
        self.table.marked.connect(self._mark, Qt.ConnectionType.QueuedConnection)
        self.strength.changed.connect(self._on_strength)
        ties.listen(live.updated, self._update)
        ties.listen(live.edited, self._update)
        self.toggled.connect(self._update)
        self.toggled.connect(self._on_fold)
        ties.on_layers_changed(self._follow_layer)

    def _lay_out(self, airlight: AirlightPicker) -> None:
        self.next = button(
            "Done, next",
            "Mark the selected regions as reviewed, and go to the next that is not.",
            self._next,
        )
        self.brush = button(
            "Paint",
            "Take a brush that puts things into the selected region.",
            lambda: self._paint.take_brush(REGION + self._chosen()[0]),
        )
        self.export = button("Export CSV…", "Save this table for a spreadsheet.", self._export)
        self.merge = button(
            "Merge",
            "Join the selected regions to the one selected first, and take them to be as near.",
            lambda: self._edit(Review.merge, self._chosen()),
        )
        self.split = button(
            "Split",
            "Split a region into its pieces or, if it is whole, into a clearer and a hazier part.",
            self._split,
        )
        self.switch = button("Sky ↔ ground", "Make sky ground, or ground sky.", self._switch)
        self.strength = FloatSlider(
            value=1, max=1, step=0.01, label="Own strength", tooltip=tooltip(_STRENGTH_HELP)
        )
        self.pick = button(
            "Own airlight",
            "Click or drag a box on the image to give the selected regions an airlight.",
            lambda: airlight.begin(partial(self._set_airlight, self._chosen())),
        )
        self.clear = button(
            "Clear own", "Return the selected regions to the scene's settings.", self._clear
        )
        self.add(
            self.table,
            row(self.next, self.brush, self.export),
            row(self.merge, self.split, self.switch),
        )
        self.add(form(self.strength), row(self.pick, self.clear))

    def save_csv(self, path: str) -> None:
        source, session = self._live.paintable().source, self._live.session
        pixels = math.prod(source.layout.size)
        save_csv(path, source.name, pixels, session.rows, session.review.now, self._colours())
        self._live.say(f"Saved the table as {path}")

    def _chosen(self) -> list[int]:
        self._live.paintable()
        present = {row.label for row in self._live.session.rows}  # a folded table is not refilled
        if not (chosen := [label for label in self.table.selected if label in present]):
            raise DehazeError("No region is selected. Click a row of the table first.")
        return chosen

    def _mark(self, label: int, done: bool) -> None:
        self._edit(Review.mark, [label], done)

    def _next(self) -> None:
        chosen, session = self.table.selected, self._live.session
        self._edit(Review.mark, chosen, True)
        label = next_unreviewed(session.rows, session.review.now, max(chosen, default=0))
        self.table.select([] if label is None else [label])
        self._on_rows()
        if label is None:
            self._live.say("Every region is reviewed.")

    def _split(self) -> None:
        label, *others = self._chosen()
        if others:
            raise DehazeError("Several regions are selected. Select the one to split.")
        self._edit(Review.split, label, parts_of(self._live.shown().estimate, label))

    def _switch(self) -> None:
        chosen, session = self._chosen(), self._live.session
        self._live.take_painting()
        was_sky = next(row.is_sky for row in session.rows if row.label == chosen[0])
        sky = session.mask("sky_mask", self._live.shown().source.frame)
        self._edit(Review.set_sky, sky, chosen, not was_sky)

    def _on_strength(self, value: float) -> None:
        with notifying():
            self._edit(Review.set_own, self._chosen(), strength=round(value, 2))

    def _set_airlight(self, labels: list[int], colour: tuple[float, ...]) -> None:
        self._edit(Review.set_own, labels, airlight=colour)

    def _clear(self) -> None:
        self._edit(Review.set_own, self._chosen(), airlight=None, strength=None)

    def _export(self) -> None:
        name = self._live.shown().source.name
        ask_to_save(self, "Export the region table", f"{name} regions.csv", self.save_csv)

    def _colours(self) -> dict[int, str]:
        if self._layer is None:
            return {}
        colormap = self._layer.colormap.model_copy(update={"use_selection": False})
        labels = [row.label for row in self._live.session.rows]
        colours = colormap.map(np.array(labels, self._layer.dtype))
        return {label: hex_colour(rgba[:3]) for label, rgba in zip(labels, colours, strict=True)}

    def _update(self, *_: Any) -> None:
        self._follow_layer()
        session = self._live.session
        if self.is_open:
            self.table.fill(session.rows, session.review.now, self._colours())
            if self._layer is not None and self._layer.visible and not self.table.selected:
                self.table.select([self._layer.selected_label])
        self._show_own()

    def _show_own(self) -> None:
        chosen, session = self.table.selected, self._live.session
        own = session.review.now.region_settings.get(chosen[0], {}) if chosen else {}
        with self.strength.changed.blocked():
            self.strength.value = own.get("strength", self._scene["strength"].value)
        self.strength.enabled = self.switch.enabled = self.pick.enabled = bool(chosen)
        self.merge.enabled = len(chosen) > 1
        self.brush.enabled = self.split.enabled = len(chosen) == 1
        self.clear.enabled = any(label in session.review.now.region_settings for label in chosen)

    def _on_fold(self, is_open: bool) -> None:
        if not is_open and not self._paint.is_open:
            self._paint.put_down()

    def _on_rows(self) -> None:
        if (chosen := self.table.selected) and self._layer is not None:
            layer = self._paint.bring_forward("regions")
            layer.selected_label, layer.show_selected_label = chosen[0], len(chosen) == 1
            self.table.select(chosen)
        self._show_own()

    def _on_label(self, *_: Any) -> None:
        if self._layer.selected_label not in self.table.selected[:1]:
            self.table.select([self._layer.selected_label])
            self._show_own()

    def _on_click(self, layer: Any, event: Any) -> Iterator[None]:
        """With no brush in hand, a click selects the region under it."""
        start = np.array(event.pos)
        yield
        while event.type == "mouse_move":
            yield
        is_click = layer.mode == "pan_zoom" and np.abs(event.pos - start).max() <= _CLICK_PIXELS
        if is_click and (label := layer.get_value(event.position, world=True)):
            layer.selected_label = int(label)
            self._on_label()

    def _follow_layer(self, *_: Any) -> None:
        if (layer := self._live.layer("regions")) is self._layer:
            return
        self._layer, ties = layer, self._layer_ties
        ties.release()
        if layer is not None:
            ties.listen(layer.events.selected_label, self._on_label)
            ties.listen(layer.events.colormap, self._update)
            layer.mouse_drag_callbacks.append(self._on_click)
            ties.on_release(lambda: layer.mouse_drag_callbacks.remove(self._on_click))
