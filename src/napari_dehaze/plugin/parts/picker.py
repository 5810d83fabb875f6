"""Controls that choose layers, and hold their choice when layers are renamed or moved."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from magicgui.widgets import ComboBox, Container
from napari.layers import Image, Layer
from napari.viewer import Viewer
from psygnal import Signal
from qtpy.QtWidgets import QComboBox, QPushButton, QVBoxLayout, QWidget

from napari_dehaze.io.images import misread_reason
from napari_dehaze.plugin.files.reader import LayerData, read_layers
from napari_dehaze.plugin.layers.channels import split_channels
from napari_dehaze.plugin.layers.metadata import PATH_KEY, TRUTH_KEY, by_id, path_of, record
from napari_dehaze.plugin.layers.slicing import slice_in_background
from napari_dehaze.plugin.layers.sources import channel_choices, read_source
from napari_dehaze.plugin.parts.controls import paragraph
from napari_dehaze.plugin.parts.runner import Runner
from napari_dehaze.review.source import Source


class Choice(ComboBox):
    """A menu of `options()`. It keeps its value while that is on offer, else takes `default()`.

    magicgui's own keeps the text instead, and so loses a layer that is renamed.
    """

    def __init__(
        self,
        options: Callable[[], list[tuple[str, Any]]],
        default: Callable[[], Any] = lambda: None,
        **keywords: Any,
    ) -> None:
        self._options, self._default = options, default
        super().__init__(**keywords)
        # A long layer name must not widen the dock.
        self.native.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.native.setMinimumContentsLength(10)

    def reset_choices(self, *_: Any) -> None:
        options = self._options()
        if options == [(self.native.itemText(i), value) for i, value in enumerate(self.choices)]:
            return
        before, was_empty = self.value, not self.choices
        with self.changed.blocked():
            self.choices = []
            self.choices = options
            if options:
                kept = before in self.choices and not was_empty
                self.value = before if kept else self._default()
        if self.value != before:
            self.changed.emit(self.value)


class MisreadNotice(QWidget):
    """Offers to open again a layer that napari's own reader got wrong; else hidden."""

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
            work = partial(read_layers, Path(self._layer.source.path))
            self._runner.start(work, partial(self._replace, self._layer))

    def _replace(self, old: Layer, read: list[LayerData]) -> None:
        layers = self._viewer.layers
        if old in layers:
            new = [Layer.create(*each) for each in read]
            for layer in reversed(new):
                layers.insert(layers.index(old) + 1, layer)
            layers.remove(old)
            if len(new) == 1:
                new[0].name = old.name
            self._viewer.reset_view()


def _may_be_hazy(layer: Layer) -> bool:
    return isinstance(layer, Image) and not record(layer) and TRUTH_KEY not in layer.metadata


class SourcePicker(Container):
    """Which image to work on and, if there is doubt, where its colours are."""

    regrouped = Signal()  # the same choice now stands for other layers, or for other channels

    def __init__(self, viewer: Viewer, runner: Runner) -> None:
        self._viewer = viewer
        self._parts: tuple[Image | None, list[Image]] = None, []  # and the choice they are for
        self.image = Choice(
            self._images, self._likeliest, name="image", label="Image", tooltip="The hazy image."
        )
        self.channels = Choice(
            self._readings,
            lambda: self._readings()[0][1],
            name="channels",
            label="Colours",
            tooltip="Where the colour channels are. Any other extra axis is taken for frames.",
        )
        super().__init__(widgets=[self.image, self.channels])
        self.margins = (0, 0, 0, 0)
        self.notice = MisreadNotice(viewer, runner)
        self.native.layout().addWidget(self.notice)
        self.image.changed.connect(self.examine, priority=1)
        self.channels.changed.connect(self._on_channels, priority=1)
        self.examine()

    @property
    def parts(self) -> list[Image]:
        """The chosen layer, or all the layers that its image was split into."""
        chosen, parts = self._parts
        return parts if chosen is self.image.value else list(filter(None, [self.image.value]))

    @property
    def layer(self) -> Image | None:
        """The first of them, which stands for the image."""
        return next(iter(self.parts), None)

    @property
    def source_id(self) -> str:
        return "" if self.layer is None else str(self.layer.unique_id)

    @property
    def has_frames(self) -> bool:
        if self.layer is None:
            return False
        return len(self.layer.data.shape) - isinstance(self.channels.value, int) > 2

    def read(self) -> Source:
        self.channels.reset_choices()
        self._regroup()
        return read_source(self._viewer, self.layer, self.channels.value)

    def reset_choices(self, *_: Any) -> None:
        self.image.reset_choices()
        if self.layer is None and self._likeliest() is not None:
            self.image.value = self._likeliest()
        was_split = "layers" in self.channels.choices
        self.channels.reset_choices()
        if "layers" in self.channels.choices and not was_split:  # they arrive one at a time
            self.channels.value = "layers"
        self._regroup()
        self.channels.visible = len(self.channels.choices) > 1

    def follow_opened(self, event: Any) -> None:
        """A file or sample that has just been opened is what the user wants to work on."""
        layer = event.value
        if _may_be_hazy(layer) and (path_of(layer) or layer.source.sample):
            self.reset_choices()
            self.image.value = layer

    def examine(self) -> None:
        """Look afresh at the chosen layer."""
        self.notice.examine(self.image.value)
        with self.channels.changed.blocked():
            self.channels.choices = []
            self.channels.reset_choices()
        self._gather()
        self.channels.visible = len(self.channels.choices) > 1

    def _gather(self) -> None:
        chosen = self.image.value
        parts = [] if chosen is None else [chosen]
        if parts and self.channels.value == "layers":
            parts = split_channels(self._viewer, chosen) or parts
        self._parts = chosen, parts
        for layer in parts:  # what others have opened is theirs to read
            if PATH_KEY in layer.metadata:
                slice_in_background(self._viewer, layer)

    def _regroup(self) -> None:
        before = self.parts
        self._gather()
        if self.parts != before:
            self.regrouped.emit()

    def _on_channels(self) -> None:
        self._gather()
        self.regrouped.emit()

    def _images(self) -> list[tuple[str, Layer | None]]:
        images = [
            (layer.name, layer)
            for layer in reversed(self._viewer.layers)
            if isinstance(layer, Image) and not (record(layer) or {}).get("is_map")
        ]
        return images if self._likeliest() is not None else [("(no image)", None), *images]

    def _likeliest(self) -> Image | None:
        """The selected image or the one it was made from, or else the top visible one."""
        layers = self._viewer.layers
        active = layers.selection.active
        if active is not None and (made := record(active)):
            active = by_id(self._viewer, made["source"])
        hazy = filter(_may_be_hazy, layers)
        ranked = sorted(hazy, key=lambda layer: (layer is active, layer.visible))
        return ranked[-1] if ranked else None

    def _readings(self) -> list[tuple[str, Any]]:
        chosen = self.image.value
        return [] if chosen is None else channel_choices(self._viewer, chosen)
