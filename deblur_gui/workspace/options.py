"""A recipe from the options of the command, or from the keywords of the same names."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

from deblur_gui.workspace.recipe import COMPANIONS, PsfRecipe, Recipe, load_recipe
from solvers.parameters import Parameter, describe
from solvers.settings import Settings

# Every parameter that these declare is an option.
DECLARED: tuple[type, ...] = (PsfRecipe, Settings, Recipe)
PSF_PLACES = {"psf_center": "center", "star": "star", "psf_region": "region"}
_RENAMED = {"oversample": "psf_oversample"}

Options = Mapping[str, Any]


def keyword_of(name: str) -> str:
    return _RENAMED.get(name, name)


def flag_of(name: str) -> str:
    return "--" + keyword_of(name).replace("_", "-")


# The entries of `options` below.
OPTIONS = (
    *("psf", *PSF_PLACES, "method", "hdu", *COMPANIONS, "crop", "recipe"),
    *(each.name for kind in DECLARED for each in describe(kind)),
)
# Those that a catalogue takes too.
OF_THE_FRAME = (
    *("psf", *PSF_PLACES, *(each.name for each in describe(PsfRecipe))),
    *("noise", "sigma", "gain", "read_noise", "saturation"),
    *(name for name in OPTIONS if name.startswith("reject_")),
    *("undo_stretch", "hdu", "plane", "bayer", "linear_light", "mask", "weights", "recipe"),
)


def given_values(
    parameters: Iterable[Parameter], options: Options, spelt: Callable[[str], str] = flag_of
) -> dict[str, Any]:
    """The options that were given, checked. A refusal names the option as it was `spelt`."""
    return {
        each.name: replace(each, name=spelt(each.name)).convert(options[each.name])
        for each in parameters
        if options.get(each.name) is not None
    }


def recipe_with(options: Options, of_method: Options, spelt: Callable[[str], str]) -> Recipe:
    """The recipe file, if there is one, with the options that are not None laid over it."""
    given = {name: value for name, value in options.items() if value is not None}
    recipe = load_recipe(given["recipe"]) if "recipe" in given else Recipe()
    settings, psf = recipe.settings, recipe.psf
    # A centre belongs to one PSF, and parameters to one method.
    if given.get("psf", psf.source) != psf.source:
        psf = PsfRecipe(given["psf"])
    method = str(given.get("method", settings.method)).strip().lower()
    parameters = {**(settings.parameters if method == settings.method else {}), **of_method}
    values = {kind: given_values(describe(kind), given, spelt) for kind in DECLARED}
    values[PsfRecipe] |= {entry: given[name] for name, entry in PSF_PLACES.items() if name in given}
    if "recipe" not in given:
        values[Settings].setdefault("target_fwhm", psf.default_target)
    return replace(
        recipe,
        settings=replace(settings, method=method, parameters=parameters, **values[Settings]),
        psf=replace(psf, **values[PsfRecipe]),
        **values[Recipe],
        **{name: given[name] for name in ("hdu", "crop", *COMPANIONS) if name in given},
    )
