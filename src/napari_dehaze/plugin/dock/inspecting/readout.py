"""Input, result, airlight and every map's value under the cursor."""

from functools import partial
from html import escape
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_dehaze.errors import DehazeError
from napari_dehaze.methods import class_of
from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live
from napari_dehaze.review.profile import TITLES, Profile, Values, profile_of
from napari_dehaze.review.run import Run
from napari_dehaze.settings import FOR_MICROSCOPY

_MOST_BANDS = 4
_MAPS_PER_ROW = 3
_NAME_LENGTH = 9
_HELP = (
    "Under the cursor: the input I, the result J and the airlight A, from 0 to 1 and as stored; "
    "and each of the method's maps, with a value for each channel where it has one. Of these, "
    "t is the transmission that recovery divides by, and 'scene t' is the scene's own."
)


def frame_in_view(layers: LiveLayers, run: Run) -> tuple[int, ...]:
    """It is not the run's own while Live is off, or until the next run has ended."""
    if not run.source.layout.leading:
        return ()
    try:
        now = layers.read()
    except DehazeError:
        return run.source.frame
    return now.frame if now.shape == run.source.shape else run.source.frame


class Readout(QLabel):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__()
        self._live, self._layers = live, layers
        self.runner = ties.new_runner()  # the pixel may have to be read from a file
        self.values: Values = {}
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setToolTip(tooltip(_HELP))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.show_point(None)
        ties.listen(ties.viewer.cursor.events.position, self._on_cursor)
        ties.listen(live.updated, self.read_again)

    def read_again(self) -> None:
        self.show_point(None)
        self._on_cursor()

    def show_point(self, profile: Profile | None, index: int = 0) -> None:
        self.values = {name: x[index] for name, x in profile.values.items()} if profile else {}
        at = "row {}, column {}".format(*self.values["at"]) if profile else "Point at the picture."
        run = self._live.session.run
        method = run.method if run else class_of("auto")
        names = [name for name in method.layers if name in TITLES]
        rows = [("I", "I", "input"), ("J", "J", "result")]
        rows += [("A", "A", "")] * (run is None or "airlight" in run.settings)
        if run is not None and run.settings.method in FOR_MICROSCOPY:  # counts are what matters
            rows, names = [], ["input", "result", *names]
        colours = [
            f"<td width='6%'><b>{title}</b></td><td width='44%'>{self._text(name, '.2f')}</td>"
            f"<td>{stored and self._text(stored)}</td>"
            for title, name, stored in rows
        ]
        wide = [x for x in names if x not in TITLES or method.has_bands(x)]
        bands = [self._by_band(x, x not in method.band_maps) for x in wide]
        if bands and run is not None and run.source.is_split:
            shown = (escape(each.name[:_NAME_LENGTH]) for each in run.source.appearances)
            bands.insert(0, _band_row("", [f"<i>{name}</i>" for name in shown]))
        cells = [
            f"<td width='18%'><b>{TITLES[x]}</b></td><td width='15%'>{self._text(x, '.3f')}</td>"
            for x in TITLES
            if x in names and x not in wide
        ]
        maps = ["".join(cells[n : n + _MAPS_PER_ROW]) for n in range(0, len(cells), _MAPS_PER_ROW)]
        self.setText(at + "".join(_table(each) for each in (colours, bands, maps) if each))

    def _by_band(self, name: str, is_stored: bool) -> str:
        words = self._text(name, ".5g" if is_stored else ".3f").split()
        return _band_row(TITLES.get(name, name), words)

    def _text(self, name: str, float_format: str = ".4g") -> str:
        numbers = np.ravel(self.values.get(name, []))
        if name == "sky_mask" and numbers.size:
            return "yes" if numbers[0] else "no"
        kind = float_format if numbers.dtype.kind == "f" else "d"
        words = [format(number, kind) for number in numbers[:_MOST_BANDS].tolist()]
        return " ".join(words) + "…" * (len(numbers) > _MOST_BANDS) or "–"

    def _on_cursor(self, *_: Any) -> None:
        run, image = self._live.session.run, self._layers.picker.layer
        self.runner.cancel()
        if run is None or image is None or not self.isVisibleTo(self.window()):
            return
        source = run.source
        position = np.rint(image.world_to_data(self._layers.viewer.cursor.position))
        pixel = [int(at) for axis, at in enumerate(position) if axis != source.channels][-2:]
        if all(0 <= at < side for at, side in zip(pixel, source.layout.size, strict=False)):
            frame = frame_in_view(self._layers, run)
            self.runner.start(partial(profile_of, run, frame, [pixel] * 2, 0, ""), self.show_point)
        else:
            self.show_point(None)


def _band_row(title: str, words: list[str]) -> str:
    cells = "".join(f"<td>{word}</td>" for word in words[:_MOST_BANDS])
    return f"<td width='22%'><b>{title}</b></td>{cells}"


def _table(rows: list[str]) -> str:
    return f"<table width='100%' cellspacing='0'><tr>{'</tr><tr>'.join(rows)}</tr></table>"
