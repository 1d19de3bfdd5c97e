"""Show the same `Plot` record on screen that is exported to paper."""

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent
from PySide6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.plots import ThemedPlot
from solvers.arrays import Array

# Jagged curves are slow to draw with wide or smoothed lines, so long ones get neither.
_FEW_POINTS, _MANY_POINTS = 100, 1200
_SYMBOLS = {"points": "o", "stars": "star"}


class CurvePlot(ThemedPlot):
    """Its items are used again from one plot to the next, which may come many times a second."""

    margin = 0.0  # beyond a plot's stated ranges, as a fraction of them

    def __init__(self, smooth: bool = False, labelled: bool = True) -> None:
        """`smooth` promises curves that are not jagged."""
        super().__init__()
        self.shown: Plot | None = None
        self._smooth, self._labelled = smooth, labelled
        self._lines: list[pg.PlotCurveItem] = []
        self._bands: list[QGraphicsPathItem] = []
        self._marks: list[pg.ScatterPlotItem] = []

    def steady_left_axis(self) -> None:
        """So that the plot does not jump about as its labels change."""
        self.getPlotItem().getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("0" * 8))

    def show_plot(self, plot: Plot | None) -> None:
        self.shown = plot
        plot, box = plot or Plot("", "", []), self.getPlotItem().getViewBox()
        if self._labelled and self.shown is not None:
            self.set_labels(plot.x_label, plot.y_label)
        for side, log in (("bottom", plot.log_x), ("left", plot.log_y)):
            axis = self.getPlotItem().getAxis(side)
            if axis.logMode != log:
                axis.setLogMode(log)
        self._draw_lines(plot, [curve for curve in plot.curves if curve.style not in _SYMBOLS])
        self._draw_bands(plot, [curve for curve in plot.curves if curve.error is not None])
        self._draw_marks(plot, [curve for curve in plot.curves if curve.style in _SYMBOLS])
        if plot.x_range is not None:
            box.setXRange(*_scaled(plot.x_range, plot.log_x), padding=self.margin)
        if plot.y_range is not None:
            box.setYRange(*_scaled(plot.y_range, plot.log_y), padding=self.margin)

    def _draw_lines(self, plot: Plot, curves: list[Curve]) -> None:
        while len(self._lines) < len(curves):
            self._lines.append(line := pg.PlotCurveItem())
            line.setSegmentedLineMode("off")
            # A needle that follows the pointer must not redraw the curves below it.
            line.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
            self.getPlotItem().getViewBox().addItem(line)
        for line, curve in zip(self._lines, curves, strict=False):
            x, y = _outline(curve, plot)
            dashed = curve.style == "dashed"
            wide = not dashed and (self._smooth or len(x) <= _FEW_POINTS)
            style = Qt.PenStyle.DashLine if dashed else Qt.PenStyle.SolidLine
            pen = pg.mkPen(curve.colour, width=1.5 if wide else 1, style=style)
            line.setData(x, y, connect="finite", pen=pen, antialias=len(x) < _MANY_POINTS)
        for line in self._lines[len(curves) :]:
            line.setData([], [])

    def _draw_bands(self, plot: Plot, curves: list[Curve]) -> None:
        while len(self._bands) < len(curves):
            self._bands.append(band := QGraphicsPathItem())
            band.setPen(Qt.PenStyle.NoPen)
            band.setZValue(-1)
            self.getPlotItem().getViewBox().addItem(band, ignoreBounds=True)
        for band, curve in zip(self._bands, curves, strict=False):
            (x, low), (back, high) = (_outline(edge, plot) for edge in plot.band(curve))
            x, y = np.append(x, back[::-1]), np.append(low, high[::-1])
            colour = QColor(curve.colour)
            colour.setAlpha(90)
            band.setBrush(colour)
            band.setPath(pg.arrayToQPath(x[np.isfinite(y)], y[np.isfinite(y)]))
        for band in self._bands[len(curves) :]:
            band.setPath(QPainterPath())

    def _draw_marks(self, plot: Plot, curves: list[Curve]) -> None:
        while len(self._marks) < len(curves):
            self._marks.append(marks := pg.ScatterPlotItem())
            marks.setZValue(1)
            self.getPlotItem().getViewBox().addItem(marks)
        for marks, curve in zip(self._marks, curves, strict=False):
            x, y = _placed(curve, plot)
            colour, crowd = QColor(curve.colour), len(x) > 1
            colour.setAlpha(190 if crowd else 255)
            size = 14 if curve.style == "stars" else 4 if crowd else 7
            seen, symbol = np.isfinite(y), _SYMBOLS[curve.style]
            marks.setData(x[seen], y[seen], symbol=symbol, size=size, brush=colour, pen=None)
        for marks in self._marks[len(curves) :]:
            marks.clear()


def _scaled(values: Array | Sequence[float], log: bool) -> Array:
    return np.log10(values, dtype=float) if log else np.asarray(values)


def _placed(curve: Curve, plot: Plot) -> tuple[Array, Array]:
    x, y = plot.points(curve)
    x, y = _scaled(x, plot.log_x), _scaled(y, plot.log_y)
    return x[np.isfinite(x)], y[np.isfinite(x)]


def _outline(curve: Curve, plot: Plot) -> tuple[Array, Array]:
    """The part that is in range. One with more points than the screen keeps only its envelope."""
    x, y = _placed(curve, plot)
    if plot.x_range is not None and len(x) > _FEW_POINTS:
        first, last = np.searchsorted(x, _scaled(plot.x_range, plot.log_x))
        x, y = x[max(first - 1, 0) : last + 1], y[max(first - 1, 0) : last + 1]
    if len(x) > _MANY_POINTS:
        starts = np.linspace(0, len(x), _MANY_POINTS // 2, endpoint=False).astype(int)
        extremes = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        x, y = np.repeat(x[starts], 2), np.column_stack(extremes).ravel()
    elif curve.style == "steps" and len(x) > 1:
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        x, y = np.repeat(edges, 2)[1:-1], np.repeat(y, 2)
    return (x, y) if np.isfinite(y).any() else (x[:0], y[:0])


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
