"""A profile as curves: input and result above, maps below, and a legend that switches them."""

import numpy as np
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from qtpy.QtWidgets import QLabel, QWidget

from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.review.profile import MAPS, TITLES, Profile

_HEIGHT, _GAP = 170, 8
# Of middling lightness, for the dark theme and the light one.
_COLOURS = {
    "input": "#909090",
    "result": "#e8962e",
    "bands": "#c08080",
    "low_pass": "#6a95ff",
    "high_pass": "#a0a828",
    "airlight_map": "#e377c2",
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
_FOR_COUNTS = {"bands", "veil"}
_STYLES = {"veil": Qt.PenStyle.DashLine, "low_pass": Qt.PenStyle.DotLine}  # of curves by band
_STYLE_NOTES = {"input": " (faint)", "veil": " (dashed)", "low_pass": " (dotted)"}
_FAINT = 110  # of 255
_HELP = (
    "Above: input and result as stored, as the mean of their bands or band by band. Below: the "
    "maps. Point at the plot to read every value there."
)

Curve = tuple[np.ndarray, QPen]


class Plot(QWidget):
    pointed = Signal(object)  # at an index of the profile, or None

    def __init__(self) -> None:
        super().__init__()
        self.profile: Profile | None = None
        self.chosen = {"input", "result", "scene_transmission", "transmission"}
        self._index: int | None = None
        self._maps, self._is_measured = list(MAPS), False
        self.setFixedHeight(_HEIGHT)
        self.setMouseTracking(True)
        self.legend = QLabel()
        self.legend.setWordWrap(True)
        self.legend.setToolTip(tooltip(f"{_HELP} Click a name to show or hide its curve."))
        self.legend.linkActivated.connect(self.switch)
        self._write_legend()

    def set_profile(self, profile: Profile | None) -> None:
        self.profile, self._index = profile, None
        if profile is not None:
            if profile.is_measured != self._is_measured:  # a mean of two stains means nothing
                self.chosen -= _FOR_COUNTS
                self.chosen |= _FOR_COUNTS if profile.is_measured else set()
            self._maps, self._is_measured = profile.maps, profile.is_measured
            self._write_legend()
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
        stored = ["input", "result", *(x for x in profile.maps if x in profile.pictures)]
        panels = [(self._curves(profile, stored), self._range(profile))]
        if others := [x for x in profile.maps if x not in stored]:
            maps = self._curves(profile, others)
            top = np.ceil(max([1, *(np.fmax.reduce(values) for values, _ in maps)]))
            panels.append((maps, (0, top)))
        width, align = self.width() - 1 - left, Qt.AlignmentFlag
        height = (base + _GAP) // len(panels) - _GAP
        for place, (curves, (low, high)) in enumerate(panels):
            box = QRectF(left, place * (height + _GAP), width, height)
            painter.setPen(QColor(ink.red(), ink.green(), ink.blue(), _FAINT))
            painter.drawRect(box)
            for values, pen in curves:
                painter.setPen(pen)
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

    def _curves(self, profile: Profile, names: list[str]) -> list[Curve]:
        """A map that has bands is always drawn by band, since they are what it is for."""
        curves = []
        for name in filter(self.chosen.__contains__, names):
            bands = profile.values[name].reshape(len(profile.distance), -1).T
            is_stored = name not in TITLES or name in profile.pictures
            if (is_stored and "bands" not in self.chosen) or len(bands) == 1:
                with np.errstate(invalid="ignore"):  # opposite infinities
                    curves.append((bands.mean(axis=0, dtype=float), QPen(QColor(_COLOURS[name]))))
                continue
            for band, colour in zip(bands, _band_colours(profile), strict=True):
                colour.setAlpha(_FAINT if name == "input" else 255)
                curves.append((band, QPen(colour, 1, _STYLES.get(name, Qt.PenStyle.SolidLine))))
        return curves

    @staticmethod
    def _range(profile: Profile) -> tuple[float, float]:
        """A microscope's counts may fill very little of their range."""
        low, high = profile.value_range
        counts = profile.values["input"]
        most = float(np.max(counts, where=np.isfinite(counts), initial=low))
        return low, most if profile.is_measured and most > low else high

    def _left(self) -> int:
        limits = (*self._range(self.profile), 10) if self.profile else (10,)
        return max(self.fontMetrics().horizontalAdvance(f"{x:.5g}") for x in limits) + 5

    def _point(self, index: int | None) -> None:
        self._index = index
        self.pointed.emit(index)
        self.update()

    def _write_legend(self) -> None:
        has_bands = self.profile is not None and len(self.profile.band_names()) > 1
        notes = _STYLE_NOTES if has_bands and self._is_measured and "bands" in self.chosen else {}
        links = (
            f"<a href='{name}' style='color: {colour}; text-decoration: none'>"
            f"{'■' if name in self.chosen else '□'}\u2060&nbsp;"
            f"{(TITLES.get(name, name) + notes.get(name, '')).replace(' ', '&nbsp;')}</a>"
            for name, colour in _COLOURS.items()
            if name in self._maps or name not in TITLES
        )
        self.legend.setText("&nbsp; ".join(links))


def _band_colours(profile: Profile) -> list[QColor]:
    count = profile.values["input"].shape[1]
    if profile.channels:  # as light as the other curves, whatever the theme
        own = (QColor(f"#{each.colour}") for each in profile.channels)
        return [QColor.fromHsvF(x.hsvHueF(), 0.7 * x.hsvSaturationF(), 0.85) for x in own]
    if count == len(_RGB):
        return [QColor(colour) for colour in _RGB]
    return [QColor.fromHsvF(place / count, 0.7, 0.9) for place in range(count)]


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
