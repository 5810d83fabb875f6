"""Noticing a layer that napari's own reader got wrong, and offering to open it again."""

from functools import partial
from pathlib import Path

from napari.layers import Layer
from napari.viewer import Viewer
from qtpy.QtWidgets import QPushButton, QVBoxLayout, QWidget

from napari_dehaze.io.images import misread_reason
from napari_dehaze.plugin.files.reader import LayerData, read_layer
from napari_dehaze.plugin.parts.controls import paragraph
from napari_dehaze.plugin.parts.runner import Runner


class MisreadNotice(QWidget):
    """Hidden unless the layer under `examine` was misread."""

    def __init__(self, viewer: Viewer, runner: Runner) -> None:
        super().__init__()
        self._viewer, self._runner = viewer, runner
        self._layer: Layer | None = None
        self.text = paragraph()
        self.button = QPushButton("Reopen correctly")
        self.button.setToolTip("Replace this layer with the file as napari-dehaze reads it.")
        self.button.clicked.connect(self._reopen)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.text)
        column.addWidget(self.button)
        self.hide()

    def examine(self, layer: Layer | None) -> None:
        by_napari = layer is not None and layer.source.reader_plugin == "napari"
        reason = misread_reason(layer.source.path) if layer is not None and by_napari else None
        self._layer = layer if reason else None
        self.text.setText(f"⚠ napari has misread this file: {reason}.")
        self.setVisible(bool(reason))

    def _reopen(self) -> None:
        if self._layer is not None:
            work = partial(read_layer, Path(self._layer.source.path))
            self._runner.start(work, partial(self._replace, self._layer))

    def _replace(self, old: Layer, read: LayerData) -> None:
        layers = self._viewer.layers
        if old in layers:
            new = Layer.create(*read)
            layers.insert(layers.index(old) + 1, new)
            layers.remove(old)
            new.name = old.name
            self._viewer.reset_view()
