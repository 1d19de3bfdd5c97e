"""Keeps the Image, PSF and Solver panels and the session's recipe in step."""

from dataclasses import replace

from PySide6.QtCore import QObject, Signal, Slot

from deblur_gui.window.desk import Desk
from deblur_gui.window.workbench import Workbench
from deblur_gui.workspace.psfs import ResolvedPsf
from deblur_gui.workspace.recipe import PsfRecipe
from solvers.run.survey import Survey

STAND_IN_PSF = PsfRecipe("gaussian:fwhm=3")
STAND_IN_ADVICE = "The PSF is only a stand-in: set its shape and width to match the blur."


class RecipeLinks(QObject):
    advised = Signal(str)

    def __init__(self, parent: QObject, desk: Desk, bench: Workbench) -> None:
        super().__init__(parent)
        self._desk, self._bench = desk, bench
        self._panels = (bench.image, bench.psf, bench.solver)
        for panel in self._panels:
            panel.recipe_changed.connect(desk.set_recipe)
        bench.sweep.recipe_chosen.connect(desk.set_recipe)
        desk.opened_changed.connect(self._show_session)
        desk.truth_attached.connect(self._show_session)
        desk.recipe_changed.connect(self._show_recipe)
        bench.psf.psf_changed.connect(self._take_psf)
        bench.psf.psf_failed.connect(self._replace_guess)
        bench.psf.stars_shown.connect(bench.marks.set_psf_stars)
        bench.image.surveyed.connect(self._take_survey)

    @Slot()
    def _show_session(self) -> None:
        bench, opened = self._bench, self._desk.opened
        frame = None if opened is None else opened.session.frame
        stored = None if opened is None else opened.session.psf
        bench.image.set_frame(frame)
        bench.psf.set_frame(frame)
        if frame is not None:
            bench.solver.set_has_truth(frame.truth is not None)
            self._show_recipe()
        if stored is not None:
            bench.psf.set_psf(stored)
            self._take_psf(stored)

    @Slot()
    def _show_recipe(self) -> None:
        for panel in self._panels:
            panel.set_recipe(self._desk.session.recipe)

    @Slot(object)
    def _take_psf(self, psf: ResolvedPsf | None) -> None:
        if self._desk.opened is not None:
            self._desk.session.psf = psf
            self._bench.image.set_psf(psf)
            self._desk.changed.emit()

    @Slot()
    def _replace_guess(self) -> None:
        desk = self._desk
        if desk.opened is not None and desk.opened.psf_is_a_guess:
            desk.set_recipe(replace(desk.session.recipe, psf=STAND_IN_PSF))
            self.advised.emit(f"This frame has too few stars to measure. {STAND_IN_ADVICE}")

    @Slot(object)
    def _take_survey(self, survey: Survey) -> None:
        if self._desk.opened is not None:
            self._desk.opened.excluded = survey.excluded
            self._desk.changed.emit()
