"""A restoration as a shell command or a Python script that gives the same pixels."""

import keyword
import os
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from deblur_gui.files.frame import Frame
from deblur_gui.files.source import stem_of
from deblur_gui.workspace.options import PSF_PLACES, flag_of, keyword_of
from deblur_gui.workspace.recipe import Recipe
from deblur_gui.workspace.samples import SAMPLE_FORMAT, SAMPLE_PREFIX
from solvers.errors import InputError
from solvers.parameters import describe
from solvers.psf.resolved import AUTO

_PLAIN = re.compile(r"--?[a-z-]+|\w[\w.:\\/-]*")


def as_command(frame: Frame, recipe: Recipe, truth_file: Path | str | None = None) -> str:
    """Quoted for this system's shell. A sample is first written out by a command of its own."""
    _check_repeatable(frame)
    source = str(frame.source or f"{frame.name}.fits")
    words = ["deblur", "restore", source, *_flags(_options(frame, recipe, truth_file))]
    for name, value in _of_the_method(recipe).items():
        words += ["--set", f"{name}={value}"]
    words += [f"--output={_output_name(frame, recipe)}"]
    making = ["deblur", "simulate", "--scene", frame.name, "-o", source]
    join = join_for_windows if os.name == "nt" else shlex.join
    return "\n".join(join(line) for line in ([words] if frame.source else [making, words]))


def join_for_windows(words: Sequence[str]) -> str:
    """For cmd and PowerShell alike. No quoting makes some characters mere text in both."""
    if live := set("".join(words)) & set('$`%!"“”„\n\r'):
        raise InputError(
            f"A name here has {min(live)!r} in it, which cmd or PowerShell would act on: "
            "rename it, or copy the Python script instead."
        )
    return " ".join(word if _PLAIN.fullmatch(word) else f'"{word}"' for word in words)


def as_python(frame: Frame, recipe: Recipe, truth_file: Path | str | None = None) -> str:
    """A script that leaves the result in `result`, and its pixels in `image`."""
    _check_repeatable(frame)
    source = str(frame.source) if frame.source else SAMPLE_PREFIX + frame.name
    lines = ["import deblur_gui", "", "result = deblur_gui.restore(", f"    {source!r},"]
    for name, value in (_options(frame, recipe, truth_file) | _of_the_method(recipe)).items():
        # A recipe file could name a parameter anything.
        is_plain = name.isidentifier() and not keyword.iskeyword(name)
        lines.append(f"    {name}={value!r}," if is_plain else f"    **{ {name: value}!r},")
    lines += [")", "image = result.image"]
    if recipe.makes_a_picture:
        lines.append(f"result.write({_output_name(frame, recipe)!r})")
    return "\n".join(lines) + "\n"


def _output_name(frame: Frame, recipe: Recipe) -> str:
    ending = ".png" if recipe.makes_a_picture else ".fits"
    return f"{stem_of(frame.source or frame.name)}-{recipe.settings.method}{ending}"


def _check_repeatable(frame: Frame) -> None:
    if frame.source is None and frame.format != SAMPLE_FORMAT:
        raise InputError(
            f"{frame.name} is in no file yet: save it, open the saved file, and copy again."
        )


def _changed(instance: Any) -> dict[str, Any]:
    values = {each.name: getattr(instance, each.name) for each in describe(instance.__class__)}
    defaults = {each.name: each.default for each in describe(instance.__class__)}
    return {name: value for name, value in values.items() if value != defaults[name]}


def _hdu(frame: Frame, recipe: Recipe) -> int | str | None:
    """The image that is open, which need not be the one that a loaded recipe names."""
    return frame.hdu if frame.hdu or recipe.hdu is not None else None


def _options(frame: Frame, recipe: Recipe, truth_file: Path | str | None) -> dict[str, Any]:
    """By their keywords. Of the rest, the defaults will do."""
    recipe = recipe.absolute()
    psf, settings = recipe.psf.in_effect(), recipe.settings
    options: dict[str, Any] = {"psf": psf.source or AUTO, "method": settings.method}
    options["crop"] = recipe.crop
    options |= {name: getattr(psf, entry) for name, entry in PSF_PLACES.items()}
    options |= _changed(psf) | _changed(settings) | _changed(recipe)
    if settings.target_fwhm != psf.default_target:
        options["target_fwhm"] = settings.target_fwhm
    files = {"hdu": _hdu(frame, recipe), **recipe.companions}
    files["truth"] = str(Path(truth_file).absolute()) if truth_file else None
    return {keyword_of(name): each for name, each in (options | files).items() if each is not None}


def _of_the_method(recipe: Recipe) -> dict[str, Any]:
    given = recipe.settings.parameters
    return {name: "auto" if value is None else value for name, value in given.items()}


def _flags(options: dict[str, Any]) -> Iterator[str]:
    for name, value in options.items():
        if isinstance(value, bool):
            yield flag_of(name if value else f"no_{name}")
        else:
            yield flag_of(name)
            yield ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
