"""The star inspector, the star table and the plots against a truth."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget, QWidget

from deblur_gui.panels.layer import Layer, same_pixels
from deblur_gui.panels.star_field import Detections, StarField
from deblur_gui.panels.star_tabs import AgainstTruth, AllStars, OneStar
from deblur_gui.widgets import theme
from deblur_gui.widgets.export_items import Offers
from solvers.arrays import Array


class StarPanel(QTabWidget):
    star_chosen = Signal(float, float)  # its row and column

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._field: StarField | None = None
        self.star, self.stars, self.recovery = OneStar(), AllStars(), AgainstTruth()
        self._tabs = (self.star, self.stars, self.recovery)
        for tab, title, tooltip in (
            (self.star, "Star", "One star's profile, width and flux in each run."),
            (self.stars, "Table", "All the stars that can be detected."),
            (self.recovery, "Truth", "How well each run recovers the true stars."),
        ):
            self.setTabToolTip(self.addTab(tab, title), tooltip)
        self.stars.star_chosen.connect(self.star.inspect)
        self.stars.star_chosen.connect(self.star_chosen)
        self.stars.form.changed.connect(self._refresh)
        self.star.form.changed.connect(self._refresh)
        theme.events.changed.connect(self._refresh)

    def set_images(
        self,
        observed: Array | None,
        runs: Sequence[Layer],
        truth: Array | None = None,
        *,
        mask: Array | None = None,
        wcs: Any = None,
    ) -> None:
        before = self._field
        if before is None or not same_pixels(before.observed.image, observed):
            self.star.place = None
        self._field = None
        if observed is not None:
            self._field = StarField(
                Layer("Observed", theme.colour("observed").name(), observed),
                tuple(runs),
                None if truth is None else Layer("Truth", theme.colour("truth").name(), truth),
                self._detections(before, observed, truth, mask),
                wcs,
                self.star.form.values()["aperture"],
            )
        if not _alike(before, self._field):
            for tab in self._tabs:
                tab.set_field(self._field)

    def inspect(self, row: float, column: float) -> None:
        self.star.inspect(row, column)
        self.setCurrentWidget(self.star)

    def exports(self) -> Offers:
        return self.star.exports() | self.stars.exports() | self.recovery.exports()

    def _detections(
        self, before: StarField | None, observed: Array, truth: Array | None, mask: Array | None
    ) -> Detections:
        threshold = self.stars.form.values()["threshold"]
        if before is not None and before.detections.threshold == threshold:
            old = before.detections
            if all(map(same_pixels, (old.observed, old.truth, old.mask), (observed, truth, mask))):
                return old
        return Detections(observed, truth, mask, threshold)

    def _refresh(self) -> None:
        if (field := self._field) is not None:
            given = field.detections
            self.set_images(given.observed, field.runs, given.truth, mask=given.mask, wcs=field.wcs)


def _alike(first: StarField | None, second: StarField | None) -> bool:
    if first is None or second is None:
        return first is second
    if first.detections is not second.detections or len(first.runs) != len(second.runs):
        return False
    if first.aperture != second.aperture:
        return False
    return (first.wcs is None) == (second.wcs is None) and all(
        (one.name, one.colour, one.star_errors) == (other.name, other.colour, other.star_errors)
        and same_pixels(one.image, other.image)
        for one, other in zip(first.layers, second.layers, strict=True)
    )
