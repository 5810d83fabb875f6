"""Small controls, dialogs and containers."""

from collections.abc import Callable
from html import escape
from pathlib import Path

from magicgui.widgets import CheckBox, Container, PushButton, Widget
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFileDialog, QLabel, QToolButton, QVBoxLayout, QWidget

from napari_dehaze.plugin.notifications import notifying


def tooltip(text: str) -> str:
    """Qt wraps a tooltip only if it is rich text."""
    return f"<p>{escape(text, quote=False)}</p>"


def paragraph(text: str = "") -> QLabel:
    """Plain text that wraps to the dock's width."""
    label = QLabel(text)
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.PlainText)
    return label


def button(text: str, help_text: str, action: Callable[[], object]) -> PushButton:
    """A button whose errors become one notification."""

    def act() -> None:
        with notifying():
            action()

    made = PushButton(text=text, tooltip=tooltip(help_text))
    made.clicked.connect(act)
    return made


def checkbox(text: str, help_text: str, value: bool = False) -> CheckBox:
    return CheckBox(value=value, text=text, tooltip=tooltip(help_text))


def row(*widgets: Widget) -> Container:
    return _tight(Container(widgets=widgets, layout="horizontal", labels=False))


def form(*widgets: Widget) -> Container:
    return _tight(Container(widgets=widgets))


def _tight(container: Container) -> Container:
    container.margins = (0, 0, 0, 0)
    container.native.layout().setSpacing(4)
    return container


def ask_to_save(parent: QWidget, title: str, name: str, save: Callable[[str], None]) -> None:
    """Give `save` a path with the suffix of `name`. The dialog asks before replacing a file."""
    suffix = Path(name).suffix
    dialog = QFileDialog(parent, title, str(Path(_folder_for(parent), name)), f"*{suffix}")
    dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
    dialog.setDefaultSuffix(suffix)
    path = dialog.selectedFiles()[0] if dialog.exec() else ""
    dialog.deleteLater()
    if path:
        save(path)


def ask_to_open(parent: QWidget, title: str, suffix: str, load: Callable[[str], None]) -> None:
    kinds = f"*{suffix};;All files (*)"
    if path := QFileDialog.getOpenFileName(parent, title, _folder_for(parent), kinds)[0]:
        load(path)


def _folder_for(widget: QWidget | None) -> str:
    """The `image_folder` of the dock that holds a widget."""
    if widget is None:
        return ""
    return getattr(widget, "image_folder", None) or _folder_for(widget.parentWidget())


class Section(QWidget):
    """A heading that folds its contents away. Unlike superqt's, it follows their height."""

    toggled = Signal(bool)

    def __init__(self, title: str, help_text: str) -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setText(title)
        self.heading.setToolTip(tooltip(help_text))
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
        self.heading.setStyleSheet("border: none; background: none; font-weight: bold;")
        self.heading.clicked.connect(lambda: self.set_open(not self.is_open))
        self.body = QWidget()
        self._widgets: list[Widget | QWidget] = []  # Qt alone keeps no magicgui widget alive
        self._column = QVBoxLayout(self.body)
        outer = QVBoxLayout(self)
        outer.addWidget(self.heading)
        outer.addWidget(self.body)
        for layout in (outer, self._column):
            layout.setContentsMargins(0, 0, 0, 0)
            layout.setSpacing(4)
        self.set_open(False)

    @property
    def is_open(self) -> bool:
        return not self.body.isHidden()

    def set_open(self, is_open: bool) -> None:
        self.heading.setArrowType(Qt.ArrowType.DownArrow if is_open else Qt.ArrowType.RightArrow)
        self.body.setVisible(is_open)
        self.toggled.emit(is_open)

    def add(self, *widgets: Widget | QWidget) -> None:
        self._widgets += widgets
        for widget in widgets:
            self._column.addWidget(widget.native if isinstance(widget, Widget) else widget)
