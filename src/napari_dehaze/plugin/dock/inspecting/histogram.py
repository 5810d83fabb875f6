"""The dark channel's histogram, with the thresholds that split the regions."""

import numpy as np
from qtpy.QtCore import QPointF, QRectF, Qt
from qtpy.QtGui import QColor, QPainter, QPaintEvent, QPen
from qtpy.QtWidgets import QWidget

from napari_dehaze.plugin.parts.controls import tooltip
from napari_dehaze.review.inspection import Prior

_HEIGHT = 84
_GROUND, _SKY = QColor("#b98a4e"), QColor("deepskyblue")
_HELP = (
    "The dark channel of the ground (brown) and of the sky (blue). Dashed lines are the thresholds "
    "between regions. In clear air nearly all of it lies at the far left."
)


class Histogram(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.prior: Prior | None = None
        self.setFixedHeight(_HEIGHT)
        self.setToolTip(tooltip(_HELP))

    def set_prior(self, prior: Prior | None) -> None:
        self.prior = prior
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        painter, ink = QPainter(self), self.palette().color(self.foregroundRole())
        width, base = self.width(), self.height() - self.fontMetrics().height()
        if self.prior is not None:
            totals = self.prior.ground + self.prior.sky
            step, scale = width / len(totals), base / max(totals.max(), 1)
            for counts, colour in ((totals, _SKY), (self.prior.ground, _GROUND)):
                for place, height in enumerate(np.ceil(counts * scale)):
                    painter.fillRect(QRectF(place * step, base - height, step, height), colour)
            painter.setPen(QPen(ink, 1, Qt.PenStyle.DashLine))
            for threshold in self.prior.thresholds:
                painter.drawLine(QPointF(threshold * width, 0), QPointF(threshold * width, base))
        painter.setPen(ink)
        painter.drawLine(0, base, width, base)
        align = Qt.AlignmentFlag
        axis = {"0": align.AlignLeft, "dark channel": align.AlignHCenter, "1": align.AlignRight}
        for text, side in axis.items():
            painter.drawText(self.rect(), side | align.AlignBottom, text)
        painter.end()
