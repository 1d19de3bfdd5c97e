"""The histogram of a run's residual against the unit Gaussian, and what it means."""

from dataclasses import dataclass
from functools import partial

from PySide6.QtWidgets import QWidget

from deblur_gui.panels.layer import Layer, same_pixels
from deblur_gui.panels.lazy_task import LazyTask
from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Curve, Offers, Plot
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.notice import Kind, Notice, muted_label
from deblur_gui.widgets.small_plot import SmallPlot
from deblur_gui.widgets.wording import rounded_text
from solvers.measure.residuals import Histogram, Verdict, histogram, verdict

_KINDS: dict[str, Kind] = {"noise": "good", "structure": "warning", "overfitted": "warning"}
_INVITATION = "Run a method to see whether what it leaves over looks like noise."


@dataclass(frozen=True)
class _Measured:
    residual: Layer
    histogram: Histogram
    verdict: Verdict


def _measure(residual: Layer) -> _Measured:
    return _Measured(residual, histogram(residual.image), verdict(residual.image))


def _plot(residual: Layer, counts: Histogram | None = None) -> Plot:
    counts = counts or histogram(residual.image)
    middles = (counts.edges[1:] + counts.edges[:-1]) / 2
    curves = [
        Curve(residual.name, middles, counts.density, residual.colour, "steps"),
        Curve("Unit Gaussian", middles, counts.gaussian, theme.colour("muted").name(), "dashed"),
    ]
    return Plot("Residual (σ)", "Density", curves)


class ResidualPanel(QWidget):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._residual: Layer | None = None
        self.caption = muted_label(_INVITATION)
        self.plot = SmallPlot("Histogram of the residual")
        self.plot.setToolTip("Data minus model, in σ. A good fit follows the dashed unit Gaussian.")
        self.verdict = Notice()
        layout = column(self, self.caption, self.plot, self.verdict, margin=6)
        layout.setStretchFactor(self.plot, 100)
        layout.addStretch(1)
        self.plot.hide()
        self._task = LazyTask(self)
        self._task.done.connect(self._show)
        self._task.failed.connect(self.verdict.show_message)

    def set_residual(self, residual: Layer | None) -> None:
        before, self._residual = self._residual, residual
        if residual is None:
            self._task.cancel()
            self.plot.hide()
            self.verdict.clear()
            self.caption.setText(_INVITATION)
        elif before is None or (before.name, before.colour) != (residual.name, residual.colour):
            self._task.request(_measure, residual, at_once=True)
        elif not same_pixels(before.image, residual.image):
            self._task.request(_measure, residual)

    def exports(self) -> Offers:
        if self._residual is None:
            return {}
        return {"Residual histogram": partial(_plot, self._residual)}

    def _show(self, measured: _Measured) -> None:
        found = measured.verdict
        chi_squared = rounded_text(found.chi_squared, 3)
        self.caption.setText(f"{measured.residual.name}: reduced χ² is {chi_squared}")
        self.plot.show_plot(_plot(measured.residual, measured.histogram))
        self.plot.show()
        text = f"{found.title}\n{found.explanation}"
        self.verdict.show_message(text, _KINDS.get(found.kind, "info"))
