"""I, A, J and the maps' values under the cursor."""

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel, QSizePolicy

from napari_dehaze.plugin.dock.live_layers import LiveLayers
from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.inspection import values_at
from napari_dehaze.review.live import Live

_MOST_BANDS = 4
_ROWS = ("I", "scene t"), ("A", "depth"), ("J", "confidence"), ("t",)
_HELP = (
    "Under the cursor: the hazy pixel I, the airlight A and the result J, from 0 to 1; the "
    "scene's transmission and the depth that follows from it; the transmission t that recovery "
    "divides by; and how well the picture supports the estimate."
)


class Readout(QLabel):
    def __init__(self, live: Live, layers: LiveLayers, ties: Ties) -> None:
        super().__init__()
        self._live, self._layers = live, layers
        self.runner = ties.new_runner()  # the pixel may have to be read from a file
        self.values: dict[str, np.ndarray] = {}
        self.setTextFormat(Qt.TextFormat.RichText)
        self.setToolTip(tooltip(_HELP))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self._show({})
        ties.listen(ties.viewer.cursor.events.position, self._on_cursor)

    def _on_cursor(self, *_: Any) -> None:
        run, image = self._live.session.run, self._layers.picker.layer
        if run is None or image is None or not self.isVisibleTo(self.window()):
            return
        source = run.source
        position = np.rint(image.world_to_data(self._layers.viewer.cursor.position))
        row, column = [int(at) for axis, at in enumerate(position) if axis != source.channels][-2:]
        if 0 <= row < source.layout.size[0] and 0 <= column < source.layout.size[1]:
            work = partial(values_at, run.estimate, source.frame_pixels(), row, column)
            self.runner.start(work, self._show)
        else:
            self.runner.cancel()
            self._show({})

    def _show(self, values: dict[str, np.ndarray]) -> None:
        self.values = values

        def cells(name: str) -> str:
            numbers = " ".join(f"{value:.2f}" for value in values.get(name, [])[:_MOST_BANDS])
            return f"<td><b>{name}</b>&nbsp;</td><td>{numbers or '–'}</td>"

        rows = ["".join(map(cells, names)) for names in _ROWS]
        self.setText(f"<table width='100%'><tr>{'</tr><tr>'.join(rows)}</tr></table>")
