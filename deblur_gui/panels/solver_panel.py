"""The method and its settings, generated from the registry."""

import dataclasses
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QWidget

from deblur_gui.panels.method_picker import MethodPicker
from deblur_gui.panels.recipe_panel import RecipePanel
from deblur_gui.panels.upsample_switch import UpsampleSwitch
from deblur_gui.widgets.fields import Fold, PathField, Rows, column, order_tabs
from deblur_gui.widgets.notice import Notice, muted_label
from deblur_gui.widgets.parameter_form import ParameterForm, parameters_named
from solvers.errors import InputError
from solvers.methods.contract import NoParameters
from solvers.parameters import Parameter, describe
from solvers.registry import METHODS, objection
from solvers.settings import Settings

_EVERYDAY = ("target_fwhm", "denoise", "stop", "iterations")
_EXPERT = (
    "detail",
    "layer",
    "subject",
    "tolerance",
    "boundary",
    "extension",
    "subtract_background",
    "precision",
    "uncertainty",
    "draws",
)
_NEEDS_TRUTH = "Stopping at the best iterate needs a truth, and this image has none."


def _objection(settings: Settings) -> str | None:
    try:
        return objection(settings)
    except InputError as error:  # a recipe from a file may name anything
        return str(error)


class SolverPanel(RecipePanel):
    def __init__(self, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.objection: str | None = None
        self._has_truth = False
        self._shown_method = ""
        self._parameters_by_method: dict[str, dict[str, Any]] = {}

        self.picker = MethodPicker(METHODS.values())
        self.good_for, self.cap = muted_label(), muted_label()
        self.notice = Notice()
        self.upsample = UpsampleSwitch()  # it is for the caller to place, where it stays in view
        expert = parameters_named(Settings, *_EXPERT)
        self._declared = parameters_named(Settings, *_EVERYDAY)
        self._declared += [dataclasses.replace(each, advanced=True) for each in expert]
        self.settings_form = ParameterForm(self._declared, own_fold=False)
        self.method_form = ParameterForm((), own_fold=False)
        self.prior = PathField("Choose the prior image")
        self._prior_row = Rows()
        self._prior_row.add_row(
            "Prior image",
            self.prior,
            "An image of the frame's size and units that the penalty pulls the result towards.",
        )
        self.fold = Fold("Expert settings", self.settings_form.advanced)
        self.picker.setAccessibleName("Method")
        self.picker.setToolTip("The method of restoration. Auto suits any ordinary frame.")
        self._column = column(
            self,
            *(self.picker, self.good_for, self.notice, self.method_form),
            *(self._prior_row, self.settings_form, self.cap, self.fold),
        )
        self._column.setSpacing(4)

        self.picker.value_changed.connect(self._choose_method)
        self.settings_form.changed.connect(self._read_settings)
        self.upsample.switch.value_changed.connect(self._read_upsample)
        self.prior.value_changed.connect(self._read_prior)
        self._show_recipe()

    def set_has_truth(self, has_truth: bool) -> None:
        self._has_truth = has_truth
        self._show_objections()

    def _show_recipe(self) -> None:
        settings = self.recipe.settings
        if settings.method != self._shown_method:
            self._show_method(settings.method)
        self._parameters_by_method[settings.method] = dict(settings.parameters)
        self.method_form.set_values({each.name: self._value_of(each) for each in self._parameters})
        self.settings_form.set_values(vars(settings))
        self._show_defaults(settings)
        self.prior.set_value(self.recipe.prior)
        penalised = self.method_form.values().get("penalty", "none") != "none"
        self._prior_row.setVisible(penalised or self.recipe.prior is not None)
        self._show_objections()

    def _show_defaults(self, settings: Settings) -> None:
        method, counted = METHODS.get(settings.method), settings.stop == "iterations"
        defaults = {"boundary": method.boundaries[0]} if method else {}
        limit = {"iterations": method.iterations} if method and counted else {}
        self.settings_form.set_estimates(defaults | limit)
        capped = settings.iterations and not counted
        self.cap.setText(
            f"It may stop before {settings.iterations}. For exactly that many, set Stop to "
            "Iterations."
        )
        self.cap.setVisible(bool(capped))

    def _value_of(self, parameter: Parameter) -> Any:
        given = self.recipe.settings.parameters.get(parameter.name, parameter.default)
        try:
            return parameter.convert(given)
        except InputError:  # the objection says what is wrong with it
            return parameter.default

    def _show_method(self, name: str) -> None:
        method = METHODS.get(name)
        self._shown_method = name
        self._parameters = describe(method.parameters if method else NoParameters)
        self.picker.set_value(name)
        self.good_for.setText(method.good_for if method else "")
        precision, fixed = (
            self.settings_form.field("precision"),
            bool(method and method.needs_double),
        )
        precision.set_title("single", "Double (required)" if fixed else "Single")
        precision.setEnabled(not fixed)

        old, self.method_form = self.method_form, ParameterForm(self._parameters, own_fold=False)
        self._column.insertWidget(self._column.indexOf(old), self.method_form)
        self.fold.body.addWidget(self.method_form.advanced)
        for widget in (old, old.advanced):
            widget.hide()
            widget.deleteLater()
        self.method_form.changed.connect(self._read_parameters)
        order_tabs(self)

    def _show_objections(self) -> None:
        settings = self.recipe.settings
        self.objection = self._against(settings)
        self.notice.show_message(self.objection or "")
        self.picker.set_objections(
            {
                name: _objection(self._with_method(name))
                for name in METHODS
                if name != settings.method
            }
        )
        for each in self._declared:
            self._grey_out(self.settings_form, each, self._with_setting)
        for each in self._parameters:
            self._grey_out(self.method_form, each, self._with_parameter)
        plain, finer = (self._against(self._with_setting("upsample", each)) for each in (1, 2))
        self.upsample.set_value(settings.upsample, None if finer == plain else finer)

    def _grey_out(
        self, form: ParameterForm, parameter: Parameter, altered: Callable[[str, Any], Settings]
    ) -> None:
        if parameter.kind not in (str, bool):
            return
        values: tuple[Any, ...] = (False, True) if parameter.kind is bool else parameter.choices
        reasons = {value: self._against(altered(parameter.name, value)) for value in values}
        # An objection that stands already is not this value's fault.
        new = {value: reason for value, reason in reasons.items() if reason != self.objection}
        form.set_objections(parameter.name, new)

    def _against(self, settings: Settings) -> str | None:
        lacks_truth = settings.stop == "best" and not self._has_truth
        return _objection(settings) or (_NEEDS_TRUTH if lacks_truth else None)

    def _with_method(self, name: str) -> Settings:
        """The method as it was last set up, unless that no longer suits the other settings."""
        plain = self.recipe.settings.with_method(name)
        before = dataclasses.replace(plain, parameters=self._parameters_by_method.get(name, {}))
        return before if before.parameters and not _objection(before) else plain

    def _with_setting(self, name: str, value: Any) -> Settings:
        settings = dataclasses.replace(self.recipe.settings, **{name: value})
        return dataclasses.replace(settings, **_dormant(self._declared, vars(settings)))

    def _with_parameter(self, name: str, value: Any) -> Settings:
        values = self.method_form.values() | {name: value}
        values |= _dormant(self._parameters, values)
        return dataclasses.replace(self.recipe.settings, parameters=values)

    def _choose_method(self) -> None:
        name = self.picker.value()
        if name is not None:
            self._edit(settings=self._with_method(name))

    def _read_settings(self, values: dict[str, Any]) -> None:
        settings = self.recipe.settings
        # A count that is typed is meant, and clearing it hands the choice back.
        if values["iterations"] != settings.iterations and settings.stop in ("auto", "iterations"):
            values = values | {"stop": "iterations" if values["iterations"] else "auto"}
        self._edit_settings(values | _dormant(self._declared, values))

    def _read_parameters(self) -> None:
        defaults = {each.name: each.default for each in self._parameters}
        values = self.method_form.values_in_effect()
        changed = {name: value for name, value in values.items() if value != defaults[name]}
        self._edit_settings({"parameters": changed})

    def _read_upsample(self) -> None:
        self._edit_settings({"upsample": self.upsample.value()})

    def _read_prior(self) -> None:
        self._edit(prior=self.prior.value())


def _dormant(parameters: Any, values: dict[str, Any]) -> dict[str, Any]:
    """The defaults of the parameters that are hidden, so that nothing unseen stays in a recipe."""
    return {
        each.name: each.default
        for each in parameters
        if each.only_with
        and values.get(each.only_with[0], each.only_with[1][0]) not in each.only_with[1]
    }
