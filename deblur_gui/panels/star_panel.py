"""The star inspector, the catalogue, the table of apertures and the plots against a truth."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal, Slot
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QTabWidget, QWidget

from deblur_gui.panels.layer import Layer, same_pixels
from deblur_gui.panels.star_catalogue import CatalogueTab
from deblur_gui.panels.star_field import Detections, StarField
from deblur_gui.panels.star_tabs import AgainstTruth, AllStars, OneStar
from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Offers
from solvers.arrays import Array
from solvers.stars.catalogue.table import Catalogue
from solvers.stars.photometry import ApertureNoise


class StarPanel(QTabWidget):
    star_chosen = Signal(float, float)  # its row and column
    apertures_changed = Signal(object)  # those of the tab on show

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._field: StarField | None = None
        self.star, self.stars, self.recovery = OneStar(), AllStars(), AgainstTruth()
        self.catalogue = CatalogueTab()
        self._tabs = (self.star, self.stars, self.recovery)
        for page, title, tooltip in (
            (self.star, "Star", "One star's profile, width and flux in each run."),
            (self.catalogue, "Catalogue", "All the stars of the observed frame, fitted together."),
            (self.stars, "Apertures", "Aperture photometry of any image, to compare the runs."),
            (self.recovery, "Truth", "How well each run recovers the true stars."),
        ):
            self.setTabToolTip(self.addTab(page, title), tooltip)
        for table in (self.catalogue, self.stars):
            table.star_chosen.connect(self.star.inspect)
            table.star_chosen.connect(self.star_chosen)
        for signal in (self.stars.form.changed, self.star.form.changed, theme.events.changed):
            signal.connect(self._refresh)
        self.catalogue.form.changed.connect(self._refresh)
        self.catalogue.listed.connect(self._refresh)
        for tab in self._tabs:
            tab.apertures_changed.connect(self._share_apertures)
        self.currentChanged.connect(self._share_apertures)
        self.currentChanged.connect(self._want_catalogue)
        self.catalogue.switched.connect(self._want_catalogue)

    def set_images(
        self,
        observed: Array | None,
        runs: Sequence[Layer],
        truth: Array | None = None,
        *,
        mask: Array | None = None,
        wcs: Any = None,
        noise: ApertureNoise | None = None,
    ) -> None:
        before = self._field
        if before is None or not same_pixels(before.observed.image, observed):
            self.star.place = None
        self._field = None
        if observed is not None:
            self._field = StarField(
                _given("observed", observed),
                tuple(runs),
                None if truth is None else _given("truth", truth),
                self._detections(before, observed, truth, mask),
                wcs,
                self.star.form.values()["aperture"],
                noise or ApertureNoise(),
                self.catalogue.zero_point,
                self._comparable_catalogue(),
            )
        if not _alike(before, self._field):
            for tab in self._tabs:
                tab.set_field(self._field)
        self._want_catalogue()

    def inspect(self, row: float, column: float) -> tuple[float, float]:
        """A table on show goes to the star. Gives the place that was taken to be meant."""
        if self.currentWidget() is self.catalogue and self.catalogue.has_stars:
            row, column = self.catalogue.choose_near(row, column) or (row, column)
        else:
            self.setCurrentWidget(self.star)
        self.star.inspect(row, column)
        return row, column

    def exports(self) -> Offers:
        pages = self.star, self.catalogue, self.stars, self.recovery
        return {title: offer for page in pages for title, offer in page.exports().items()}

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._want_catalogue()

    def hideEvent(self, event: QHideEvent) -> None:
        super().hideEvent(event)
        self._want_catalogue()

    def _detections(
        self, before: StarField | None, observed: Array, truth: Array | None, mask: Array | None
    ) -> Detections:
        threshold = self.stars.form.values()["threshold"]
        if before is not None and before.detections.threshold == threshold:
            old = before.detections
            if all(map(same_pixels, (old.observed, old.truth, old.mask), (observed, truth, mask))):
                return old
        return Detections(observed, truth, mask, threshold)

    def _comparable_catalogue(self) -> Catalogue | None:
        """That of a colour frame sums the channels, and the truth here is one of them."""
        listing = self.catalogue.listing
        return listing.model.stars if listing and len(listing.model.fit.plans) == 1 else None

    @Slot()
    def _refresh(self) -> None:
        if (field := self._field) is not None:
            given, others = field.detections, {"wcs": field.wcs, "noise": field.noise}
            self.set_images(given.observed, field.runs, given.truth, mask=given.mask, **others)

    @Slot()
    def _share_apertures(self) -> None:
        shown = next((tab for tab in self._tabs if tab is self.currentWidget()), None)
        self.apertures_changed.emit({} if shown is None else shown.apertures)

    @Slot()
    def _want_catalogue(self) -> None:
        page = self.currentWidget() if self.isVisible() else None
        compared = page is self.recovery and self._field is not None and self._field.truth
        wanted = page is self.catalogue or compared or self.catalogue.is_shown_elsewhere
        self.catalogue.fitting.set_wanted(bool(wanted))


def _given(name: str, image: Array) -> Layer:
    return Layer(name.title(), theme.colour(name).name(), image, key=name)


def _alike(first: StarField | None, second: StarField | None) -> bool:
    if first is None or second is None:
        return first is second
    if first.detections is not second.detections or len(first.runs) != len(second.runs):
        return False
    if first.catalogue is not second.catalogue:
        return False
    one, other = ((f.aperture, f.noise, f.zero_point, f.wcs is None) for f in (first, second))
    return one == other and all(
        (a.name, a.colour, a.star_errors, a.key) == (b.name, b.colour, b.star_errors, b.key)
        and same_pixels(a.image, b.image)
        for a, b in zip(first.layers, second.layers, strict=True)
    )
