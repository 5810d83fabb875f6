"""A profile as curves: input and result above, maps below, and a legend that switches them."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPolygonF
from qtpy.QtWidgets import QLabel, QWidget

from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.review.profile import MAPS, Profile

_HEIGHT, _GAP = 170, 8
# Of middling lightness, for the dark theme and the light one.
_COLOURS = {
    "input": "#909090",
    "result": "#e8962e",
    "bands": "#c08080",
    "dark_channel": "#b98a4e",
    "sky_mask": "#00aaf0",
    "regions": "#e0605a",
    "coarse": "#a0a828",
    "scene_transmission": "#35b779",
    "transmission": "#6a95ff",
    "confidence": "#e377c2",
    "veil": "#2bb5b8",
    "depth": "#a880f0",
}
_RGB = "#f05050", "#40b840", "#5a8cff"
_FAINT = 110  # of 255
_HELP = (
    "Above: input and result as stored, as the mean of their bands. Below: the maps. Point at the "
    "plot to read every value there."
)

Curve = tuple[np.ndarray, QColor]


class Plot(QWidget):
    pointed = Signal(object)  # at an index of the profile, or None

    def __init__(self) -> None:
        super().__init__()
        self.profile: Profile | None = None
        self.chosen = {"input", "result", "scene_transmission", "transmission"}
        self._index: int | None = None
        self.setFixedHeight(_HEIGHT)
        self.setMouseTracking(True)
        self.legend = QLabel()
        self.legend.setWordWrap(True)
        self.legend.setToolTip(tooltip(f"{_HELP} Click a name to show or hide its curve."))
        self.legend.linkActivated.connect(self.switch)
        self._write_legend()

    def set_profile(self, profile: Profile | None) -> None:
        self.profile, self._index = profile, None
        self.update()

    def switch(self, name: str) -> None:
        self.chosen ^= {name}
        self._write_legend()
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.profile is not None:
            share = (event.position().x() - self._left()) / (self.width() - 1 - self._left())
            self._point(round(min(max(share, 0), 1) * (len(self.profile.distance) - 1)))

    def leaveEvent(self, event: QEvent) -> None:
        self._point(None)

    def paintEvent(self, event: QPaintEvent) -> None:
        if (profile := self.profile) is None:
            return
        painter, ink = QPainter(self), self.palette().color(self.foregroundRole())
        left, base = self._left(), self.height() - self.fontMetrics().height()
        width, height, align = self.width() - 1 - left, (base - _GAP) // 2, Qt.AlignmentFlag
        maps = [(profile.values[x], QColor(_COLOURS[x])) for x in MAPS if x in self.chosen]
        top = np.ceil(max([1, *(np.fmax.reduce(values) for values, _ in maps)]))
        panels = (self._pictures(profile), profile.value_range), (maps, (0, top))
        for place, (curves, (low, high)) in enumerate(panels):
            box = QRectF(left, place * (height + _GAP), width, height)
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), _FAINT))
            painter.drawRect(box)
            for values, colour in curves:
                painter.setPen(colour)
                _draw_curve(painter, box, (values.astype(float) - low) / (high - low))
            painter.setPen(ink)
            margin = QRectF(0, box.top(), left - 3, height)
            painter.drawText(margin, align.AlignRight | align.AlignTop, f"{high:.5g}")
            painter.drawText(margin, align.AlignRight | align.AlignBottom, f"{low:.5g}")
        axis = {align.AlignLeft: 0, align.AlignRight: profile.distance[-1]}
        if self._index is not None:
            x = left + width * self._index / max(len(profile.distance) - 1, 1)
            painter.drawLine(QPointF(x, 0), QPointF(x, base))
            axis[align.AlignHCenter] = profile.distance[self._index]
        for side, distance in axis.items():
            text = f"{distance:.5g} {profile.unit}" if distance else "0"
            painter.drawText(QRectF(left, 0, width, self.height()), side | align.AlignBottom, text)
        painter.end()

    def _pictures(self, profile: Profile) -> list[Curve]:
        curves = []
        for name in (name for name in ("input", "result") if name in self.chosen):
            bands = profile.values[name].T
            if "bands" not in self.chosen or len(bands) == 1:
                with np.errstate(invalid="ignore"):  # opposite infinities
                    curves.append((bands.mean(axis=0, dtype=float), QColor(_COLOURS[name])))
                continue
            for place, band in enumerate(bands):
                hue = QColor.fromHsvF(place / len(bands), 0.7, 0.9)
                colour = QColor(_RGB[place]) if len(bands) == len(_RGB) else hue
                colour.setAlpha(_FAINT if name == "input" else 255)
                curves.append((band, colour))
        return curves

    def _left(self) -> int:
        limits = (*self.profile.value_range, 10) if self.profile else (10,)
        return max(self.fontMetrics().horizontalAdvance(f"{x:.5g}") for x in limits) + 5

    def _point(self, index: int | None) -> None:
        self._index = index
        self.pointed.emit(index)
        self.update()

    def _write_legend(self) -> None:
        links = (
            f"<a href='{name}' style='color: {colour}; text-decoration: none'>"
            f"{'■' if name in self.chosen else '□'}\u2060&nbsp;"
            f"{MAPS.get(name, name).replace(' ', '&nbsp;')}</a>"
            for name, colour in _COLOURS.items()
        )
        self.legend.setText("&nbsp; ".join(links))


def _draw_curve(painter: QPainter, box: QRectF, shares: np.ndarray) -> None:
    """Where pixels outnumber the screen's, their extremes are drawn, so that no spike is lost."""
    shares = np.where(np.isfinite(shares), shares, np.nan).clip(0, 1)
    places = np.linspace(0, 1, len(shares))
    if len(shares) > 2 * box.width():
        starts = np.linspace(0, len(shares), max(int(box.width()), 1), endpoint=False).astype(int)
        extremes = [each.reduceat(shares, starts) for each in (np.fmin, np.fmax)]
        places, shares = places[starts].repeat(2), np.stack(extremes, axis=1).ravel()
    points = np.stack([box.left() + places * box.width(), box.bottom() - shares * box.height()], 1)
    for part in np.split(points, np.flatnonzero(np.isnan(shares))):  # missing data leaves a gap
        painter.drawPolyline(QPolygonF([QPointF(x, y) for x, y in part.tolist() if y == y]))
