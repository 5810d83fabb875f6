"""What all our docks share: they scroll, and leave no callbacks or work behind when closed."""

from functools import cached_property

from magicgui.widgets import Container, Widget
from napari.viewer import Viewer
from qtpy import QtWidgets
from qtpy.QtCore import QCoreApplication, QEvent, QObject, QSize
from qtpy.QtWidgets import QLabel, QScrollArea, QVBoxLayout, QWidget

from napari_dehaze.plugin.files.reader import folder_in_use
from napari_dehaze.plugin.parts.picker import SourcePicker
from napari_dehaze.plugin.parts.ties import Ties
from napari_dehaze.plugin.parts.turns import Steps, steps_of


def _equalise(labels: list[QLabel]) -> None:
    for label in labels:
        label.ensurePolished()
        label.setMinimumWidth(0)
    width = max(label.sizeHint().width() for label in labels)
    for label in labels:
        label.setFixedWidth(width)


class _WheelGuard(QObject):
    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
        return event.type() == QEvent.Type.Wheel


class Dock(QScrollArea):
    """A scrolling column of controls, with a `runner` for background work."""

    def __init__(self, napari_viewer: Viewer, at_once: bool = True) -> None:
        """Unless it is made `at_once`, go through its `building` before any other use."""
        super().__init__()
        # Behind napari's proxy no layer `is` itself, and every attribute is slow to reach.
        self.viewer: Viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.ties = Ties(self.viewer)
        self._aligned: list[list[QLabel]] = []
        self.runner = self.ties.new_runner()

        self.setWidgetResizable(True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self._body = QWidget()
        self.setWidget(self._body)
        self._column = QVBoxLayout(self._body)
        self._column.setContentsMargins(8, 6, 8, 6)
        self._column.addStretch(1)

        self.destroyed.connect(lambda *_, ties=self.ties: ties.abandon_work())
        if application := QCoreApplication.instance():
            application.aboutToQuit.connect(self.shut)

        self.building = steps_of(self._build)
        if at_once:
            list(self.building)

    def _build(self) -> Steps | None:
        """Make the controls."""

    @cached_property
    def picker(self) -> SourcePicker:
        """The choice of image, kept up to date with the viewer's layers."""
        picker = SourcePicker(self.viewer, self.ties.new_runner())
        self.ties.on_layers_changed(picker.reset_choices)
        self.ties.listen(self.viewer.layers.events.inserted, picker.follow_opened)
        return picker

    @property
    def image_folder(self) -> str:
        """Where file dialogs start."""
        return folder_in_use(self.viewer, self.picker.layer if "picker" in vars(self) else None)

    def add(self, *widgets: Widget | QWidget) -> None:
        for widget in widgets:
            native = widget.native if isinstance(widget, Widget) else widget
            self._column.insertWidget(self._column.count() - 1, native)

    def align(self, *forms: Container) -> None:
        """Give the labels of several forms one width, so that their controls line up."""
        rows = [c.native.parent() for f in forms for c in f if c.native.parent() is not f.native]
        self._aligned.append([row.findChild(QLabel) for row in rows])

    def guard_wheel(self) -> None:
        """Let the wheel scroll the dock, instead of changing whichever control passes under it."""
        guard = _WheelGuard(self)
        for kind in (QtWidgets.QAbstractSpinBox, QtWidgets.QComboBox, QtWidgets.QSlider):
            for control in self.findChildren(kind):
                control.installEventFilter(guard)

    def sizeHint(self) -> QSize:
        bar = self.verticalScrollBar().sizeHint().width()
        return self._body.sizeHint() + QSize(bar, 0)

    def minimumSizeHint(self) -> QSize:
        """Never narrower than the controls, so that only the height scrolls."""
        bar = self.verticalScrollBar().sizeHint().width()
        width = self._body.minimumSizeHint().width() + bar
        return QSize(width, super().minimumSizeHint().height())

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Close:
            self.shut()
        elif event.type() == QEvent.Type.Show:  # only now has napari's style set the font
            for labels in self._aligned:
                _equalise(labels)
        elif event.type() == QEvent.Type.LayoutRequest:  # the controls may need more width
            self.updateGeometry()
        return super().event(event)

    def shut(self) -> None:
        self.ties.release()
