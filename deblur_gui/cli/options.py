"""Options that several commands share, and options made from declared parameters."""

import inspect
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from deblur_gui.files.write import output_format
from deblur_gui.workspace.options import Options, flag_of, given_values, recipe_with
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from solvers.errors import InputError
from solvers.parameters import Parameter, describe
from solvers.psf.declarations import LARGEST_GRID
from solvers.settings import Settings

Command = TypeVar("Command", bound=Callable[..., Any])
_POSITION, _RECTANGLE = "ROW,COL", "ROW0,ROW1,COL0,COL1"
_PLACES = {"psf_center": _POSITION, "star": _POSITION, "psf_region": _RECTANGLE, "crop": _RECTANGLE}

Output = Annotated[
    Path,
    typer.Option(
        "-o", "--output", metavar="FILE", help="The file to write; its ending chooses the format."
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace existing outputs.")]
Quiet = Annotated[bool, typer.Option("-q", "--quiet", help="Print only warnings and errors.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Bits = Annotated[
    int | None,
    typer.Option(metavar="N", help="Bits per value: 8 or 16 for integers, 32 or 64 for floats."),
]
Threads = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Threads to use. Default: all cores.")
]
MaxMemory = Annotated[
    str | None,
    typer.Option(
        metavar="SIZE",
        help="The most memory to use, such as 4GB. A job that needs more is restored in tiles.",
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Do the work on this dask.distributed scheduler."),
]
PSF_HELP = (
    "A file, a model such as airy:radius=4 or moffat:fwhm=3,beta=2.5, or one of these words: "
    "'stars' measures the frame's stars, 'blind' estimates the blur without stars, 'beam' takes a "
    "radio map's beam from its header, and 'auto' tries beam, stars and blind in that order."
)


def _text(flag: str, metavar: str, help: str) -> Any:
    return Annotated[str | None, typer.Option(flag, metavar=metavar, help=help)]


def declared_options(parameters: Iterable[Parameter]) -> dict[str, Any]:
    """None stands for an option that was not given, so that it does not override a recipe."""
    return {each.name: _declared_option(each) for each in parameters}


def _declared_option(declared: Parameter) -> Any:
    flag, help = flag_of(declared.name), declared.help
    if declared.kind is bool:
        help += " On by default." if declared.default else ""
        return Annotated[bool | None, typer.Option(f"{flag}/--no-{flag[2:]}", help=help)]
    help += f" In {declared.unit}." if declared.unit else ""
    help += f" Choices: {', '.join(declared.choices)}." if declared.kind is str else ""
    help += "" if declared.default is None else f" Default: {declared.default}."
    number = {int: "N", float: "X"}.get(declared.kind)
    return _text(flag, "|".join([number, *declared.choices]) if number else "WORD", help)


PSF_OPTIONS = {
    "psf_center": _text(
        "--psf-center", "ROW,COL", "The PSF's centre in its own array, counted from 0."
    ),
    **declared_options(describe(PsfRecipe)),
    "star_grid": _text(
        "--star-grid",
        "N|auto",
        f"With 'stars': the PSF varies over N × N cells, up to {LARGEST_GRID}, and 1 gives one PSF "
        "for the whole frame. Default: auto, as many cells as the stars call for.",
    ),
    "star": _text(
        "--star", "ROW,COL", "With 'stars': use only the star at this position, counted from 0."
    ),
    "psf_region": _text(
        "--psf-region",
        "ROW0,ROW1,COL0,COL1",
        "With 'blind': estimate the PSF from this region. Positions count from 0, and ROW1 and "
        "COL1 are not included.",
    ),
}
HDU_OPTION = {"hdu": _text("--hdu", "NUMBER|NAME", "Which of the file's images to read.")}
BAYER_OPTION = declared_options(each for each in describe(Recipe) if each.name == "bayer")
RECIPE_OPTIONS = {
    "psf": _text("--psf", "PSF", f"{PSF_HELP} Default: auto."),
    **PSF_OPTIONS,
    "method": _text(
        "--method", "NAME", "The restoration method; 'deblur methods' lists them. Default: auto."
    ),
    "assignments": Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Set a parameter of the method. It can be given several times.",
        ),
    ],
    **declared_options(describe(Settings)),
    **HDU_OPTION,
    **declared_options(describe(Recipe)),
    "mask": _text("--mask", "FILE", "An image whose non-zero pixels are not fitted."),
    "weights": _text(
        "--weights",
        "FILE",
        "An image of each pixel's inverse variance; its overall scale does not matter.",
    ),
    "prior": _text("--prior", "FILE", "The image that a method's penalty pulls towards."),
    "crop": _text(
        "--crop",
        "ROW0,ROW1,COL0,COL1",
        "Write only this part, with its coordinates. Positions count from 0, and ROW1 and COL1 are "
        "not included. Light from outside it is still allowed for.",
    ),
    "recipe": _text("--recipe", "FILE", "Start from these settings; other options override them."),
}


def with_options(options: Options) -> Callable[[Command], Command]:
    """Show typer these options in place of a command's `**options`."""

    def decorate(command: Command) -> Command:
        own = [*inspect.signature(command).parameters.values()][:-1]
        keyword = inspect.Parameter.KEYWORD_ONLY
        added = [
            inspect.Parameter(name, keyword, default=None, annotation=annotation)
            for name, annotation in options.items()
        ]
        required = [each for each in own if each.default is each.empty]
        optional = [each.replace(kind=keyword) for each in own if each not in required]
        command.__signature__ = inspect.Signature([*required, *added, *optional])  # type: ignore[attr-defined]
        command.__annotations__.pop("options")
        return command

    return decorate


def recipe_from(options: Options) -> Recipe:
    places = {
        name: _whole_numbers(options[name], flag_of(name), form)
        for name, form in _PLACES.items()
        if options.get(name) is not None
    }
    of_method = dict(map(_assignment, options.get("assignments") or ()))
    return recipe_with({**options, **places}, of_method, flag_of)


def check_stretch(options: Options, output: Path | str) -> None:
    """A recipe's stretch is passed over for other formats, but one that was typed is meant."""
    typed = Recipe(**given_values(describe(Recipe), options))
    if typed.makes_a_picture and not (kind := output_format(output)).is_for_pictures:
        raise InputError(
            f"{kind.title} keeps the frame's own values: a stretched picture must be saved as PNG, "
            "JPEG or TIFF."
        )


def _assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set takes KEY=VALUE, such as weight=0.01, not {text!r}.")
    return key.strip().lower().replace("-", "_"), value


def _whole_numbers(text: str, flag: str, form: str) -> Any:
    with suppress(ValueError):
        numbers = tuple(int(part) for part in text.strip("[]() ").split(","))
        if len(numbers) == len(form.split(",")):
            return numbers
    raise InputError(f"{flag} takes {form} as whole numbers, not {text!r}.")
