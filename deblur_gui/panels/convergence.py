"""The convergence of all runs in one plot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from PySide6.QtCore import Slot
from PySide6.QtWidgets import QWidget

from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import bar, choice, toggle
from deblur_gui.widgets.curves import CurvePlot, Legend
from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.fields import column
from solvers.run.history import History

QUANTITIES = {
    "error": ("True error", "relative error"),
    "discrepancy": ("Discrepancy", "reduced χ²"),
    "objective": ("Objective", "objective"),
}
ABSCISSAE = {
    "iteration": ("Iterations", "iteration"),
    "seconds": ("Seconds", "solver time (s)"),
    "blur_applications": ("Blurs", "blur applications"),
}
_SCREEN_POINTS = 300
_BLANK_RANGES: dict[str, Any] = {"x_range": (0.9, 1100), "y_range": (0.09, 11)}


@dataclass(frozen=True)
class RunHistory:
    """One run's history, which may still be growing."""

    name: str
    ink: theme.Ink
    history: History
    stop: int | None = None  # the iterate that the run returned
    viewed: int | None = None  # an earlier one that is on show


class ConvergencePanel(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._runs: Sequence[RunHistory] = ()
        self.quantity = choice(
            [(title, key) for key, (title, _) in QUANTITIES.items()],
            "Quantity",
            "What to plot. The discrepancy is near 1 once the fit reaches the noise level.",
        )
        self.abscissa = choice(
            [(title, key) for key, (title, _) in ABSCISSAE.items()],
            "Against",
            "The horizontal axis. Seconds count the solver's own work only.",
        )
        self.log_x = toggle("log x", "A logarithmic horizontal axis.", checked=True)
        self.log_y = toggle("log y", "A logarithmic vertical axis.", checked=True)
        self.plot, self._legend = CurvePlot(smooth=True), Legend()
        self.plot.steady_left_axis()
        layout = column(self, self._legend, self.plot)
        layout.setSpacing(0)
        layout.insertLayout(0, bar(self.quantity, self.abscissa, None, self.log_x, self.log_y))
        for chooser in (self.quantity, self.abscissa):
            chooser.value_changed.connect(self._change_axes)
        for switch in (self.log_x, self.log_y):
            switch.toggled.connect(self._change_axes)

    def set_has_truth(self, has_truth: bool) -> None:
        self.quantity.set_objections(
            {} if has_truth else {"error": "This frame has no truth to measure the error against."}
        )
        self.quantity.set_value("error" if has_truth else "discrepancy")
        self._change_axes()

    def set_runs(self, runs: Sequence[RunHistory]) -> None:
        self._runs, had_curves = runs, bool(self.plot.shown and self.plot.shown.curves)
        plot = self.as_plot(theme.current(), _SCREEN_POINTS)
        self.plot.show_plot(plot if plot.curves else replace(plot, **_BLANK_RANGES))
        if plot.curves and not had_curves:
            self.plot.getPlotItem().enableAutoRange()
        entries = [(theme.ink(run.ink), run.name, "") for run in runs]
        for style, key in (("points", "● stop"), ("stars", "★ best")):
            if any(curve.style == style for curve in plot.curves):
                entries.append(("", key, ""))
        self._legend.set_entries(entries or [("", "Convergence appears here during a run.", "")])

    def as_plot(self, look: str, most_points: int | None = None) -> Plot:
        across, up = self.abscissa.value(), self.quantity.value()
        curves: list[Curve] = []
        for run in self._runs:
            curves += _curves(run, across, up, theme.ink(run.ink, look), most_points)
        places = [x for curve in curves for x in curve.x if x > 0]
        if up == "discrepancy" and places:
            ends = [min(places), max(places)]
            curves.insert(0, Curve("", ends, [1, 1], theme.ink("muted", look), "dashed"))
        logs = self.log_x.isChecked(), self.log_y.isChecked()
        return Plot(ABSCISSAE[across][1], QUANTITIES[up][1], curves, *logs)

    def state(self) -> dict[str, Any]:
        return {
            "quantity": self.quantity.value(),
            "against": self.abscissa.value(),
            "log_x": self.log_x.isChecked(),
            "log_y": self.log_y.isChecked(),
        }

    def set_state(self, state: dict[str, Any]) -> None:
        self.quantity.set_value(state["quantity"])
        self.abscissa.set_value(state["against"])
        self.log_x.setChecked(bool(state["log_x"]))
        self.log_y.setChecked(bool(state["log_y"]))
        self._change_axes()

    @Slot()
    def _change_axes(self) -> None:
        self.plot.getPlotItem().enableAutoRange()
        self.set_runs(self._runs)


def _curves(run: RunHistory, across: str, up: str, colour: str, most: int | None) -> list[Curve]:
    xs, ys = run.history.get(across, []), run.history.get(up, [])
    count = min(len(xs), len(ys))  # the solver may be between two appends
    if not count:
        return []
    picked: Sequence[int] = range(count)
    if most is not None and count > most:
        spreads = np.linspace(0, count - 1, most // 2), np.geomspace(1, count, most // 2) - 1
        picked = np.unique(np.rint(np.concatenate(spreads)).astype(int)).tolist()
    curves = [Curve(run.name, [xs[i] for i in picked], [ys[i] for i in picked], colour)]
    if run.stop is not None and run.stop < count:
        curves.append(Curve("", [xs[run.stop]], [ys[run.stop]], colour, "points"))
    errors = run.history.get("error", [])[:count]
    if errors:
        best = errors.index(min(errors))
        curves.append(Curve("", [xs[best]], [ys[best]], colour, "stars"))
    if run.viewed is not None and run.viewed < count:
        shown = [y for y in curves[0].y if y > 0] or [0]
        curves.append(Curve("", [xs[run.viewed]] * 2, [min(shown), max(shown)], colour, "dashed"))
    return curves
