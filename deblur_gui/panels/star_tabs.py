"""The views of aperture photometry: one star, all the stars, and the comparison with a truth."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QHBoxLayout, QWidget

from deblur_gui.panels import star_field, star_truth
from deblur_gui.panels.lazy_task import LazyTask
from deblur_gui.panels.star_columns import APERTURE_COLUMNS
from deblur_gui.panels.star_field import Inspection, StarField
from deblur_gui.panels.star_truth import Recovery
from deblur_gui.widgets.data_table import DataTable
from deblur_gui.widgets.export_items import Offers, Table
from deblur_gui.widgets.fields import Choice, Rows, column
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.parameter_form import ParameterForm, Switch
from deblur_gui.widgets.small_plot import SmallPlot
from deblur_gui.widgets.viewer_state import Apertures
from deblur_gui.widgets.wording import counted, rounded_text
from solvers.parameters import Parameter

_APERTURE = Parameter(
    "aperture",
    float,
    None,
    "The radius within which the flux is summed, here and under Apertures and Truth. By default "
    "each image has its own, 1.5 times the FWHM of its stars along their long axis.",
    optional=True,
    low=0.5,
    high=200,
    unit="px",
)
_THRESHOLD = Parameter(
    "threshold",
    float,
    5.0,
    "How far a star must stand above the noise to be detected.",
    low=1,
    high=1e4,
    unit="σ",
)


class _Tab(QWidget):
    """Measures `field` while it is on screen, and says why if it cannot."""

    apertures_changed = Signal()

    def __init__(self, name: str) -> None:
        super().__init__()
        self.field: StarField | None = None
        self.apertures: Apertures = {}  # those that the figures on show were measured in
        self.notice = Notice()
        self.table = DataTable(name)
        self._results = QWidget()
        self._task = LazyTask(self)
        self._task.done.connect(self._take)
        self._task.failed.connect(self._refuse)

    def set_field(self, field: StarField | None) -> None:
        before, self.field = self.field, field
        if field is None:
            self._invite("Open an image to measure its stars.")
        elif before is None or (before.detections, before.aperture) != (
            field.detections,
            field.aperture,
        ):
            self._invite("Measuring…")
            self._measure(field, at_once=True)
        else:
            self._measure(field, at_once=False)

    def _measure(self, field: StarField, at_once: bool) -> None:
        raise NotImplementedError

    def _show(self, measured: Any) -> None:
        raise NotImplementedError

    def _arrange(self, *controls: QWidget) -> None:
        layout = column(self, *controls, self.notice, self._results, margin=6)
        layout.setStretchFactor(self._results, 1000)
        layout.addStretch(1)
        self.set_field(None)

    def _measure_now(self) -> None:
        if self.field is not None:
            self._measure(self.field, at_once=True)

    def _take(self, measured: Any) -> None:
        self.notice.clear()
        self._results.show()
        self._show(measured)

    def _fill(self, table: Table, colours: list[str], spare: tuple[str, ...] = ()) -> None:
        self.table.set_columns(
            [replace(APERTURE_COLUMNS[name], spare=name in spare) for name in table.columns]
        )
        self.table.set_rows(table.rows, colours)

    def _circle(self, apertures: Apertures) -> None:
        self.apertures = apertures
        self.apertures_changed.emit()

    def _invite(self, text: str) -> None:
        self._task.cancel()
        self._circle({})
        self._results.hide()
        self.notice.show_message(text, "info")

    def _refuse(self, reason: str) -> None:
        self._circle({})
        self._results.hide()
        self.notice.show_message(reason, "warning")


class OneStar(_Tab):
    def __init__(self) -> None:
        super().__init__("The star in each image")
        self.place: tuple[float, float] | None = None
        self._inspection: Inspection = []
        self.form = ParameterForm([_APERTURE])
        self.log = Switch("Log")
        self.log.setChecked(True)
        self.centroid = muted_label()
        self.centroid.setToolTip("In pixels, counted from 1. Choose a row to see it in that image.")
        self.log.setToolTip("Show the profile on a log scale, to see its wings.")
        self.plot = SmallPlot("Radial profile")
        self.plot.setToolTip(
            "The mean at each distance from the star. Each image's curve has that image's colour."
        )
        controls = QWidget()
        row = QHBoxLayout(controls)
        row.setContentsMargins(0, 0, 0, 0)
        row.addWidget(self.form, 1)
        row.addWidget(self.log)
        column(self._results, self.plot, self.table, self.centroid).setStretchFactor(self.plot, 1)
        self._arrange(controls)
        self.log.value_changed.connect(self._draw)
        self.table.row_chosen.connect(self._show_centroid)

    def inspect(self, row: float, column: float) -> None:
        self.place = row, column
        self._circle({})
        if self._results.isHidden():
            self._invite("Measuring…")
        self._measure_now()

    def exports(self) -> Offers:
        if self._results.isHidden():
            return {}
        return {
            "Star profile": star_field.profile_plot(self._inspection, self.log.value()),
            "Star measurements": star_field.inspection_table(self._inspection),
        }

    def _measure(self, field: StarField, at_once: bool) -> None:
        if self.place is None:
            self._invite("Click a star in any image, or choose one from a table.")
        else:
            self._task.request(star_field.inspect, field, *self.place, at_once=at_once)

    def _show(self, measured: Inspection) -> None:
        self._inspection = measured
        table = star_field.inspection_table(measured)
        self._fill(table, [layer.colour for layer, _ in measured], spare=tuple(table.columns[4:]))
        self._show_centroid()
        self.table.fit_height(most_rows=6)
        found = [(layer, star) for layer, star in measured if star]
        radii = sorted({star.aperture for _, star in found})
        ends = dict.fromkeys(f"{each:g}" for each in radii[:1] + radii[-1:])
        self.form.set_estimates({"aperture": "–".join(ends) or None})
        self._circle({layer.key: (star.col, star.row, star.aperture) for layer, star in found})
        self._draw()

    def _show_centroid(self) -> None:
        with_errors = [at for at, (each, _) in enumerate(self._inspection) if each.star_errors]
        chosen = self.table.chosen()
        layer, star = self._inspection[max(with_errors, default=0) if chosen is None else chosen]
        errors = star_field.errors_of(layer, star)
        if star is None:
            text = "no star here"
        elif math.isfinite(errors.get("x_error", math.nan)):
            text = (
                f"x {star.col + 1:.2f} ± {errors['x_error']:.2g}, "
                f"y {star.row + 1:.2f} ± {errors['y_error']:.2g}, "
                f"flux {rounded_text(star.flux)} ± {rounded_text(errors['flux_error'], 2)}, "
                f"FWHM {star.fwhm:.2f} ± {errors['fwhm_error']:.2g}; "
                f"found in {errors['found_percent']:.0f}% of the draws"
            )
        else:
            place = f"x {star.col + 1:.2f}, y {star.row + 1:.2f}"
            text = f"centroid {place}, aperture {star.aperture:g} px"
        blends = [each.name for each, star in self._inspection if star and star.blended]
        blended = f". Blended in {', '.join(blends)}." if blends else ""
        self.centroid.setText(f"{layer.name}: {text}{blended}")

    def _draw(self) -> None:
        self.plot.show_plot(star_field.profile_plot(self._inspection, self.log.value()))


class AllStars(_Tab):
    star_chosen = Signal(float, float)

    def __init__(self) -> None:
        super().__init__("Detected stars")
        self._stars = Table([], [])
        self._names: list[str] = []
        self._key: object = None  # of the image that is measured
        self.layer = Choice()
        self.form = ParameterForm([_THRESHOLD])
        self.count = muted_label()
        self.table.padding = 10  # so that a side column has room for the flags
        rows = Rows()
        rows.add_row("Detect in", self.layer, "The image in which stars are found and measured.")
        column(self._results, self.count, self.table)
        self._arrange(rows, self.form)
        self.layer.value_changed.connect(self._change_layer)
        self.table.row_chosen.connect(self._announce)

    def exports(self) -> Offers:
        if self.field is None:
            return {}
        return {
            f"Star table, {layer.name}": partial(star_field.star_table, self.field, layer)
            for layer in self.field.layers
        }

    def _measure(self, field: StarField, at_once: bool) -> None:
        names = [layer.name for layer in field.layers]
        if names != self._names:
            chosen = self.layer.currentText()
            self._names = names
            self.layer.set_options((name, index) for index, name in enumerate(names))
            self.layer.set_value(names.index(chosen) if chosen in names else 0)
        layer = field.layers[self.layer.value()]
        self._key = layer.key
        self._task.request(star_field.star_table, field, layer, at_once=at_once)

    def _change_layer(self) -> None:
        self.table.choose(None)
        self._circle({})
        self._measure_now()

    def _show(self, measured: Table) -> None:
        if len(measured.rows) != len(self._stars.rows):
            self.table.choose(None)  # the same line is now another star
        self._stars = measured
        self._fill(measured, [], spare=("aperture",))
        if measured.rows:
            blends = sum(bool(row[measured.columns.index("flags")]) for row in measured.rows)
            self.count.setText(
                f"{counted(len(measured.rows), 'star')} in apertures of radius "
                f"{measured.rows[0][-1]:g} px, {blends:,} of them blended."
            )
        else:
            self.count.setText("No star was detected. Try a lower threshold.")
        self._circle_the_chosen()

    def _announce(self, index: int) -> None:
        x, y = self._stars.rows[index][:2]
        self.star_chosen.emit(y - 1, x - 1)
        self._circle_the_chosen()

    def _circle_the_chosen(self) -> None:
        if (index := self.table.chosen()) is None:
            self._circle({})
        else:
            x, y, *_, radius = self._stars.rows[index]
            self._circle({self._key: (x - 1, y - 1, radius)})


class AgainstTruth(_Tab):
    def __init__(self) -> None:
        super().__init__("Completeness and false detections")
        self._recoveries: list[Recovery] = []
        self.view = Choice(
            [
                ("Recovered against true magnitude", star_truth.magnitude_plot),
                ("Completeness by magnitude", star_truth.completeness_plot),
            ]
        )
        self.view.setAccessibleName("Plot")
        self.view.setToolTip("What to plot. The magnitudes are those of the tables.")
        self.plot = SmallPlot("Stars against the truth")
        column(self._results, self.view, self.plot, self.table).setStretchFactor(self.plot, 1)
        self._arrange()
        self.view.value_changed.connect(self._draw)

    def exports(self) -> Offers:
        field = self.field
        if field is None or field.truth is None:
            return {}
        return {
            "Recovered magnitudes": lambda: star_truth.magnitude_plot(star_truth.match_all(field)),
            "Completeness": lambda: star_truth.completeness_plot(star_truth.match_all(field)),
            "Star counts": lambda: star_truth.recovery_table(star_truth.match_all(field)),
        }

    def _measure(self, field: StarField, at_once: bool) -> None:
        if field.truth is None:
            self._invite("This needs a truth. Samples and simulated images come with one.")
        else:
            self._task.request(star_truth.match_all, field, at_once=at_once)

    def _show(self, measured: list[Recovery]) -> None:
        self._recoveries = measured
        self._fill(
            star_truth.recovery_table(measured),
            [each.colour for each in measured],
            ("missed",),
        )
        self.table.fit_height(most_rows=6)
        self._draw()

    def _draw(self) -> None:
        self.plot.show_plot(self.view.value()(self._recoveries))
