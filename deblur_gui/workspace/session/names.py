"""Names for runs, which say how each differs from the others of its method."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from deblur_gui.workspace.recipe import BEAM, PsfRecipe, Recipe
from solvers.errors import InputError
from solvers.parameters import describe
from solvers.psf.presets import PRESETS, parameters_in_words, read_model
from solvers.psf.resolved import AUTO
from solvers.registry import METHODS
from solvers.settings import Settings

COMPARED = ("lr", "ip", "sgp")
UPSAMPLED = "finer pixels"
_SHORT_TITLE = 14
_OWN_PHRASES = (
    "target_fwhm",
    "denoise",
    "detail",
    "layer",
    "upsample",
    "iterations",
    "stop",
    "uncertainty",
    "draws",
)

# For each choice in a recipe, the words for it. A default needs none.
Phrases = dict[str, str]


def names_for(recipes: Sequence[Recipe], taken: Sequence[str]) -> list[str]:
    said = [{name: text for name, text in _phrases(recipe) if text} for recipe in recipes]
    order = list(dict.fromkeys(name for recipe in recipes for name, _ in _phrases(recipe)))
    names, seen = [], Counter(taken)
    for recipe, own in zip(recipes, said, strict=True):
        method = recipe.settings.method
        alike = [b for a, b in zip(recipes, said, strict=True) if a.settings.method == method]
        words = [_title(method)]
        for choice in order:
            same = [other for other in alike if other.get(choice) == own.get(choice)]
            if len(same) < len(alike) and choice in own:
                words.append(own[choice])
            alike = same
        name = ", ".join(words)
        repeats, seen[name] = seen[name], seen[name] + 1
        names.append(name + {0: "", 1: ", repeat"}.get(repeats, f", repeat {repeats}"))
    return names


def _title(method: str) -> str:
    if method not in METHODS:
        return method  # from a recipe file; the run will say what is wrong with it
    title = METHODS[method].title
    return title if len(title) <= _SHORT_TITLE and method not in COMPARED else method.upper()


def _phrases(recipe: Recipe) -> Iterator[tuple[str, str]]:
    """What tells most comes first."""
    settings = recipe.settings
    yield "layer", "" if settings.layer == "all" else settings.layer
    yield "upsample", "" if settings.upsample == 1 else UPSAMPLED
    yield from _of_psf(recipe.psf)
    target = settings.target_fwhm
    yield "target", "" if target == "auto" else f"sharpness {target:g} px" if target else "sharpest"
    usual = settings.denoise == Settings().denoise
    yield "denoise", "" if usual else f"noise reduction {settings.denoise:.0%}"
    yield "detail", "" if settings.detail == 1 else f"detail {settings.detail:.0%}"
    method = METHODS.get(settings.method)
    titles = {each.name: each.title for each in describe(method.parameters)} if method else {}
    for name, value in settings.parameters.items():
        yield f"method {name}", _setting(titles.get(name) or name, value)
    owners: tuple[Any, ...] = (settings, recipe, recipe.psf.in_effect())
    for owner in owners:
        for each in describe(owner.__class__):
            if each.name not in _OWN_PHRASES:
                value = getattr(owner, each.name)
                yield (
                    each.name,
                    "" if value == each.default else _setting(each.title or each.name, value),
                )
    for role, name in recipe.companions.items():
        yield role, f"{role} {Path(name).name}"
    yield "iterations", f"{settings.iterations} it" if settings.iterations else ""
    yield "stop", "" if settings.stop in ("auto", "iterations") else f"stop {settings.stop}"


def _of_psf(psf: PsfRecipe) -> Iterator[tuple[str, str]]:
    if psf.is_file:
        yield "psf", Path(psf.source).name
    elif psf.is_of_the_frame or psf.source == BEAM:
        yield "psf", "" if psf.source == AUTO else psf.source
        yield (
            "region",
            "box at x {2}, y {0}".format(*(n + 1 for n in psf.region)) if psf.region else "",
        )
    else:
        try:
            name, values = read_model(psf.source)
        except InputError:
            return
        yield "psf", PRESETS[name].title
        for key, words in parameters_in_words(name, values).items():
            yield f"psf {key}", f"PSF {words}"
    for name, place in (("star", psf.star), ("centre", psf.center)):
        yield name, f"{name} at x {place[1] + 1}, y {place[0] + 1}" if place else ""


def _setting(name: str, value: Any) -> str:
    words = name.replace("_", " ").lower()
    if isinstance(value, bool):
        return words if value else f"{words} off"
    if name == "plane":
        return f"plane {value + 1}"
    return f"{words} {value:g}" if isinstance(value, float) else f"{words} {value}"
