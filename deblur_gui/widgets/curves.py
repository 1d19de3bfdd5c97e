"""Show the same `Plot` record on screen that is exported to paper."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.plots import ThemedPlot
from solvers.arrays import Array

# Jagged curves are slow to draw with wide or smoothed lines, so long ones get neither.
_FEW_POINTS, _MANY_POINTS = 100, 1500
_SYMBOLS = {"points": ("o", 7), "stars": ("star", 14)}


class CurvePlot(ThemedPlot):
    def __init__(self, smooth: bool = False) -> None:
        """`smooth` promises curves that are not jagged."""
        super().__init__()
        self._smooth = smooth
        self.shown = Plot("", "", [])
        self._items: list[pg.PlotCurveItem] = []
        self._points = pg.ScatterPlotItem(pen=None)
        self._points.setZValue(1)
        self.getPlotItem().getViewBox().addItem(self._points)
        self.getPlotItem().getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0" * 8))

    def show_plot(self, plot: Plot) -> None:
        self.shown, box = plot, self.getPlotItem().getViewBox()
        self.set_labels(plot.x_label, plot.y_label)
        for side, log in (("bottom", plot.log_x), ("left", plot.log_y)):
            axis = self.getPlotItem().getAxis(side)
            if axis.logMode != log:
                axis.setLogMode(log)
        lines = [curve for curve in plot.curves if curve.style not in _SYMBOLS]
        while len(self._items) < len(lines):
            self._items.append(pg.PlotCurveItem())
            self._items[-1].setSegmentedLineMode("off")
            box.addItem(self._items[-1])
        for item, curve in zip(self._items, lines, strict=False):
            x, y = self._placed(curve)
            if plot.x_range is not None and not plot.log_x:
                near = (x >= plot.x_range[0] - 1) & (x <= plot.x_range[1] + 1)
                x, y = x[near], y[near]
            dash = Qt.PenStyle.DashLine if curve.style == "dashed" else Qt.PenStyle.SolidLine
            wide = curve.style != "dashed" and (self._smooth or len(x) <= _FEW_POINTS)
            width = 1.6 if wide else 1
            pen = pg.mkPen(curve.colour, width=width, style=dash)
            item.setData(x, y, connect="finite", pen=pen, antialias=len(x) <= _MANY_POINTS)
        for item in self._items[len(lines) :]:
            item.setData([], [])
        self._points.setData(self._spots(plot))
        if plot.x_range is not None:
            box.setXRange(*_scaled(plot.x_range, plot.log_x), padding=0)
        if plot.y_range is not None:
            box.setYRange(*_scaled(plot.y_range, plot.log_y), padding=0)

    def _placed(self, curve: Curve) -> tuple[Array, Array]:
        x, y = _scaled(curve.x, self.shown.log_x), _scaled(curve.y, self.shown.log_y)
        placed = np.isfinite(x)
        return (x[placed], y[placed]) if np.isfinite(y[placed]).any() else (x[:0], y[:0])

    def _spots(self, plot: Plot) -> list[dict[str, object]]:
        return [
            {"pos": (x, y), "symbol": symbol, "size": size, "brush": curve.colour}
            for curve in plot.curves
            if curve.style in _SYMBOLS
            for symbol, size in [_SYMBOLS[curve.style]]
            for x, y in zip(*self._placed(curve), strict=True)
            if np.isfinite(y)
        ]


def _scaled(values: Array | Sequence[float], log: bool) -> Array:
    numbers = np.array(values, dtype=float)
    numbers[~np.isfinite(numbers)] = np.nan
    return np.log10(np.where(numbers > 0, numbers, np.nan)) if log else numbers


class Legend(QWidget):
    """One line of coloured names. Where names and values do not both fit, the values win."""

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.entries: Sequence[tuple[str, str, str]] = ()
        font = self.font()
        font.setPointSizeF(font.pointSizeF() * 0.9)
        self.setFont(font)
        self.setFixedHeight(self.fontMetrics().height() + 4)

    def set_entries(self, entries: Sequence[tuple[str, str, str]]) -> None:
        """Each is a colour, a name and a value, any of which may be empty."""
        if entries != self.entries:
            self.entries = entries
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        metrics, gap, dot = self.fontMetrics(), 10, 11
        texts = [f"{name} {value}".strip() for _, name, value in self.entries]
        room = self.width() - gap - (gap + dot) * len(texts)
        if sum(map(metrics.horizontalAdvance, texts)) > room:
            texts = [value or name for _, name, value in self.entries]
        if sum(map(metrics.horizontalAdvance, texts)) > room:
            share = max(room // max(len(texts), 1), 30)
            texts = [metrics.elidedText(text, Qt.TextElideMode.ElideRight, share) for text in texts]
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            x = gap
            for (colour, _, _), text in zip(self.entries, texts, strict=True):
                if colour:
                    painter.setPen(Qt.PenStyle.NoPen)
                    painter.setBrush(QColor(colour))
                    painter.drawEllipse(QPointF(x + 3, self.height() / 2), 3, 3)
                    x += dot
                painter.setPen(theme.colour("text" if colour else "muted"))
                painter.drawText(x, 2 + metrics.ascent(), text)
                x += metrics.horizontalAdvance(text) + gap
