"""One parameter at several values, as a strip of results on the marked region."""

from dataclasses import replace
from typing import Any

from PySide6.QtCore import Signal, Slot
from PySide6.QtGui import QShowEvent

from deblur_gui.panels.trials import TrialInput, TrialPanel
from deblur_gui.widgets import theme
from deblur_gui.widgets.controls import bar, choice, explained, spin
from deblur_gui.widgets.fields import button, column
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.number_field import NumberField
from deblur_gui.widgets.tile import View
from deblur_gui.widgets.viewer_state import Marks
from deblur_gui.widgets.wording import in_its_unit, label_of, title_of
from deblur_gui.workers.pool import RunPool
from deblur_gui.workspace.session.sweep import SweptParameter, sweepable
from solvers.errors import InputError
from solvers.parameters import Parameter

_HINT = "Choose a parameter and press Sweep to see the yellow box restored at each value."
_STALE = "Out of date: the PSF, a setting or the box has changed. Press Sweep again."
_FADED: dict[str, Any] = {"contrast": 0.35, "bias": 0.9}


class SweepPanel(TrialPanel):
    recipe_chosen = Signal(object)

    def __init__(self, pool: RunPool, marks: Marks) -> None:
        super().__init__(pool, marks)
        self._sweepable: list[SweptParameter] = []
        self._swept: SweptParameter | None = None
        self._values: list[float] = []
        self._tried_on: object = None
        self.swept = choice((), "Parameter", "The setting to vary. All others stay as they are.")
        self.first = NumberField(Parameter("first", float, 1.0, ""))
        self.last = NumberField(Parameter("last", float, 1.0, ""))
        explained(self.first, "First value", "The first value.").setMaximumWidth(70)
        explained(self.last, "Last value", "The last value.").setMaximumWidth(70)
        self.count = spin("Steps", "How many values to try.", 2, 12, unit=" steps")
        self.count.setValue(5)
        self.start = theme.set_role(button("Sweep", "Restore the region at each value."), "primary")
        self.best = choice(
            (), "Value to use", "Choose the result that you prefer here, or click its title."
        )
        self.use = button("Use value", "Put this value into the settings on the left.")
        self.notice, self.stale = Notice(), Notice()
        self.stale.show_message(_STALE, "warning")
        self.stale.hide()
        marks.region_changed.connect(self.redraw)
        span = (muted_label("from", False), self.first, muted_label("to", False), self.last)
        layout = column(self, self.notice, self.stale, self.grid)
        layout.setSpacing(2)
        layout.insertLayout(
            0, bar(self.swept, *span, self.count, self.start, None, self.best, self.use)
        )
        layout.setStretch(3, 1)
        self.swept.value_changed.connect(self._suggest_range)
        self.start.clicked.connect(self._sweep)
        self.use.clicked.connect(self._use)
        self.best.value_changed.connect(self._pick)
        self.grid.chosen.connect(self._pick)
        for field in (self.first, self.last):
            field.problem_changed.connect(self.notice.show_message)
            field.returnPressed.connect(self._sweep)

    def set_subject(self, subject: TrialInput | None) -> None:
        super().set_subject(subject)
        available = [] if subject is None else sweepable(subject.recipe)
        if available != self._sweepable:
            chosen, self._sweepable = self.swept.value(), available
            self.swept.set_options((_title(swept), swept) for swept in available)
            self.swept.set_value(chosen)
            if self.swept.value() != chosen:
                self._suggest_range()
        self.redraw()

    def _conditions(self) -> object:
        """All that the results depend on, but for the value that was swept."""
        if self.subject is None or self._swept not in self._sweepable:
            return None
        recipe = self._swept.set_to(self.subject.recipe, self._values[0])
        return recipe, self.subject.plane, self.region

    def _is_stale(self) -> bool:
        try:
            return self._conditions() != self._tried_on
        except InputError:
            return True

    def stacks(self) -> list[list[View]]:
        self.best.setVisible(bool(self.runs))
        self.use.setVisible(bool(self.runs))
        self.use.setEnabled(self._swept in self._sweepable)
        self.stale.setVisible(bool(self.runs) and self._is_stale())
        if not self.runs or self._swept is None:
            return [[View("Sweep", message=_HINT)]]
        views = [
            self.view_of(run, f"{_title(self._swept)} {in_its_unit(self._swept.parameter, value)}")
            for run, value in zip(self.runs, self._values, strict=True)
        ]
        if not self.stale.isHidden():
            views = [replace(view, levels=replace(view.levels, **_FADED)) for view in views]
        chosen = self.best.currentIndex()
        return [[replace(view, key=at, selected=at == chosen)] for at, view in enumerate(views)]

    def paper_row(self) -> list[View]:
        return [view for [view] in self.stacks()]

    def showEvent(self, event: QShowEvent) -> None:
        self.redraw()

    @Slot()
    def _suggest_range(self) -> None:
        if self.subject is not None:
            first, last = self.swept.value().usual_range(self.subject.recipe)
            self.first.set_value(self._typed_unit() * first)
            self.last.set_value(self._typed_unit() * last)

    def _typed_unit(self) -> int:
        return 100 if self.swept.value().parameter.is_fraction else 1

    @Slot()
    def _sweep(self) -> None:
        if self.subject is None:
            return
        swept: SweptParameter = self.swept.value()
        first, last = (field.value() / self._typed_unit() for field in (self.first, self.last))
        values = swept.values(first, last, self.count.value())
        try:
            recipes = [swept.set_to(self.subject.recipe, value) for value in values]
        except InputError as error:
            self.notice.show_message(str(error))
            return
        self.notice.clear()
        self._swept, self._values = swept, values
        self._tried_on = self._conditions()
        self.best.set_options((in_its_unit(swept.parameter, value), value) for value in values)
        self.best.setCurrentIndex(len(values) // 2)
        self.try_recipes(recipes)

    def _pick(self, index: int | None = None) -> None:
        if index is not None:
            self.best.setCurrentIndex(index)
        self.redraw()

    @Slot()
    def _use(self) -> None:
        if self.subject is not None and self._swept is not None:
            self.recipe_chosen.emit(self._swept.set_to(self.subject.recipe, self.best.value()))


def _title(swept: SweptParameter) -> str:
    parameter = swept.parameter
    return title_of(f"psf_{parameter.name}") if swept.owner == "psf" else label_of(parameter)
