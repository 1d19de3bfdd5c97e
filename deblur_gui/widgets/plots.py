"""The plot that all others start from."""

from collections.abc import Sequence

import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, Slot
from PySide6.QtGui import QFont, QMouseEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets import theme

_LONGEST = 1e5


class _Axis(pg.AxisItem):
    def logTickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        """Label only decades once there are a few, in figures short enough for a small plot."""
        span = abs(self.range[1] - self.range[0])
        length = self.size().width() if self.orientation == "bottom" else self.size().height()
        decade = length / max(span, 1e-9)  # in pixels
        leading = "123456789" if decade > 300 else "125" if decade > 48 and span < 2.2 else "1"
        numbers = [10.0 ** min(value, 300) for value in values]
        return [short(n) if f"{n:e}"[0] in leading else "" for n in numbers]

    def tickStrings(self, values: Sequence[float], scale: float, spacing: float) -> list[str]:
        if self.logMode:
            return self.logTickStrings(values, scale, spacing)
        powers = max(map(abs, self.range)) >= _LONGEST  # all or none, on one axis
        return [short(0 if abs(each) < 1e-6 * spacing else each, 7, powers) for each in values]


def short(number: float, digits: int = 4, powers: bool = False) -> str:
    """A number in few characters: 2e6, 0.015, 1200."""
    rounded = float(f"{number:.{digits}g}")
    if rounded == 0 or (1e-3 <= abs(rounded) < _LONGEST and not powers):
        return f"{rounded:.10g}"
    mantissa, _, exponent = f"{rounded:.{digits - 1}e}".partition("e")
    return f"{mantissa.rstrip('0').rstrip('.')}e{int(exponent)}" if exponent else mantissa


class ThemedPlot(pg.PlotWidget):
    """Follows the theme and has no menu. A double click shows everything again."""

    def __init__(self, x_label: str = "", y_label: str = "", parent: QWidget | None = None) -> None:
        axes = {side: _Axis(side, maxTickLength=-3) for side in ("bottom", "left")}
        super().__init__(parent, axisItems=axes, enableMenu=False)
        self._labels = {"bottom": x_label, "left": y_label}
        self.hideButtons()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.getPlotItem().layout.setContentsMargins(2, 8, 12, 2)
        small = QFont(self.font())
        small.setPointSizeF(small.pointSizeF() * 0.9)
        for axis in axes.values():
            axis.enableAutoSIPrefix(False)
            axis.setStyle(tickFont=small, maxTickLevel=1, maxTextLevel=1)
            axis.label.setFont(small)
        theme.events.changed.connect(self._restyle)
        self._restyle()

    def set_labels(self, x_label: str, y_label: str) -> None:
        """The labels are rich text: never pass a user's words."""
        if self._labels != {"bottom": x_label, "left": y_label}:
            self._labels = {"bottom": x_label, "left": y_label}
            self._restyle()

    def sizeHint(self) -> QSize:
        return QSize(260, 160)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.getPlotItem().enableAutoRange()

    @Slot()
    def _restyle(self) -> None:
        self.setBackground(theme.colour("panel"))
        for side, label in self._labels.items():
            axis = self.getPlotItem().getAxis(side)
            axis.setPen(theme.colour("disabled"))
            axis.setTextPen(theme.colour("muted"))
            axis.setLabel(label or None, color=theme.colour("muted").name())
            axis.resizeEvent()  # centres the new label
