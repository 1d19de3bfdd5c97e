"""The histogram of a run's residual against the unit Gaussian, and what it means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from deblur_gui.panels.layer import Layer
from deblur_gui.panels.lazy_task import LazyTask
from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Offers, Plot
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import Kind, Notice, muted_label
from deblur_gui.widgets.small_plot import SmallPlot
from deblur_gui.widgets.wording import rounded_text
from solvers.measure.residuals import Histogram, histogram
from solvers.measure.verdict import Advice, Verdict
from solvers.measure.verdict import Kind as Judged

_TINTS: dict[Judged, Kind] = {
    Judged.NOISE: "good",
    **dict.fromkeys((Judged.UNFINISHED, Judged.OVERFITTED), "warning"),
}
_INVITATION = "Run a method to see whether its residual (data minus model) looks like noise."

Judging = Callable[[], Verdict] | None


@dataclass(frozen=True)
class _Measured:
    residual: Layer
    iteration: int
    histogram: Histogram
    verdict: Verdict | None


def _measure(residual: Layer, judging: Judging, iteration: int) -> _Measured:
    return _Measured(residual, iteration, histogram(residual.image), judging() if judging else None)


def _plot(residual: Layer, counts: Histogram | None = None) -> Plot:
    counts = counts or histogram(residual.image)
    middles = (counts.edges[1:] + counts.edges[:-1]) / 2
    curves = [
        Curve(residual.name, middles, counts.density, residual.colour, "steps"),
        Curve("Unit Gaussian", middles, counts.gaussian, theme.colour("muted").name(), "dashed"),
    ]
    return Plot("Residual (σ)", "Density", curves)


def _offer(advice: Advice, iteration: int) -> str:
    if isinstance(advice, int):
        return f"Go {'on' if advice > iteration else 'back'} to iteration {advice}"
    return "Go back to the automatic stop"


class ResidualPanel(QWidget):
    advice_taken = Signal(object)  # an Advice

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._residual: Layer | None = None
        self.caption = muted_label(_INVITATION)
        self.plot = SmallPlot("Histogram of the residual")
        self.plot.setToolTip("Data minus model, in σ. A good fit follows the dashed unit Gaussian.")
        self.verdict = Notice()
        self._advice: Advice = 0
        self.follow = button("", "Follow this advice. It can be undone.")
        self.follow.hide()
        self.follow.clicked.connect(lambda: self.advice_taken.emit(self._advice))
        layout = column(self, self.verdict, self.follow, self.caption, self.plot, margin=6)
        layout.setStretchFactor(self.plot, 100)
        layout.addStretch(1)
        self.plot.hide()
        self._task = LazyTask(self)
        self._task.done.connect(self._show)
        self._task.failed.connect(self.verdict.show_message)

    def set_residual(
        self, residual: Layer | None, judging: Judging = None, iteration: int = 0
    ) -> None:
        """There is no `judging` until the run has ended."""
        before, self._residual = self._residual, residual
        self.follow.hide()
        if residual is None:
            self._task.cancel()
            self.plot.hide()
            self.verdict.clear()
            self.caption.setText(_INVITATION)
        else:
            at_once = before is None or before.name != residual.name
            self._task.request(_measure, residual, judging, iteration, at_once=at_once)

    def exports(self) -> Offers:
        if self._residual is None:
            return {}
        return {"Residual histogram": partial(_plot, self._residual)}

    def _show(self, measured: _Measured) -> None:
        found, chi_squared = measured.verdict, rounded_text(measured.histogram.chi_squared, 3)
        self.caption.setText(f"{measured.residual.name}: reduced χ² is {chi_squared}")
        self.plot.show_plot(_plot(measured.residual, measured.histogram))
        self.plot.show()
        if found is None:
            self.verdict.show_message("The verdict comes when the run has ended.", "info")
            return
        self.verdict.show_message(
            f"{found.title}\n{found.explanation}", _TINTS.get(found.kind, "info")
        )
        if found.advice and measured.residual is self._residual:
            self._advice = found.advice
            self.follow.setText(_offer(found.advice, measured.iteration))
            self.follow.show()
