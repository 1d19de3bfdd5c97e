"""A plot for a side column."""

from PySide6.QtGui import QWheelEvent

from deblur_gui.widgets.curves import CurvePlot
from deblur_gui.widgets.export_items import Plot


class SmallPlot(CurvePlot):
    """It has no zoom, and leaves the wheel to the column around it."""

    margin = 0.02

    def __init__(self, name: str, labelled: bool = True) -> None:
        super().__init__(smooth=True, labelled=labelled)
        self.setAccessibleName(name)
        self.getPlotItem().setMouseEnabled(False, False)
        self.setMinimumHeight(110)

    def show_plot(self, plot: Plot | None) -> None:
        self.getPlotItem().enableAutoRange()
        super().show_plot(plot)

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()
