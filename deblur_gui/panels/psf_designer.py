"""Choose a PSF, from a model, the frame itself or a file, and see it at once."""

import dataclasses
from concurrent.futures import Future

import numpy as np
from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QButtonGroup, QHBoxLayout, QWidget

from deblur_gui.files.frame import Frame
from deblur_gui.panels.psf_pages import EstimatePage, FilePage, ModelPage, PsfPage, StarsPage
from deblur_gui.panels.psf_preview import PsfFigures, PsfPreview, portray
from deblur_gui.panels.recipe_panel import RecipePanel
from deblur_gui.widgets.export_items import Offers
from deblur_gui.widgets.fields import Fold, button, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.viewer_state import Region
from deblur_gui.widgets.wording import counted
from deblur_gui.workers.tasks import Task
from deblur_gui.workspace.account import psf_in_words
from deblur_gui.workspace.beams import beams_in
from deblur_gui.workspace.psfs import psf_inputs, resolve_psf, source_of
from deblur_gui.workspace.recipe import BEAM, PsfRecipe, Recipe
from solvers.arrays import Array
from solvers.notes import Weight, of_weight
from solvers.psf.presets import is_model
from solvers.psf.resolved import AUTO, BLIND, STARS, ResolvedPsf
from solvers.run.control import Control

_NO_STARS = np.empty((0, 2))
_NONE_YET = "Choose the blur: a model, the frame's own stars, an estimate, or a file."
_AT_WORK = {
    AUTO: "Looking for stars…",
    STARS: "Measuring the stars…",
    BLIND: "Estimating the blur from the frame's edges…",
}
_WATCH_MILLISECONDS = 120
_PICKING = "Click a bright, lone, unsaturated star in the observed image."


class _Trials:
    """The worker puts each trial kernel here, and the designer looks now and then."""

    def __init__(self) -> None:
        self.control = Control()
        self.latest: Array | None = None

    def tell(self, kernel: Array) -> None:
        self.control.checkpoint()
        self.latest = kernel


def _make(
    frame: Frame | None, recipe: Recipe, psf: ResolvedPsf | None, trials: _Trials
) -> tuple[ResolvedPsf, PsfFigures]:
    psf = psf or resolve_psf(frame, recipe, trials.tell)
    return psf, portray(psf.psfs[0], frame)


class PsfDesigner(RecipePanel):
    psf_changed = Signal(object)  # a ResolvedPsf; None while it is being made, or cannot be
    psf_failed = Signal(str)
    save_requested = Signal()
    state_changed = Signal()
    pick_requested = Signal(bool)
    stars_shown = Signal(object, object)  # the rows and columns of those used, and those rejected

    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.psf: ResolvedPsf | None = None
        self.to_come: Future[ResolvedPsf] | None = None  # it is cancelled if it does not come
        self._frame: Frame | None = None
        self._inputs = psf_inputs(self.recipe)
        self._page: PsfPage | None = None
        self.model_page, self.stars_page, self.file_page = ModelPage(), StarsPage(), FilePage()
        self.estimate_page = EstimatePage()
        self._pages = (self.model_page, self.stars_page, self.estimate_page, self.file_page)
        self.estimate_button = button("Estimate", "Estimate the blur of a frame without stars.")
        self._trials = _Trials()
        self._watching = QTimer(self, interval=_WATCH_MILLISECONDS)
        self.model_button = button("Model", "Choose a PSF model and set its parameters.")
        self.stars_button = button("Stars", "Measure the PSF from the frame's own stars.")
        self.file_button = button("File", "Read a measured or computed PSF from a file.")
        self.beam_button = button(
            "The header's beam", "Use the restoring beam that a radio map's header states."
        )
        self.beam_button.setCheckable(True)
        self.beam_button.hide()
        self.notice = Notice()
        self.preview = PsfPreview()
        self.warnings, self.notes = Notice(), muted_label()
        self.fold = Fold("Details: how it was made", self.notes)
        self._task = Task(self)
        # A new frame and a new recipe often come together: make the PSF once, for both.
        self._soon = QTimer(self, singleShot=True, interval=0)
        self._arrange()

        self._soon.timeout.connect(self._request)
        self._task.done.connect(self._take)
        self._task.failed.connect(self._refuse)
        self._task.failed.connect(self.psf_failed)
        self._watching.timeout.connect(self._show_trial)
        self.estimate_page.stop_button.clicked.connect(self._stop)
        self.estimate_page.again_button.clicked.connect(self._request)
        self.estimate_page.adjust_button.clicked.connect(self._adjust_model)
        self.estimate_page.save_button.clicked.connect(self.save_requested)
        self.beam_button.clicked.connect(self._use_beam)
        self._sources.idClicked.connect(self._choose_source)
        self.stars_page.pick_button.toggled.connect(self._offer_picking)
        self.stars_page.marks.value_changed.connect(self._mark_stars)
        self.file_page.changed.connect(lambda: self._show_page(self.file_page))
        for page in self._pages:
            page.changed.connect(self._read_page)
        self._show_page(None)
        self._refuse(_NONE_YET)

    def _arrange(self) -> None:
        self._sources = QButtonGroup(self, exclusive=False)
        row = QHBoxLayout()
        row.setSpacing(4)
        buttons = (self.model_button, self.stars_button, self.estimate_button, self.file_button)
        for index, each in enumerate(buttons):
            each.setCheckable(True)
            self._sources.addButton(each, index)
            row.addWidget(each)
        column(
            self,
            self.beam_button,
            *self._pages,
            self.notice,
            self.preview,
            self.warnings,
            self.fold,
        ).insertLayout(0, row)
        order_tabs(self)

    def set_frame(self, frame: Frame | None) -> None:
        if frame is not self._frame:
            self._frame = frame
            self.beam_button.setVisible(frame is not None and beams_in(frame) is not None)
            self.file_page.path.start_folder = (
                frame.source.parent if frame and frame.source else None
            )
            self.stars_page.pick_button.setChecked(False)
            if self._page is not self.stars_page:
                self.stars_page.use_star(None)
            self._forget_the_last_frame()
            self._start_afresh()

    def _forget_the_last_frame(self) -> None:
        self.file_page.set_value(PsfRecipe())
        self.estimate_page.set_value(PsfRecipe())
        self.stars_page.marks.setChecked(False)
        self._hide_psf()
        self.recipe = Recipe()  # the frame's own comes next, and is shown whatever it is
        self._show_page(None)

    def _hide_psf(self) -> None:
        self.preview.show_figures(None)
        self.stars_page.show_grid(None)
        self.warnings.clear()
        self.fold.hide()

    def set_psf(self, psf: ResolvedPsf) -> None:
        """Show a stored PSF as that of the present frame and recipe, whose file may be gone."""
        self._soon.stop()
        self.psf = psf
        self._expect(None)
        self._task.request(_make, self._frame, self.recipe, psf, _Trials())

    @property
    def summary(self) -> str:
        """A few words."""
        psf, figures, source = self.psf, self.preview.figures, self.recipe.psf.source
        if psf is None or figures is None:
            if self.to_come is not None:
                return _AT_WORK.get(source, "Reading…").lower()
            return "none yet" if self.notice.kind == "info" else "it could not be made"
        if psf.is_blind:
            return f"estimated ({psf.confidence})"
        if psf.from_stars:
            return f"from {counted(len(psf.used), 'star')}, {psf.fwhm:.1f} px wide"
        return psf_in_words(self.recipe.psf)

    def set_box(self, box: Region) -> None:
        self.estimate_page.set_box(box)

    def pick_star(self, row: float, column: float) -> None:
        if self._frame is None:
            return
        star = round(row), round(column)
        if all(0 <= place < side for place, side in zip(star, self._frame.shape, strict=True)):
            self._show_page(self.stars_page)
            self.stars_page.pick_button.setChecked(False)
            self.stars_page.use_star(star)
            self._read_page()

    def exports(self) -> Offers:
        return self.preview.exports()

    def _show_recipe(self) -> None:
        psf = self.recipe.psf
        page: PsfPage | None
        if psf.source == STARS:
            page = self.stars_page
        elif psf.source == BLIND:
            page = self.estimate_page
        elif psf.is_file or (not psf.source and self._page is self.file_page):
            page = self.file_page
        else:
            page = self.model_page if psf.source not in ("", AUTO, BEAM) else None
        if page is not None:
            page.set_value(psf)
        self._show_page(page)
        if psf_inputs(self.recipe) != self._inputs:
            self._start_afresh()

    def _show_page(self, page: PsfPage | None) -> None:
        self._page = page
        self.beam_button.setChecked(page is None and self.recipe.psf.source == BEAM)
        for index, each in enumerate(self._pages):
            each.setVisible(each is page)
            self._sources.button(index).setChecked(each is page)
        if page is not self.stars_page:
            self.stars_page.pick_button.setChecked(False)

    def _choose_source(self, index: int) -> None:
        self._show_page(self._pages[index])
        self._read_page()  # first, so that no estimate goes on behind the dialog
        if self._page is self.file_page and self.file_page.path.value() is None:
            self.file_page.path.browse()
        if self.psf is None and not self._task.busy:  # try again: a file may have been mended
            self._soon.start()

    def _use_beam(self) -> None:
        self._edit(psf=PsfRecipe(BEAM))
        self._show_page(None)

    def _read_page(self) -> None:
        if self._page is not None:
            self._edit(psf=self._page.value())

    def _start_afresh(self) -> None:
        self._inputs = psf_inputs(self.recipe)
        self._task.cancel()
        self._expect(Future())
        self._soon.start()
        if self.psf is not None:
            self.psf = None
            self._mark_stars()
            self.psf_changed.emit(None)

    def _request(self) -> None:
        source = self.recipe.psf.source
        if not source:
            self._refuse(_NONE_YET)
            return
        if not is_model(source):  # a model follows each key without a flicker
            self._hide_psf()
        if source in _AT_WORK:
            self.notice.show_message(_AT_WORK[source], "info")
        self.estimate_page.show_state(None, busy=True)
        self._expect(self.to_come or Future())
        self._trials = trials = _Trials()
        self._task.request(
            _make, self._frame, self.recipe, None, trials, interrupt=trials.control.cancel
        )
        self._watching.start()

    def _expect(self, coming: Future[ResolvedPsf] | None) -> None:
        if self.to_come is not None and self.to_come is not coming:
            self.to_come.cancel()
        self.to_come = coming
        self.state_changed.emit()

    def _show_trial(self) -> None:
        kernel, self._trials.latest = self._trials.latest, None
        if not self._task.busy or self._trials.control.cancelled:
            self._watching.stop()
        elif kernel is not None and self._frame is not None:
            if self.recipe.psf.source == AUTO:
                self._show_page(self.estimate_page)
            self.notice.show_message(_AT_WORK[BLIND], "info")
            self.preview.show_forming(kernel if self._frame.top_down else kernel[::-1])

    def _stop(self) -> None:
        self._task.cancel()
        self.notice.show_message("Stopped. Estimate it again, or choose a model.", "info")
        self._expect(None)
        self.estimate_page.show_state(None, busy=False)
        self._hide_psf()

    def _adjust_model(self) -> None:
        if self._frame is not None and self.psf is not None and self.psf.model:
            # The model holds in the light that it was estimated in.
            linear = self.recipe.settled(self._frame, self.psf.is_blind).linear_light
            self._edit(psf=PsfRecipe(self.psf.model), linear_light=linear)

    def _name_the_source(self, psf: ResolvedPsf) -> None:
        """`auto` becomes what it came to, without the PSF being made again."""
        named = dataclasses.replace(self.recipe.psf, source=source_of(psf, self.recipe.psf))
        self._inputs = psf_inputs(dataclasses.replace(self.recipe, psf=named))
        self._edit(psf=named)

    def _take(self, made: tuple[ResolvedPsf, PsfFigures]) -> None:
        stored, (self.psf, figures) = self.psf, made
        if self.to_come is not None:
            self.to_come.set_result(made[0])
        self._name_the_source(made[0])
        self.estimate_page.show_state(made[0], busy=False)
        if made[0].model and self._page is not self.model_page:
            self.model_page.set_value(PsfRecipe(made[0].model))
        self.notice.clear()
        self.preview.show_figures(figures)
        self.stars_page.show_grid(made[0] if made[0].from_stars else None)
        self.model_page.form.set_estimates({"size": figures.psf.shape[0]})
        notes = () if self._page is self.model_page else self.psf.notes
        warnings, details = (" ".join(of_weight(weight, notes)) for weight in Weight)
        self.warnings.show_message(warnings, "warning")
        self.notes.setText(details)
        self.fold.setVisible(bool(details))
        self._mark_stars()
        self._expect(None)
        if self.psf is not stored:
            self.psf_changed.emit(self.psf)

    def _refuse(self, reason: str) -> None:
        self.estimate_page.show_state(None, busy=False)
        self.notice.show_message(reason, "info" if reason == _NONE_YET else "error")
        self._hide_psf()
        self._expect(None)
        self.psf_changed.emit(self.psf)

    def _offer_picking(self, picking: bool) -> None:
        self.stars_page.hint.show_message(_PICKING if picking else "", "info")
        self.pick_requested.emit(picking)

    def _mark_stars(self) -> None:
        if self.psf is not None and self.stars_page.marks.value():
            self.stars_shown.emit(self.psf.used, self.psf.rejected)
        else:
            self.stars_shown.emit(_NO_STARS, _NO_STARS)
