"""Gives the catalogue its frame, and takes its stars to the viewers, the profile and a file."""

from functools import partial

from PySide6.QtCore import QObject, Slot

from deblur_gui.panels.star_listing import FitInput
from deblur_gui.widgets.star_marks import StarMarks
from deblur_gui.window.actions import Actions
from deblur_gui.window.display import Display
from deblur_gui.window.document import Document
from deblur_gui.window.saving import Saver
from deblur_gui.window.workbench import Workbench
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.star_model import StarModel
from solvers.run.control import Control


class StarLinks(QObject):
    def __init__(
        self,
        parent: QObject,
        document: Document,
        bench: Workbench,
        commands: Actions,
        display: Display,
        saver: Saver,
    ) -> None:
        super().__init__(parent)
        self._document, self._bench, self._display, self._saver = document, bench, display, saver
        self._tab, self._show_plots = bench.stars.catalogue, commands["show_plots"]
        self._subtracted: StarModel | None = None
        self._subtraction = Task(self)
        self._subtraction.done.connect(display.show_subtracted)
        self._subtraction.failed.connect(display.show_subtracted)
        for signal in (document.opened_changed, document.changed):
            signal.connect(self._give_input)
        bench.comparison.bar.plane.value_changed.connect(self._give_input)
        bench.comparison.bar.plane.value_changed.connect(self._show_curves)
        document.recipe_changed.connect(self._show_curves)  # which may have chosen a channel
        for signal in (self._tab.listed, self._tab.switched):
            signal.connect(self._show)
        self._tab.curves.value_changed.connect(self._reveal_profile)
        self._tab.save_requested.connect(commands["save_catalogue"].trigger)
        commands["save_catalogue"].triggered.connect(self._save)
        bench.stars.apertures_changed.connect(bench.marks.set_apertures)

    @Slot()
    def _give_input(self) -> None:
        given = None
        if self._document.opened is not None:
            session, plane = self._document.session, self._bench.comparison.bar.plane.value()
            given = FitInput.of(session.frame, session.recipe, session.psf, plane)
        self._tab.set_input(given, self._document.pool.cores.count)

    def _model(self, wanted: bool) -> StarModel | None:
        listing = self._tab.listing
        return listing.model if wanted and listing and self._tab.has_stars else None

    @Slot()
    def _show(self) -> None:
        model = self._model(self._tab.marks.value())
        self._bench.marks.set_catalogue(
            StarMarks.of(model.stars, model.fit.psf_fwhm) if model else None
        )
        self._show_curves()
        self._subtract(self._model(self._tab.subtract.value()))

    @Slot()
    def _show_curves(self) -> None:
        model = self._model(self._tab.curves.value())
        channel = self._display.gallery().measured if model and len(model.fit.plans) > 1 else 0
        self._bench.profile.set_stars(partial(model.along, channel=channel) if model else None)

    def _subtract(self, model: StarModel | None) -> None:
        if model is self._subtracted:
            return
        self._subtracted = model
        if model is None:
            self._subtraction.cancel()
            self._display.show_subtracted(None)
        else:
            self._display.show_subtracted("Subtracting the stars…")
            control = Control()
            self._subtraction.request(
                model.subtracted, control.checkpoint, interrupt=control.cancel
            )

    @Slot()
    def _reveal_profile(self) -> None:
        if self._tab.curves.value() and not self._bench.profile.isVisible():
            self._show_plots.trigger()

    @Slot()
    def _save(self) -> None:
        if self._tab.listing is not None:
            self._saver.save_catalogue(self._tab.listing.table)
