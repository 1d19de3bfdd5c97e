"""A small convergence plot and residual map, for a run that is going."""

from dataclasses import replace

from PySide6.QtWidgets import QHBoxLayout, QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import muted_label
from deblur_gui.widgets.small_plot import SmallPlot
from deblur_gui.widgets.tile import Tile, View
from deblur_gui.widgets.viewer_state import Camera, Marks
from deblur_gui.widgets.wording import rounded_text
from deblur_gui.workers.tasks import Task
from solvers.run.history import History

_SIDE = 120
_MOST_POINTS = 100


class LiveProgress(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.caption = muted_label()
        self.plot = SmallPlot("Convergence", labelled=False)
        self.plot.setToolTip("The reduced χ² by iteration. The dashed line is the noise.")
        self.plot.getPlotItem().getAxis("left").setWidth(30)
        self.residual = Tile(Camera(self), Marks(self), Task)
        self.residual.setFixedWidth(_SIDE - self.residual.title_height)
        row = QHBoxLayout()
        row.addWidget(self.plot, 1)
        row.addWidget(self.residual)
        for each in (self.plot, self.residual):
            each.setFixedHeight(_SIDE)
        layout = column(self, self.caption)
        layout.addLayout(row)
        layout.addStretch(1)

    def show_run(self, doing: str, history: History, residual: View, top_down: bool) -> None:
        """`doing` stands in until there is an iteration to tell of."""
        misfits = history.get("discrepancy", [])[1:]
        if misfits:
            doing = f"Iteration {len(misfits)}, reduced χ² {rounded_text(misfits[-1], 3)}"
        self.caption.setText(doing)
        step = len(misfits) // _MOST_POINTS + 1
        counts = range(1, len(misfits) + 1, step)
        curve = Curve("", list(counts), misfits[::step], theme.ink("accent"))
        ones = Curve("", [1, max(len(misfits), 2)], [1, 1], theme.ink("muted"), "dashed")
        self.plot.show_plot(Plot("", "", [ones, curve], log_y=True))
        if residual.pyramid is not None:
            self.residual.viewer.camera.set_frame(residual.pyramid.shape, top_down)
        self.residual.show_view(replace(residual, title="Residual", detail=""))
        for each in (self.plot, self.residual):
            each.setVisible(bool(misfits))
