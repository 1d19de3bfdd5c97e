"""The one column of the Restore layout: from the PSF, through Run and the sliders, to Save."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QFrame, QScrollArea, QSizePolicy, QToolButton, QWidget

from deblur_gui.panels.account_view import AccountView
from deblur_gui.panels.finishing_panel import FinishingPanel
from deblur_gui.panels.live_progress import LiveProgress
from deblur_gui.panels.recipe_panel import RecipePanel
from deblur_gui.panels.strength_bar import StrengthBar
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import action_button, bar, explained, rule
from deblur_gui.widgets.fields import Choice, Fold, column
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.parameter_form import ParameterForm, parameters_named
from deblur_gui.widgets.viewer_state import Marks
from deblur_gui.workspace.account import Account
from deblur_gui.workspace.recipe import PsfRecipe
from deblur_gui.workspace.session.session import Entry
from solvers.psf.resolved import AUTO, BLIND, STARS
from solvers.registry import METHODS
from solvers.settings import Settings

_HINT = Account("Press Run. Then drag the divider to compare, and set the sliders to taste.")
_SUBJECTS = {None: "not known yet", True: "a sky", False: "a planet or a photograph"}
_LARGE_BUTTON = 34  # pixels high


class RestoreColumn(RecipePanel):
    run_chosen = Signal(object)  # its key

    def __init__(self, commands: Mapping[str, QAction], marks: Marks) -> None:
        super().__init__()
        self._is_sky: bool | None = None
        self._listed: list[tuple[str, int]] = []
        self.subject_form = ParameterForm(parameters_named(Settings, "subject"))
        self.psf, self.subject = Fold("PSF"), Fold("Subject", self.subject_form)
        self.upsample_slot = column(None)
        self.run_button, self.stop_button, self.save_button = (
            _large(commands[name]) for name in ("run", "stop", "save_result")
        )
        self.runs = explained(Choice(), "Result", "Which of the runs is shown, and saved.")
        self.method = muted_label()
        self.strength = StrengthBar(upright=True)
        self.finishing = FinishingPanel(commands["crop"], marks)
        self.problem, self.account, self.live = Notice(), AccountView(), LiveProgress()
        self._arrange()
        self.subject_form.changed.connect(self._choose_subject)
        self.runs.value_changed.connect(lambda: self.run_chosen.emit(self.runs.value()))
        self._show_recipe()
        self.show_runs((), None, going=False)

    def _arrange(self) -> None:
        for fold, what in ((self.psf, "the PSF"), (self.subject, "the subject, sky and noise")):
            fold.heading.setToolTip(f"Show or change {what}.")
            fold.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        pictures = bar(*self.strength.pictures)
        pictures.setContentsMargins(0, 0, 0, 0)
        pictures.setStretch(0, 1)
        sheet = self.sheet = theme.set_role(QFrame(), "panel")
        layout = column(sheet, margin=10)
        layout.addLayout(lines := column(None, self.psf, self.subject))
        lines.setSpacing(2)
        layout.setSpacing(9)
        layout.addLayout(self.upsample_slot)
        each: QWidget
        for each in (self.run_button, self.stop_button, self.method, self.runs, self.strength):
            layout.addWidget(each)
        layout.addLayout(pictures)
        for each in (rule(), self.finishing, rule(), self.problem, self.live, self.account):
            layout.addWidget(each)
        for each in (self.live, self.account):
            layout.setStretchFactor(each, 1)
        self.account.sheet.setContentsMargins(0, 0, 0, 0)
        self.area = QScrollArea(widgetResizable=True)
        self.area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.area.setWidget(sheet)
        foot = theme.set_role(QFrame(), "panel")
        column(foot, self.save_button, margin=10)
        column(self, self.area, foot).setSpacing(0)

    def show_psf(self, summary: str, has_failed: bool) -> None:
        self.psf.heading.setText(f"PSF: {summary}".replace("&", "&&"))
        if has_failed:  # the reason is inside
            self.psf.heading.setChecked(True)

    def show_subject(self, is_sky: bool | None) -> None:
        self._is_sky = is_sky
        self._show_recipe()

    def show_runs(self, entries: Sequence[Entry], selected: Entry | None, going: bool) -> None:
        if (listed := [(each.name, each.key) for each in entries]) != self._listed:
            self._listed = listed
            self.runs.set_options(listed)
        self.runs.set_value(selected and selected.key)
        self.runs.setVisible(len(entries) > 1)
        self.run_button.setVisible(not going)
        self.stop_button.setVisible(going)
        is_live = selected is not None and selected.run.active and selected.run.previous is None
        self.live.setVisible(is_live)
        self.account.setVisible(not is_live)
        self.problem.show_message((selected and selected.run.error) or "")
        self.account.tell_of(selected.run if selected else None, _HINT)
        # The next step is the one that stands out.
        is_done = selected is not None and selected.run.has_result
        theme.set_role(self.run_button, "outlined" if is_done else "primary")
        theme.set_role(self.save_button, "primary" if is_done else "outlined")

    def _show_recipe(self) -> None:
        settings = self.recipe.settings
        self.subject_form.set_values(vars(settings))
        is_sky = {"sky": True, "surface": False}.get(settings.subject, self._is_sky)
        self.subject.heading.setText(f"Subject: {_SUBJECTS[is_sky]}")
        method = METHODS.get(settings.method)
        self.method.setText(
            f"The method is {method.title}, as set in the Workbench." if method else ""
        )
        self.method.setVisible(settings.method != "auto")

    def _choose_subject(self, values: dict[str, Any]) -> None:
        """Whether the PSF comes from stars depends on it, so that is decided again."""
        psf = self.recipe.psf
        psf = PsfRecipe(AUTO) if psf in (PsfRecipe(STARS), PsfRecipe(BLIND)) else psf
        self._edit(settings=replace(self.recipe.settings, **values), psf=psf)


def _large(action: QAction) -> QToolButton:
    made = theme.set_role(action_button(action), "outlined")
    made.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
    made.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
    made.setFixedHeight(_LARGE_BUTTON)
    return made
