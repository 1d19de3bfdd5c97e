"""A horizontal colour bar with its values."""

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QImage, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.colour_maps import colours_of
from deblur_gui.widgets.plots import short
from deblur_gui.workspace.levels import Levels

_THICKNESS = 6


class ColourBar(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.levels, self._caption = Levels(), ""
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * 0.9)
        self.setFont(font)
        self.setFixedHeight(_THICKNESS + self.fontMetrics().height() + 3)

    def set_levels(self, levels: Levels, caption: str) -> None:
        if (levels, caption) != (self.levels, self._caption):
            self.levels, self._caption = levels, caption
            self.setAccessibleName(f"{caption}, {short(levels.low)} to {short(levels.high)}")
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        levels, metrics = self.levels, self.fontMetrics()
        # Equal steps along the bar are equal steps of the stretch, so its labels are uneven.
        unstretch = levels.unstretched
        shades = levels.shade(unstretch(np.linspace(0, 1, 256)))
        rgb = colours_of(levels.colour_map)[np.rint(shades * 255).astype(int)].tobytes()
        left = metrics.horizontalAdvance(self._caption) + 8
        bar = QRect(left, 1, self.width() - left, _THICKNESS)
        with QPainter(self) as painter:
            painter.drawImage(bar, QImage(rgb, 256, 1, QImage.Format.Format_RGB888))
            painter.setPen(theme.colour("border"))
            painter.drawRect(QRectF(bar).adjusted(0, 0, -0.5, 0))
            painter.setPen(theme.colour("muted"))
            painter.drawText(self.rect(), Qt.AlignmentFlag.AlignVCenter, self._caption)
            places = np.linspace(0, 1, 5 if bar.width() > 300 else 3)
            span = levels.high - levels.low
            digits = 3 + int(np.log10(max(1.0, abs(levels.low) / span)))
            for place, value in zip(places, levels.low + span * unstretch(places), strict=True):
                text = short(value, digits)
                x = left + round(place * (bar.width() - metrics.horizontalAdvance(text)))
                painter.drawText(x, _THICKNESS + 2 + metrics.ascent(), text)
