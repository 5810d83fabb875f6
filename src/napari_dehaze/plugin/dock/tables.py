"""Tables that fit the dock, and that of the regions."""

from collections.abc import Mapping, Sequence

import numpy as np
from qtpy.QtCore import QItemSelection, QItemSelectionModel, Qt, Signal
from qtpy.QtGui import QColor, QIcon, QKeyEvent, QPainter, QPixmap
from qtpy.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem
from superqt.utils import signals_blocked

from napari_dehaze.io.documents.reviews import Corrections
from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.review.table import Row

_MOST_ROWS_IN_VIEW = 8
_SWATCH_PIXELS = 14
_HEADINGS = {
    "No.": "The region's colour and label in the regions layer.",
    "Kind": "Sky or ground, for the most part.",
    "Area": "Share of the image.",
    "A": "Its airlight. A star marks a region with its own airlight or strength.",
    "t": "The mean transmission that recovery divides by: 1 changes nothing.",
    "Scene": "The scene's own mean transmission: 1 is clear air, and the sky is lowest.",
    "Conf.": "Mean confidence: look first where it is low.",
    "✓": "Whether you have reviewed it.",
}


class Table(QTableWidget):
    """A read-only table that fits the dock's width, and is as high as its first rows."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(20)
        header.setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        header.setStretchLastSection(True)
        header.setHighlightSections(False)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.text().strip():
            event.ignore()  # letters and digits are napari's shortcuts, not a search
        else:
            super().keyPressEvent(event)

    def set_headings(self, headings: Mapping[str, str]) -> None:
        """Each column's title and tooltip."""
        self.setColumnCount(len(headings))
        for column, (title, help_text) in enumerate(headings.items()):
            item = QTableWidgetItem(title)
            item.setToolTip(tooltip(help_text))
            self.setHorizontalHeaderItem(column, item)

    def claim_width(self) -> None:
        """Widen the dock if a column would be cut off."""
        header, columns = self.horizontalHeader(), range(self.columnCount())
        width = sum(max(header.sectionSizeHint(c), self.sizeHintForColumn(c)) for c in columns)
        bar = self.verticalScrollBar().sizeHint().width() * (self.rowCount() > _MOST_ROWS_IN_VIEW)
        self.setMinimumWidth(width + bar + 4)

    def set_length(self, rows: int) -> None:
        self.setRowCount(rows)
        body = min(max(rows, 1), _MOST_ROWS_IN_VIEW) * self.verticalHeader().defaultSectionSize()
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + body + 4)


class RegionTable(Table):
    marked = Signal(int, bool)  # a label, and whether it is now reviewed

    def __init__(self) -> None:
        super().__init__()
        self.setToolTip("Click a row to select its region; hold Ctrl for several.")
        self.set_headings(_HEADINGS)
        self.set_length(0)
        # In a dark theme an empty box is otherwise all but invisible.
        self.setStyleSheet("QTableView::indicator:unchecked { border: 1px solid grey; }")
        self._labels: list[int] = []
        self._selected: list[int] = []
        self.itemChanged.connect(self._on_item)
        self.itemSelectionChanged.connect(self._on_selection)

    @property
    def selected(self) -> list[int]:
        """The selected labels, in the order in which they were chosen."""
        return list(self._selected)

    def select(self, labels: Sequence[int]) -> None:
        """Select these regions' rows, without signalling it."""
        self._selected = [label for label in labels if label in self._labels]
        model, selection = self.model(), QItemSelection()
        for row in map(self._labels.index, self._selected):
            selection.select(model.index(row, 0), model.index(row, len(_HEADINGS) - 1))
        with signals_blocked(self):
            self.selectionModel().select(
                selection, QItemSelectionModel.SelectionFlag.ClearAndSelect
            )
        if len(self._selected) == 1:
            self.scrollTo(selection.indexes()[0])

    def fill(
        self, rows: Sequence[Row], corrections: Corrections, colours: Mapping[int, str]
    ) -> None:
        self._labels = [row.label for row in rows]
        with signals_blocked(self):
            self.set_length(len(rows))
            for number, row in enumerate(rows):
                for column, item in enumerate(_items(row, corrections, colours.get(row.label))):
                    self.setItem(number, column, item)
        self.claim_width()
        self.select(self._selected)

    def _on_selection(self) -> None:
        now = [self._labels[index.row()] for index in self.selectionModel().selectedRows()]
        self._selected = list(dict.fromkeys([x for x in self._selected if x in now] + now))

    def _on_item(self, item: QTableWidgetItem) -> None:
        self.marked.emit(self._labels[item.row()], item.checkState() == Qt.CheckState.Checked)


def hex_colour(values: Sequence[float]) -> str:
    """RGB from 0 to 1; any other number of bands is shown as grey."""
    rgb = np.broadcast_to(values if len(values) == 3 else np.mean(values), 3)
    return QColor.fromRgbF(*np.clip(rgb, 0, 1)).name()


def _swatch(colour: str) -> QIcon:
    square = QPixmap(_SWATCH_PIXELS, _SWATCH_PIXELS)
    square.fill(QColor("grey"))  # an outline, for a white airlight on a white table
    painter = QPainter(square)
    painter.fillRect(square.rect().adjusted(1, 1, -1, -1), QColor(colour))
    painter.end()
    icon = QIcon(square)
    icon.addPixmap(square, QIcon.Mode.Selected)  # or else Qt tints it
    return icon


def _items(row: Row, corrections: Corrections, colour: str | None) -> list[QTableWidgetItem]:
    own = corrections.region_settings.get(row.label, {})
    area = f"{row.area:.0%}" if row.area >= 0.01 else "<1%"
    texts = [row.label, "sky" if row.is_sky else "ground", area, "*" * bool(own)]
    texts += [f"{mean:.2f}" for mean in (row.transmission, row.scene_transmission, row.confidence)]
    items = [QTableWidgetItem(str(text)) for text in (*texts, "")]
    label, _, _, airlight, *_, reviewed = items
    label.setIcon(_swatch(colour or "transparent"))
    airlight.setIcon(_swatch(hex_colour(row.airlight)))
    airlight.setToolTip(", ".join(f"{value:.3f}" for value in row.airlight))
    is_done = row.label in corrections.reviewed
    reviewed.setCheckState(Qt.CheckState.Checked if is_done else Qt.CheckState.Unchecked)
    return items
