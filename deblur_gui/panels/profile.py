"""The values along a row, a column or any line, in every picture at once."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QSignalBlocker, Slot
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from deblur_gui.panels.cuts import nearest_sample, profile_along, steps_across
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import bar, choice, spin, toggle
from deblur_gui.widgets.curves import CurvePlot, Legend
from deblur_gui.widgets.export_items import Curve, Plot
from deblur_gui.widgets.fields import column
from deblur_gui.widgets.pictures import Bounds
from deblur_gui.widgets.viewer_state import CUT_KINDS, Cut, Marks, Point
from deblur_gui.widgets.wording import rounded_text
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.star_model import StarCurves
from solvers.arrays import Array
from solvers.measure.profiles import Profile

_LOG_DECADES = 6
_FITTED = "Fitted stars"


@dataclass(frozen=True, eq=False)
class Trace:
    name: str
    ink: theme.Ink
    image: Array
    sigma: Array | None = None
    upsample: int = 1  # its pixels along each side of one of the frame's


class Sampled(NamedTuple):
    trace: Trace
    profile: Profile
    errors: Array | None  # averaged across the cut as if neighbours shared all their noise


# From the observed frame's profile, and the steps across it.
DrawStars = Callable[[Profile, Array], StarCurves]


class Measured(NamedTuple):
    cut: Cut
    profiles: list[Sampled]
    singles: Sequence[Array] | None = None  # fitted stars, whose sum is the last of the profiles


class ProfilePanel(QWidget):
    def __init__(self, marks: Marks) -> None:
        super().__init__()
        self._marks = marks
        self._traces: Sequence[Trace] = ()
        self._stars: DrawStars | None = None
        self._measured = Measured(marks.cut, [])
        self._bounds: Bounds | None = None
        self.kind = choice(
            [(kind.title(), kind) for kind in CUT_KINDS],
            "Profile along",
            "Drag the dashed line in any viewer, or step it with the arrow keys. "
            "Shift-drag draws a line at any angle.",
        )
        self.position = spin("Row or column", "The row or column, counted from 1.", 1, 1)
        self.thickness = spin("Width", "Average across this many pixels.", 1, 99, "width ", " px")
        self.log = toggle("log", "A logarithmic vertical axis. Values of 0 or less are not shown.")
        self.plot, self.legend = CurvePlot(), Legend()
        self.plot.steady_left_axis()
        self.plot.setMouseEnabled(x=False, y=False)
        self._needle = pg.InfiniteLine()
        self._needle.hide()
        self.plot.getPlotItem().getViewBox().addItem(self._needle, ignoreBounds=True)
        layout = column(self, self.legend, self.plot)
        layout.setSpacing(0)
        layout.insertLayout(0, bar(self.kind, self.position, self.thickness, None, self.log))
        self._task = Task(self, keep_overtaken=True)
        self._task.done.connect(self._take)
        self.kind.value_changed.connect(self._edit_kind)
        self.position.valueChanged.connect(self._edit_cut)
        self.thickness.valueChanged.connect(self._edit_cut)
        self.log.toggled.connect(self._draw)
        self.plot.scene().sigMouseMoved.connect(self._hover)
        marks.cut_changed.connect(self._follow_cut)
        marks.cursor_moved.connect(self._follow_cursor)

    def set_traces(self, traces: Sequence[Trace]) -> None:
        self._traces = traces
        if not traces:
            self._task.cancel()
            self._take(Measured(self._marks.cut, []))
        elif self.isVisible():
            self._task.request(_measure, self._marks.cut, traces, self._stars)

    def set_stars(self, stars: DrawStars | None) -> None:
        """They are drawn under the first trace."""
        if stars is not self._stars:
            self._stars = stars
            self.set_traces(self._traces)

    def follow(self, bounds: Bounds) -> None:
        """Show the stretch of the row or column that the viewers show."""
        self._bounds = bounds
        self._draw()

    def as_plot(self, look: str) -> Plot:
        return self._plot_of(_measure(self._marks.cut, self._traces, self._stars), look)

    def state(self) -> dict[str, Any]:
        return {"log": self.log.isChecked()}

    def set_state(self, state: dict[str, Any]) -> None:
        self.log.setChecked(bool(state["log"]))

    def showEvent(self, event: QShowEvent) -> None:
        self.set_traces(self._traces)

    def _plot_of(self, measured: Measured, look: str) -> Plot:
        cut, profiles, singles = measured
        curves = [
            Curve(
                trace.name,
                _abscissa(cut, profile),
                profile.values,
                theme.ink(trace.ink, look),
                error=errors,
            )
            for trace, profile, errors in profiles
        ]
        if singles is not None:  # first, so that the data are drawn over them
            total = curves.pop()
            curves[:0] = [total, *(replace(total, name="", y=y, style="dashed") for y in singles)]
        plot = Plot(_axis_title(cut), "value", curves, log_y=self.log.isChecked())
        if not curves:
            return plot
        x = np.asarray(curves[0].x)
        first, last = x[0] - 0.5, x[-1] + 0.5
        if self._bounds is not None and cut.kind != "line":
            edges = self._bounds[0::2] if cut.kind == "row" else self._bounds[1::2]
            first, last = max(first, edges[0] + 1), min(last, edges[1] + 1)
        points = ((np.asarray(curve.x), np.asarray(curve.y)) for curve in curves)
        y_range = _y_range([y[(x >= first) & (x <= last)] for x, y in points], plot.log_y)
        return replace(plot, x_range=(first, max(last, first + 1)), y_range=y_range)

    @Slot(object)
    def _take(self, measured: Measured) -> None:
        self._measured = measured
        self._draw()

    @Slot()
    def _draw(self) -> None:
        if self.isVisible():
            self.plot.show_plot(self._plot_of(self._measured, theme.current()))
            self._follow_cursor()

    @Slot()
    def _edit_kind(self) -> None:
        self._marks.set_cut(replace(self._marks.cut, kind=self.kind.value()))

    @Slot()
    def _edit_cut(self) -> None:
        cut = replace(self._marks.cut, width=self.thickness.value())
        if cut.kind == "row":
            cut = replace(cut, row=self.position.value() - 1)
        elif cut.kind == "column":
            cut = replace(cut, column=self.position.value() - 1)
        self._marks.set_cut(cut)

    @Slot()
    def _follow_cut(self) -> None:
        cut, (rows, columns) = self._marks.cut, self._marks.shape
        self.kind.set_value(cut.kind)
        self.position.setVisible(cut.kind != "line")
        wanted = (cut.row if cut.kind == "row" else cut.column) + 1
        with QSignalBlocker(self.position), QSignalBlocker(self.thickness):
            self.position.setMaximum(rows if cut.kind == "row" else columns)
            for field, value in ((self.position, wanted), (self.thickness, cut.width)):
                if field.value() != value:  # setting it again would select what is being typed
                    field.setValue(value)
        self.set_traces(self._traces)

    @Slot(object)
    def _hover(self, position: QPointF) -> None:
        """Move the viewers' crosshair to this place on the line; the values then follow it."""
        cut, profiles, _ = self._measured
        if profiles:
            profile = _finest(profiles)
            x = self.plot.getPlotItem().getViewBox().mapSceneToView(position).x()
            index = np.argmin(np.abs(_abscissa(cut, profile) - x))
            self._marks.set_cursor((float(profile.cols[index]), float(profile.rows[index])))

    @Slot()
    def _follow_cursor(self) -> None:
        (cut, profiles, _), cursor = self._measured, self._marks.cursor
        self._needle.setVisible(cursor is not None and bool(profiles))
        if cursor is None or not profiles:
            self.legend.set_entries([(theme.ink(t.trace.ink), t.trace.name, "") for t in profiles])
            return
        finest = _finest(profiles)
        place = float(_abscissa(cut, finest)[nearest_sample(finest, *cursor)])
        self._needle.setPen(theme.colour("disabled"))
        self._needle.setPos(place)
        values = [(theme.ink(t.trace.ink), t.trace.name, _reading(t, cursor)) for t in profiles]
        letter = {"row": "x", "column": "y", "line": "at"}[cut.kind]
        self.legend.set_entries([("", f"{letter} {place:g}", ""), *values])


def _measure(cut: Cut, traces: Sequence[Trace], stars: DrawStars | None) -> Measured:
    def sampled(trace: Trace) -> Sampled:
        along = partial(profile_along, cut, upsample=trace.upsample)
        errors = None if trace.sigma is None else along(trace.sigma).values
        return Sampled(trace, along(trace.image), errors)

    profiles = list(map(sampled, traces))
    if stars is None or not profiles:
        return Measured(cut, profiles)
    trace, observed, _ = profiles[0]
    total, singles = stars(observed, steps_across(cut))
    fitted = Sampled(Trace(_FITTED, "fitted", trace.image), replace(observed, values=total), None)
    return Measured(cut, [*profiles, fitted], singles)


def _finest(profiles: list[Sampled]) -> Profile:
    """The pointer goes by its samples, so that all of them can be read."""
    return max(profiles, key=lambda each: each.trace.upsample).profile


def _reading(sampled: Sampled, cursor: Point) -> str:
    index = nearest_sample(sampled.profile, *cursor)
    error = "" if sampled.errors is None else f" ± {rounded_text(sampled.errors[index], 2)}"
    return rounded_text(sampled.profile.values[index]) + error


def _abscissa(cut: Cut, profile: Profile) -> Array:
    return profile.position if cut.kind == "line" else profile.position + 1


def _axis_title(cut: Cut) -> str:
    if cut.kind == "row":
        return f"x (px) along row {cut.row + 1}"
    if cut.kind == "column":
        return f"y (px) along column {cut.column + 1}"
    start, end = (f"({x + 1:g}, {y + 1:g})" for x, y in (cut.start, cut.end))
    return f"distance (px) from {start} to {end}"


def _y_range(visible: list[Array], log: bool) -> tuple[float, float]:
    values = np.concatenate(visible).astype(float)
    values = values[np.isfinite(values) & (values > (0 if log else -math.inf))]
    if not values.size:
        return (1, 10) if log else (0, 1)
    low, high = float(values.min()), float(values.max())
    if log:
        # A restored sky can fall to 1e-30, which would flatten all the rest.
        return max(low, high / 10**_LOG_DECADES) / 1.2, high * 1.2
    margin = 0.05 * (high - low) or abs(high) or 1
    return low - margin, high + margin
