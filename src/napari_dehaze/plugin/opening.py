"""The widgets as the manifest names them: each docks at once, and then loads its controls."""

from contextlib import suppress
from importlib import import_module
from threading import Event, Thread
from typing import Any, ClassVar, cast

from napari.viewer import Viewer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import (
    QDockWidget,
    QLabel,
    QMainWindow,
    QSizePolicy,
    QStackedLayout,
    QTabBar,
    QWidget,
)

from napari_dehaze.plugin.layers.workarounds import prepare_labels, spare_from_collection
from napari_dehaze.plugin.notifications import notify
from napari_dehaze.plugin.parts.turns import Steps, Turns, in_background, one_shot, turns

_PROBED = ("native", "reset_choices")  # napari looks for these on every widget that it docks
_WIDTH = 330  # about that of the controls, so that the canvas hardly moves when they come


class Opening(QWidget):
    """Holds a `dock` and passes for it. A script that needs it before it has come waits for it."""

    home: ClassVar[tuple[str, str]]  # the dock's module and class

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer, self._shut = napari_viewer, Event()
        self._dock: Any = None
        self._steps = self._build()
        self.notice = QLabel("Loading…")
        self.notice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.notice.setWordWrap(True)
        self.notice.setMinimumWidth(_WIDTH)
        self._pages = QStackedLayout(self)
        self._pages.addWidget(self.notice)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.destroyed.connect(lambda *_, shut=self._shut: shut.set())
        one_shot(self, 0, self._begin).start()  # once napari has docked this widget

    @property
    def dock(self) -> Any:
        list(self._steps)
        return self._dock

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in _PROBED:
            raise AttributeError(name)
        return getattr(self.dock, name)

    def event(self, event: QEvent) -> bool:
        # napari closes a dock by taking its widget's parent away; no close event is sent.
        orphaned = event.type() == QEvent.Type.ParentChange and self.parent() is None
        if orphaned or event.type() == QEvent.Type.Close:
            self._shut.set()
            if self._dock is not None:
                self._dock.shut()
        return super().event(event)

    def _begin(self) -> None:
        self._share_place()
        Thread(target=self._load, args=[turns()], name="dehaze-opening").start()

    def _load(self, queue: Turns) -> None:
        with in_background(), suppress(Exception):  # it is met again, and shown, on arriving
            self._class()
        with suppress(RuntimeError):  # napari has quit meanwhile
            queue.add(self._arrive)

    def _class(self) -> Any:
        module, name = self.home
        return getattr(import_module(f"napari_dehaze.plugin.{module}"), name)

    def _arrive(self) -> Steps:
        try:
            yield
            while not self._shut.is_set() and next(self._steps, StopIteration) is None:
                yield
        except Exception as error:
            self.notice.setText(f"This widget could not be opened: {error}")
            notify(error)

    def _build(self) -> Steps:
        self._dock = self._class()(self._viewer, at_once=False)
        yield from self._dock.building
        yield
        self._pages.addWidget(self._dock)
        yield
        self._pages.removeWidget(self.notice)
        self.notice.hide()
        one_shot(self, 0, self._claim_height).start()
        yield
        spare_from_collection(self._dock.ties)
        Thread(target=in_background()(prepare_labels), name="dehaze-opening").start()

    def _place(self) -> tuple[QMainWindow, QDockWidget] | None:
        frame = self.parentWidget()
        window = frame and frame.parentWidget()
        is_docked = isinstance(frame, QDockWidget) and isinstance(window, QMainWindow)
        return cast(Any, (window, frame)) if is_docked else None

    def _share_place(self) -> None:
        """napari leaves a second dock a sliver, so ours share one place as tabs."""
        if (place := self._place()) is None:
            return
        window, frame = place
        # Shown again from the menu, it would stay behind the other tabs.
        raising = one_shot(self, 0, frame.raise_)
        frame.toggleViewAction().toggled.connect(lambda shown: shown and raising.start())
        for other in window.findChildren(QDockWidget):
            is_ours = other is not frame and isinstance(other.widget(), Opening)
            is_beside = window.dockWidgetArea(other) == window.dockWidgetArea(frame)
            if is_ours and is_beside and other.isVisible() and not other.isFloating():
                window.tabifyDockWidget(other, frame)
                _keep_tabs_legible(window)
                frame.raise_()
                return

    def _claim_height(self) -> None:
        if (place := self._place()) and not place[0].tabifiedDockWidgets(place[1]):
            place[0].resizeDocks([place[1]], [self.sizeHint().height()], Qt.Orientation.Vertical)


def _keep_tabs_legible(window: QMainWindow) -> None:
    """Let tabs scroll where Qt would cut their names short, and drop the plugin's name."""
    for frame in window.findChildren(QDockWidget):
        if isinstance(frame.widget(), Opening) and window.tabifiedDockWidgets(frame):
            action = frame.toggleViewAction()
            in_menu = action.text()
            frame.setWindowTitle(frame.windowTitle().removesuffix(" (napari-dehaze)"))
            action.setText(in_menu)
    for bar in window.findChildren(QTabBar):
        if bar.parent() is window:
            bar.setElideMode(Qt.TextElideMode.ElideNone)
            bar.setUsesScrollButtons(True)


def _opening(module: str, name: str) -> type[Opening]:
    return type(name, (Opening,), {"home": (module, name)})


dehaze = _opening("dock.widget", "DehazeWidget")
dark_channel = _opening("stages.dark_channel", "DarkChannelWidget")
sky_mask = _opening("stages.sky_mask", "SkyMaskWidget")
regions = _opening("stages.regions", "RegionsWidget")
airlight = _opening("stages.airlight", "AirlightWidget")
transmission = _opening("stages.transmission", "TransmissionWidget")
refine = _opening("stages.refine", "RefineWidget")
recover = _opening("stages.recover", "RecoverWidget")
white_balance = _opening("stages.white_balance", "WhiteBalanceWidget")
depth = _opening("stages.depth", "DepthWidget")
batch = _opening("batch", "BatchWidget")
