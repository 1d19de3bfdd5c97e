"""The catalogue of the observed frame, and the switches that show it elsewhere."""

import numpy as np
from PySide6.QtCore import Signal, Slot
from PySide6.QtWidgets import QWidget

from deblur_gui.panels.star_columns import CATALOGUE_COLUMNS
from deblur_gui.panels.star_fitting import Fitting
from deblur_gui.panels.star_listing import FitInput, Listing, listing_of
from deblur_gui.panels.star_progress import FitProgress
from deblur_gui.widgets.controls import bar, explained
from deblur_gui.widgets.data_table import DataTable
from deblur_gui.widgets.export_items import Offers, Table
from deblur_gui.widgets.fields import button, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label, plain_tooltip
from deblur_gui.widgets.parameter_form import ParameterForm, Switch
from deblur_gui.widgets.wording import counted, rounded_text, without_flags
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.catalogue_table import zero_point_of
from solvers.notes import Weight, of_weight
from solvers.parameters import Parameter
from solvers.stars.catalogue.table import THRESHOLD, Flag

_THRESHOLD = Parameter(
    "threshold",
    float,
    THRESHOLD,
    "List the stars whose flux is at least this many times its error. 3 keeps the faintest, and "
    "lets a few peaks of noise through; 5 gives a clean list.",
    low=0,
    unit="σ",
)
_ZERO_POINT = Parameter(
    "zero_point",
    float,
    None,
    "The magnitude of a flux of 1, in all the star tables and plots. By default it is the "
    "header's, or else 0.",
    optional=True,
    unit="mag",
)
_HINT = "Choose a line to go to its star, or click a star in a picture."


class CatalogueTab(QWidget):
    star_chosen = Signal(float, float)  # its row and column
    listed = Signal()  # `listing` is another one, or None
    switched = Signal()
    save_requested = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.fitting = Fitting(self)
        self.listing: Listing | None = None
        self.progress, self.notice = FitProgress(self.fitting), Notice()
        self.form = ParameterForm([_THRESHOLD, _ZERO_POINT])
        self.marks = _switch("Marks", "Mark the catalogue's stars in the viewers.")
        self.curves = _switch("Profile", "Draw each fitted star under the data, in the profile.")
        self.subtract = _switch(
            "Subtracted", "Add a picture of the observed frame without the catalogue's stars."
        )
        self.count, self.details = muted_label(), muted_label()
        self.save_button = button("Save…", "Save the catalogue as CSV, ECSV, FITS or DS9 regions.")
        self.table = DataTable("Star catalogue")
        self.table.padding = 10  # so that a side column has room for the flags
        self._results = QWidget()
        self._listing = Task(self)
        self._arrange()
        self._listing.done.connect(self._take)
        self._listing.failed.connect(self.notice.show_message)
        self.fitting.fitted.connect(self._list)
        self.form.changed.connect(self._list)
        self.table.row_chosen.connect(self._announce)
        self.save_button.clicked.connect(self.save_requested)
        for each in self._switches:
            each.toggled.connect(self.switched)
        self._take(None)

    @property
    def zero_point(self) -> float:
        given, typed = self.fitting.given, self.form.values()["zero_point"]
        return zero_point_of(given.frame, typed)[0] if given else typed or 0.0

    @property
    def has_stars(self) -> bool:
        return self.listing is not None and len(self.listing.rows) > 0

    @property
    def is_shown_elsewhere(self) -> bool:
        return any(each.isChecked() for each in self._switches)

    def set_input(self, given: FitInput | None, threads: int | None = None) -> None:
        before = self.fitting.given
        if not (given and before and given.frame.pixels is before.frame.pixels):
            # Another frame has another zero point, and is not fitted until it is wanted.
            for each in self._switches:
                each.setChecked(False)
            self.form.set_values({"zero_point": None})
            self.form.set_estimates({"zero_point": given and zero_point_of(given.frame)[0]})
        self.fitting.set_input(given, threads)

    def choose_near(self, row: float, column: float) -> tuple[float, float] | None:
        """Select the star within a PSF's width of a click, and give its row and column."""
        assert self.listing is not None
        model = self.listing.model
        gaps = np.hypot(*(model.stars.places - (row, column)).T)
        at = int(gaps.argmin()) if gaps.min() <= max(model.fit.psf_fwhm, 2) else None
        self.table.choose(at)
        self._describe()
        if at is None:
            self.details.setText("The catalogue has no star at that place.")
            return None
        return float(model.stars.places[at, 0]), float(model.stars.places[at, 1])

    def exports(self) -> Offers:
        if self.listing is None:
            return {}
        table = self.listing.table
        return {"Star catalogue": lambda: Table(table.colnames, table.as_array().tolist())}

    @property
    def _switches(self) -> tuple[Switch, ...]:
        return self.marks, self.curves, self.subtract

    def _arrange(self) -> None:
        switches = bar(muted_label("Show", wrap=False), *self._switches)
        summary = bar(self.count, self.save_button)
        summary.setStretchFactor(self.count, 1)
        inner = column(self._results, self.table, self.details)
        inner.setStretchFactor(self.table, 1)
        for row in (summary, switches):
            row.setContentsMargins(0, 0, 0, 0)
            inner.insertLayout(0, row)
        layout = column(self, self.form, self.progress, self.notice, self._results, margin=6)
        layout.setStretchFactor(self._results, 1000)
        layout.addStretch(1)
        order_tabs(self)

    @Slot()
    def _list(self) -> None:
        if self.fitting.result is None:
            self._listing.cancel()
            self._take(None)
        else:
            self._listing.request(listing_of, *self.fitting.result, **self.form.values())

    @Slot(object)
    def _take(self, listing: Listing | None) -> None:
        before, self.listing = self.listing, listing
        self._results.setVisible(self.has_stars)
        if not (before and listing and before.model.fit is listing.model.fit):
            self.table.choose(None)  # the same line is now another star
        if listing is None:
            self.table.set_rows(())
            self.notice.clear()
        else:
            if before is not None and len(before.rows) != len(listing.rows):
                self.table.choose(None)
            self._fill(listing)
        self._describe()
        self.listed.emit()

    def _fill(self, listing: Listing) -> None:
        rows, fit = listing.rows, listing.model.fit
        self.table.set_columns([CATALOGUE_COLUMNS[name] for name in rows.dtype.names or ()])
        self.table.set_rows(rows)
        # In a crowd nearly all are blended, which their errors allow for.
        doubtful = np.count_nonzero(~np.isin(listing.model.stars.flags, (0, Flag.BLENDED)))
        self.count.setText(f"{counted(len(rows), 'star')}, {doubtful:,} doubtful")
        self.count.setToolTip(plain_tooltip(without_flags("\n".join(fit.notes))))
        if len(rows):
            doubts = (note for each in fit.plans for note in each.survey.notes)
            warnings = dict.fromkeys(of_weight(Weight.WARNING, doubts))
            self.notice.show_message(without_flags(" ".join(warnings)), "warning")
        elif len(fit.stars.flags):
            self.notice.show_message("No star stands above this threshold.", "info")
        else:
            self.notice.show_message("The fit found no stars in this frame.", "info")

    def _describe(self) -> None:
        at = self.table.chosen()
        if self.listing is None or at is None:
            self.details.setText(_HINT)
            return
        star = self.listing.rows[at]
        flux = f"{rounded_text(star['flux'])} ± {rounded_text(star['flux_error'], 2)}"
        flags = f"; {star['flags']}" if star["flags"] else ""
        self.details.setText(
            f"Flux {flux}, SNR {star['snr']:.1f}\n"
            f"x ± {star['x_error']:.2g}, y ± {star['y_error']:.2g}{flags}"
        )

    @Slot(int)
    def _announce(self, at: int) -> None:
        assert self.listing is not None
        self._describe()
        self.star_chosen.emit(*map(float, self.listing.model.stars.places[at]))


def _switch(title: str, tooltip: str) -> Switch:
    return explained(Switch(title), title, tooltip)
