"""A folder's pictures as a list, each with its thumbnail, status and confidence."""

from typing import Any

from qtpy.QtCore import QAbstractListModel, QModelIndex, QSize, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPixmap
from qtpy.QtWidgets import QListView

from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.review.folder.queue import ACCEPTED, EDITED, FLAGGED, Entry, Queue
from napari_dehaze.review.folder.thumbnails import find_thumbnail

_THUMBNAIL = QSize(56, 36)
_STRIPE = 5
_ROWS_IN_VIEW = 4
_COLOURS = {EDITED: "#3d8fd1", ACCEPTED: "#2fa84f", FLAGGED: "#f08c00"}
_SIGNS = {ACCEPTED: "✓ ", FLAGGED: "⚑ "}


class _Model(QAbstractListModel):
    """Qt asks only for the rows in view, so a folder may hold thousands."""

    def __init__(self, parent: QListView) -> None:
        super().__init__(parent)
        self.queue: Queue | None = None
        self._icons: dict[str, tuple[Entry, QIcon]] = {}

    def set_queue(self, queue: Queue) -> None:
        self.beginResetModel()
        self.queue, self._icons = queue, {}
        self.endResetModel()

    def rowCount(self, parent: Any = None) -> int:
        return len(self.queue.order) if self.queue else 0

    def data(self, index: Any, role: int = Qt.ItemDataRole.DisplayRole) -> Any:
        if self.queue is None or not index.isValid():
            return None
        name = self.queue.order[index.row()]
        entry = self.queue.entries[name]
        if role == Qt.ItemDataRole.DisplayRole:
            return f"{name}\n{_summary(entry)}"
        if role == Qt.ItemDataRole.ToolTipRole:
            return tooltip(entry.problem or name)
        if role == Qt.ItemDataRole.DecorationRole:
            if name not in self._icons or self._icons[name][0] != entry:
                path = find_thumbnail(self.queue.folder / name)
                self._icons[name] = entry, _icon(QPixmap(str(path or "")), entry)
            return self._icons[name][1]
        return None


class Listing(QListView):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._model, self._is_following = _Model(self), False
        self._shown: tuple[str, int] | None = None
        self.setModel(self._model)
        self.setIconSize(_THUMBNAIL + QSize(_STRIPE, 0))
        self.setUniformItemSizes(True)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFixedHeight(_ROWS_IN_VIEW * (_THUMBNAIL.height() + 4))
        self.selectionModel().currentChanged.connect(self._on_current)
        self.clicked.connect(self._on_current)

    def show_queue(self, queue: Queue) -> None:
        self._is_following = True
        if queue is not self._model.queue:
            self._model.set_queue(queue)
            self._shown = None
        place = queue.order.index(queue.current)
        if self._shown != (queue.current, place):  # or else the user could not scroll away
            self._shown, index = (queue.current, place), self._model.index(place)
            self.setCurrentIndex(index)
            self.scrollTo(index, QListView.ScrollHint.PositionAtCenter)
        self._is_following = False
        self.viewport().update()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text():
            event.ignore()  # letters are shortcuts, not a search
        else:
            super().keyPressEvent(event)

    def _on_current(self, index: QModelIndex, *_: Any) -> None:
        if not self._is_following and self._model.queue and index.isValid():
            self.picked.emit(self._model.queue.order[index.row()])


def _summary(entry: Entry) -> str:
    if entry.problem:
        return "⚠ cannot be shown"
    confidence = "" if entry.confidence is None else f" · confidence {entry.confidence:.2f}"
    return _SIGNS.get(entry.status, "") + entry.status + confidence


def _icon(thumbnail: QPixmap, entry: Entry) -> QIcon:
    """Of one size for every picture, so that the names line up."""
    canvas = QPixmap(_THUMBNAIL + QSize(_STRIPE, 0))
    canvas.fill(QColor("transparent"))
    painter = QPainter(canvas)
    colour = QColor(_COLOURS.get(entry.status, "transparent"))
    painter.fillRect(0, 0, _STRIPE - 1, canvas.height(), colour)
    if not thumbnail.isNull():
        fit, smooth = Qt.AspectRatioMode.KeepAspectRatio, Qt.TransformationMode.SmoothTransformation
        small = thumbnail.scaled(_THUMBNAIL, fit, smooth)
        room = (_THUMBNAIL - small.size()) / 2
        painter.drawPixmap(_STRIPE + room.width(), room.height(), small)
    painter.end()
    icon = QIcon(canvas)
    icon.addPixmap(canvas, QIcon.Mode.Selected)  # or else Qt tints it
    return icon
