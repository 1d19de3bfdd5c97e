"""Which numbers in a recipe can be swept, and the recipes that a sweep tries."""

from dataclasses import dataclass, replace

import numpy as np

from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.session.runs import with_iterations
from solvers.errors import InputError
from solvers.parameters import Parameter, describe
from solvers.psf.presets import PRESETS, format_model, is_model, read_model
from solvers.registry import find
from solvers.settings import Settings

_SETTINGS = ("iterations", "target_fwhm", "denoise")
# For a parameter that has no value to start from: by its name, or else by its type.
_USUAL_RANGES: dict[object, tuple[float, float]] = {
    "iterations": (5, 200),
    "target_fwhm": (1, 4),
    "denoise": (0, 1),
    "fwhm_minor": (1, 5),
    "halo": (0, 0.6),
    "halo_fwhm": (5, 40),
    "obstruction": (0, 0.4),
    "angle": (0, 144),
    int: (3, 51),
    float: (1e-4, 1.0),
}


@dataclass(frozen=True)
class SweptParameter:
    owner: str  # "settings", "method" or "psf"
    parameter: Parameter

    def set_to(self, recipe: Recipe, value: float) -> Recipe:
        name, settings = self.parameter.name, recipe.settings
        if name == "iterations" and self.owner == "settings":
            return with_iterations(recipe, int(value))
        if self.owner == "psf":
            preset, values = read_model(recipe.psf.source)
            source = format_model(preset, {**values, name: value})
            return replace(recipe, psf=replace(recipe.psf, source=source))
        if self.owner == "method":
            settings = replace(settings, parameters={**settings.parameters, name: value})
        else:
            settings = replace(settings, **{name: value})  # type: ignore[arg-type]
        return replace(recipe, settings=settings)

    def usual_range(self, recipe: Recipe) -> tuple[float, float]:
        """A first suggestion, around the recipe's own value."""
        parameter = self.parameter
        if self.owner == "psf":
            value, factor = read_model(recipe.psf.source)[1][parameter.name], 1.5
        else:
            value, factor = recipe.settings.parameters.get(parameter.name, parameter.default), 10
        ends = _USUAL_RANGES.get(parameter.name, _USUAL_RANGES[parameter.kind])
        if isinstance(value, int | float) and value:
            ends = value / factor, value * factor
        low, high = (self._tidy(end, 2) for end in ends)
        return low, high

    def values(self, first: float, last: float, count: int) -> list[float]:
        """Evenly spaced, or by equal factors if the range spans a factor of ten or more."""
        wide = min(first, last) > 0 and max(first, last) >= 10 * min(first, last)
        spaced = (np.geomspace if wide else np.linspace)(first, last, count)
        digits = 3 + int(np.log10(max(1, abs(first) / (abs(last - first) or 1))))
        return list(dict.fromkeys(self._tidy(value, digits) for value in spaced))

    def _tidy(self, value: float, digits: int) -> float:
        parameter, value = self.parameter, float(f"{value:.{digits}g}")
        value = value if parameter.low is None else max(value, parameter.low)
        value = value if parameter.high is None else min(value, parameter.high)
        return round(value) if parameter.kind is int else value


def sweepable(recipe: Recipe) -> list[SweptParameter]:
    found = [
        SweptParameter("settings", each) for each in describe(Settings) if each.name in _SETTINGS
    ]
    try:
        declared = describe(find(recipe.settings.method).parameters)
        values = {each.name: each.default for each in declared} | dict(recipe.settings.parameters)
        found += [
            SweptParameter("method", each)
            for each in declared
            if each.only_with is None or values.get(each.only_with[0]) in each.only_with[1]
        ]
        if is_model(recipe.psf.source):
            preset = PRESETS[read_model(recipe.psf.source)[0]]
            found += [
                SweptParameter("psf", each)
                for each in describe(preset.parameters)
                if each.name != "size"
            ]
    except InputError:
        pass  # the panel that owns the faulty setting says what is wrong with it
    return [swept for swept in found if swept.parameter.kind in (int, float)]
