"""Keeps the Image, PSF and Solver panels and the session's recipe in step."""

from PySide6.QtCore import QObject, Slot

from deblur_gui.window.document import Document
from deblur_gui.window.workbench import Workbench
from solvers.arrays import Array
from solvers.measure.shapes import fwhm
from solvers.psf.resolved import ResolvedPsf


class RecipeLinks(QObject):
    def __init__(self, parent: QObject, document: Document, bench: Workbench) -> None:
        super().__init__(parent)
        self._document, self._bench = document, bench
        self._panels = (
            bench.image,
            bench.psf,
            bench.solver,
            bench.restore,
            bench.restore.finishing,
        )
        for panel in self._panels:
            panel.recipe_changed.connect(document.set_recipe)
        bench.sweep.recipe_chosen.connect(document.use_settings_of)
        bench.psf.state_changed.connect(self._show_psf)
        document.opened_changed.connect(self._show_session)
        document.truth_attached.connect(self._show_session)
        document.recipe_changed.connect(self._show_recipe)
        bench.psf.psf_changed.connect(self._take_psf)
        bench.marks.region_changed.connect(lambda: bench.psf.set_box(bench.marks.region))
        bench.psf.stars_shown.connect(bench.marks.set_psf_stars)
        bench.image.surveyed.connect(self._take_survey)

    @Slot()
    def _show_session(self) -> None:
        bench, opened = self._bench, self._document.opened
        frame = None if opened is None else opened.session.frame
        stored = None if opened is None else opened.session.psf
        bench.image.set_frame(frame)
        bench.psf.set_frame(frame)
        bench.restore.show_subject(bench.image.is_sky)
        bench.solver.upsample.set_frame(None if frame is None else frame.shape)
        if frame is not None:
            bench.solver.set_has_truth(frame.truth is not None)
            self._show_recipe()
        if stored is not None:
            bench.psf.set_psf(stored)
            self._take_psf(stored)

    @Slot()
    def _show_recipe(self) -> None:
        for panel in self._panels:
            panel.set_recipe(self._document.session.recipe)

    @Slot(object)
    def _take_psf(self, psf: ResolvedPsf | None) -> None:
        if self._document.opened is not None:
            self._document.session.psf = psf
            self._bench.image.set_psf(psf)
            self._give_star_width()
            self._document.changed.emit()

    @Slot(object)
    def _take_survey(self, excluded: Array | None) -> None:
        if self._document.opened is not None:
            self._document.opened.excluded = excluded
            is_sky = bool(self._bench.image.is_sky)
            self._bench.restore.show_subject(is_sky)
            self._bench.levels.suit_the_subject(is_sky, self._document.session.recipe)
            self._give_star_width()
            self._document.changed.emit()

    @Slot()
    def _show_psf(self) -> None:
        designer = self._bench.psf
        has_failed = designer.psf is None and designer.to_come is None
        self._bench.restore.show_psf(
            designer.summary, has_failed and self._document.opened is not None
        )

    def _give_star_width(self) -> None:
        """A given PSF speaks for the stars of a sky. A blind estimate means that it has none."""
        psf = self._document.session.psf
        width = None if psf is None else psf.fwhm
        if psf is not None and not psf.of_the_frame and self._bench.image.is_sky:
            width = fwhm(psf.psfs[0].central)
        self._bench.solver.upsample.set_star_width(width)
