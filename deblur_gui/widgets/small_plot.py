"""Shows a `Plot` record, so that what is on screen and what is exported are the same thing."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QWheelEvent

from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.plots import ThemedPlot
from solvers.arrays import Array


class SmallPlot(ThemedPlot):
    """It has no zoom, and leaves the wheel to the column around it."""

    def __init__(self, name: str, labelled: bool = True) -> None:
        super().__init__()
        self.shown: Plot | None = None
        self._labelled = labelled
        self.setAccessibleName(name)
        self.getPlotItem().setMouseEnabled(False, False)
        self.setMinimumHeight(110)

    def show_plot(self, plot: Plot | None) -> None:
        self.shown = plot
        item = self.getPlotItem()
        item.clear()
        if plot is None:
            return
        if self._labelled:
            self.set_labels(plot.x_label, plot.y_label)
        item.setLogMode(plot.log_x, plot.log_y)
        for curve in plot.curves:
            item.addItem(_drawn(curve, *plot.points(curve)))
        item.enableAutoRange()
        for set_range, span, log in (
            (item.setXRange, plot.x_range, plot.log_x),
            (item.setYRange, plot.y_range, plot.log_y),
        ):
            if span is not None:
                set_range(*(np.log10(span) if log else span), padding=0.02)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def _drawn(curve: Curve, x: Array, y: Array) -> pg.PlotDataItem:
    colour = QColor(curve.colour)
    if curve.style == "points":
        colour.setAlpha(190)
        return pg.PlotDataItem(
            x, y, pen=None, symbol="o", symbolSize=4, symbolPen=None, symbolBrush=colour
        )
    if curve.style == "steps" and len(x) > 1:
        edges = np.concatenate([x[:1], (x[1:] + x[:-1]) / 2, x[-1:]])
        x, y = np.repeat(edges, 2)[1:-1], np.repeat(y, 2)
    dashes = Qt.PenStyle.DashLine if curve.style == "dashed" else Qt.PenStyle.SolidLine
    pen = pg.mkPen(colour, width=1.5, style=dashes)
    return pg.PlotDataItem(x, y, pen=pen, connect="finite", antialias=True)
