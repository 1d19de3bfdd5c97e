"""A form generated from declared parameters."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from deblur_gui.widgets.fields import Choice, Fold, Rows, column
from deblur_gui.widgets.notice import Notice, plain_tooltip
from deblur_gui.widgets.number_field import NumberField, PercentField
from deblur_gui.widgets.wording import in_its_unit, label_of, title_of
from solvers.parameters import Parameter, describe


def parameters_named(declaration: type, *names: str) -> list[Parameter]:
    declared = {each.name: each for each in describe(declaration)}
    return [declared[name] for name in names]


class Switch(QCheckBox):
    value_changed = Signal()  # by the user only

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self.clicked.connect(self.value_changed)

    def value(self) -> bool:
        return self.isChecked()

    def set_value(self, value: bool) -> None:
        self.setChecked(value)


class ParameterForm(QWidget):
    """One row a parameter. Advanced ones are folded, and those without effect are hidden."""

    changed = Signal(object)  # all the values, as a dict

    def __init__(self, parameters: Sequence[Parameter], own_fold: bool = True) -> None:
        """Without `own_fold`, it is for the caller to place the `advanced` rows."""
        super().__init__()
        self._parameters = {each.name: each for each in parameters}
        self._fields: dict[str, NumberField | Choice | Switch] = {}
        self._notices: dict[str, Notice] = {}
        self._basic, self.advanced = Rows(), Rows()
        self.fold = Fold("Expert settings", self.advanced) if own_fold else None
        layout = column(self, self._basic)
        layout.setSpacing(4)
        if self.fold is None:
            self.advanced.setParent(self)
        else:
            layout.addWidget(self.fold)
        for each in parameters:
            self._add(each)
        self.set_values({each.name: each.default for each in parameters})

    def field(self, name: str) -> Any:
        return self._fields[name]

    def problem(self, name: str) -> str:
        return self._notices[name].text()

    def values(self) -> dict[str, Any]:
        return {name: field.value() for name, field in self._fields.items()}

    def values_in_effect(self) -> dict[str, Any]:
        return {name: value for name, value in self.values().items() if self._in_effect(name)}

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Names that the form does not have are ignored."""
        for name in self._fields.keys() & values.keys():
            self._fields[name].set_value(values[name])
        self._show_rows_in_effect()

    def set_estimates(self, estimates: Mapping[str, Any]) -> None:
        """Show what each "auto" came to."""
        for name, field in self._fields.items():
            estimate = estimates.get(name)
            if isinstance(field, NumberField):
                field.set_estimate(estimate if isinstance(estimate, Real | str) else None)
            elif isinstance(field, Choice):
                title = f"Auto: {title_of(estimate)}" if isinstance(estimate, str) else "Auto"
                field.set_title(None if self._parameters[name].optional else "auto", title)

    def set_objections(self, name: str, reasons: Mapping[Any, str | None]) -> None:
        """Grey out the values of a list or a switch that have a reason against them."""
        field = self._fields[name]
        if isinstance(field, Choice):
            field.set_objections(reasons)
        elif isinstance(field, Switch):
            reason = reasons.get(not field.value())
            field.setEnabled(not reason)
            field.setToolTip(plain_tooltip(reason or self._parameters[name].help))

    def _add(self, parameter: Parameter) -> None:
        rows, title = self._rows_of(parameter), label_of(parameter)
        field: NumberField | Choice | Switch
        if parameter.kind is bool and parameter.optional:
            field = Choice([("Auto", None), ("Yes", True), ("No", False)])
            rows.add_row(title, field, parameter.help)
        elif parameter.kind is bool:
            field = Switch(title)
            rows.add_wide(field, parameter.help)
        elif parameter.kind is str:
            automatic = [("Auto", None)] if parameter.optional else []
            field = Choice([*automatic, *((title_of(word), word) for word in parameter.choices)])
            rows.add_row(title, field, parameter.help)
        else:
            field = (PercentField if parameter.is_fraction else NumberField)(parameter)
            rows.add_row(title, field, _number_help(parameter))
            self._notices[parameter.name] = notice = Notice()
            rows.add_wide(notice)
            field.problem_changed.connect(self._show_problem)
        field.value_changed.connect(self._announce)
        self._fields[parameter.name] = field

    def _rows_of(self, parameter: Parameter) -> Rows:
        return self.advanced if parameter.advanced else self._basic

    def _in_effect(self, name: str) -> bool:
        condition = self._parameters[name].only_with
        if condition is None or condition[0] not in self._fields:
            return True
        other, values = condition
        return self._fields[other].value() in values and self._in_effect(other)

    def _show_rows_in_effect(self) -> None:
        used = set()
        for name, parameter in self._parameters.items():
            rows, shown = self._rows_of(parameter), self._in_effect(name)
            rows.show_row(self._fields[name], shown)
            if name in self._notices:
                rows.show_row(self._notices[name], shown and bool(self.problem(name)))
            if shown:
                used.add(rows)
        self._basic.setVisible(self._basic in used)
        (self.fold or self.advanced).setVisible(self.advanced in used)

    def _show_problem(self, problem: str) -> None:
        for name, notice in self._notices.items():
            if self._fields[name] is self.sender() and problem != notice.text():
                notice.show_message(problem)
                self._show_rows_in_effect()

    def _announce(self) -> None:
        self._show_rows_in_effect()
        self.changed.emit(self.values())


def _number_help(parameter: Parameter) -> str:
    lines = [parameter.help]
    if parameter.unit:
        lines.append(f"Unit: {parameter.unit}.")
    if parameter.low is not None and parameter.high is not None:
        low, high = (in_its_unit(parameter, each) for each in (parameter.low, parameter.high))
        lines.append(f"From {low} to {high}.")
    if parameter.optional or "auto" in parameter.choices:
        lines.append("Leave it empty to have it worked out.")
    return "\n".join(lines)
