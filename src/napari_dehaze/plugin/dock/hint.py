"""Saying, once for each image, that another method would suit it better than `auto`."""

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QVBoxLayout, QWidget

from napari_dehaze.methods.choosing import advice
from napari_dehaze.plugin.parts.controls import button, paragraph, row
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.review.live import Live


class MethodHint(QWidget):
    """Hidden while there is nothing to say."""

    def __init__(self, live: Live, ties: Ties, method: ComboBox) -> None:
        super().__init__()
        self._live, self._method = live, method
        self._told: set[str] = set()
        self._image = self._offered = ""
        self.text = paragraph()
        self.switch = button("", "Dehaze this image with that method.", self._switch)
        self.dismiss = button("Keep auto", "This is not said again for this image.", self.hide)
        self._buttons = row(self.switch, self.dismiss)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.text)
        column.addWidget(self._buttons.native)
        self.hide()
        ties.listen(live.updated, self._on_result)
        method.changed.connect(lambda: self.hide())

    def _on_result(self) -> None:
        run = self._live.session.run
        # A folder's pictures share one layer, and a file's channels one path.
        image = "" if run is None else f"{run.source.id} {run.source.path}"
        if image != self._image or self._method.value != "auto":
            self.hide()
        self._image = image
        if run is None or image in self._told or self._method.value != "auto":
            return
        if run.likelier_method:
            self._told.add(image)
            self._offered = run.likelier_method
            self.text.setText(advice(self._offered))
            self.switch.text = f"Use {self._offered}"
            self.show()

    def _switch(self) -> None:
        self._method.value = self._offered
        if not self._live.follows_changes:
            self._live.refresh(even_if_off=True)
