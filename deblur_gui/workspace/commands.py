"""A restoration as a shell command or a Python script that gives the same pixels."""

import os
import pprint
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from deblur_gui.files.frame import Frame
from deblur_gui.files.source import stem_of
from deblur_gui.workspace.recipe import PsfRecipe, Recipe
from deblur_gui.workspace.samples import SAMPLE_FORMAT
from solvers.errors import InputError
from solvers.parameters import describe
from solvers.psf.presets import PRESETS, is_model, read_model
from solvers.psf.resolved import AUTO
from solvers.settings import Settings

# Every parameter that these declare has a flag.
DECLARED: tuple[type, ...] = (PsfRecipe, Settings, Recipe)
_PLAIN = re.compile(r"--?[a-z-]+|\w[\w.:\\/-]*")
_RENAMED = {"oversample": "psf_oversample"}


def flag_of(name: str) -> str:
    return "--" + _RENAMED.get(name, name).replace("_", "-")


def as_command(frame: Frame, recipe: Recipe, truth_file: Path | str | None = None) -> str:
    """Quoted for this system's shell. A sample is first written out by a command of its own."""
    _check_repeatable(frame)
    source = str(frame.source or f"{frame.name}.fits")
    words = ["deblur", "restore", source, *_options(frame, recipe.absolute())]
    if truth_file:
        words += ["--truth", str(Path(truth_file).absolute())]
    ending = ".png" if recipe.makes_a_picture else ".fits"
    words += [f"--output={stem_of(source)}-{recipe.settings.method}{ending}"]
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
    """A script that leaves the result in `image`, by the public interface wherever that will do."""
    _check_repeatable(frame)
    if truth_file is None and _needs_only_solvers(frame, recipe):
        return "\n".join(_solvers_script(frame, recipe)) + "\n"
    return "\n".join(_application_script(frame, recipe.absolute(), truth_file)) + "\n"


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


def _options(frame: Frame, recipe: Recipe) -> Iterator[str]:
    psf, settings = recipe.psf.in_effect(), recipe.settings
    yield from ("--psf", psf.source or AUTO)
    for flag, position in (
        ("--psf-center", psf.center),
        ("--star", psf.star),
        ("--psf-region", psf.region),
        ("--crop", recipe.crop),
    ):
        if position:
            yield from (flag, ",".join(map(str, position)))
    yield from ("--method", settings.method)
    for name, value in settings.parameters.items():
        yield from ("--set", f"{name}={'auto' if value is None else value}")
    files = {"hdu": _hdu(frame, recipe), **recipe.companions}
    changed = _changed(psf) | _changed(settings) | _changed(recipe)
    if settings.target_fwhm != psf.default_target:
        changed["target_fwhm"] = settings.target_fwhm
    for name, value in (changed | files).items():
        if isinstance(value, bool):
            yield flag_of(name if value else f"no_{name}")
        elif value is not None:
            yield from (flag_of(name), str(value))


def _needs_only_solvers(frame: Frame, recipe: Recipe) -> bool:
    """True if the application adds nothing to what astropy reads and a PSF model gives."""
    header = frame.header
    if frame.source is None or frame.format != "FITS" or header is None:
        return False
    extras = (frame.mask, frame.sigma_map, frame.truth, frame.alpha, frame.gain, frame.saturation)
    scaled = header.get("BSCALE", 1) != 1 or header.get("BZERO", 0) not in (0, 32768)
    return (
        len(frame.stored_shape) == 2
        and not (frame.top_down or scaled or "BLANK" in header)
        and all(each is None for each in extras)
        and recipe == recipe.without()
        and not (recipe.files or recipe.linear_light)
        and recipe.psf.in_effect() == PsfRecipe(recipe.psf.source)
        and is_model(recipe.psf.source)
        and recipe.settings.upsample == 1  # a model's array lacks its detail within a pixel
    )


def _solvers_script(frame: Frame, recipe: Recipe) -> Iterator[str]:
    preset, values = read_model(recipe.psf.source)
    model = ", ".join(f"{name}={each!r}" for name, each in values.items() if each is not None)
    settings = recipe.settings
    keywords = {"method": settings.method, **_changed(settings), **settings.parameters}
    yield "import solvers\nfrom astropy.io import fits\n"
    yield f"observed = fits.getdata({str(frame.source)!r}, {frame.hdu or 0})"
    yield f"psf = solvers.psf.{PRESETS[preset].make.__name__}({model})"
    yield "result = solvers.restore(\n    observed,\n    psf,"
    yield "    psf_center=(psf.shape[0] // 2, psf.shape[1] // 2),"
    for name, value in keywords.items():
        # A recipe file could name a parameter anything.
        yield f"    {name}={value!r}," if name.isidentifier() else f"    **{ {name: value}!r},"
    yield ")\nimage = result.image"


def _application_script(frame: Frame, recipe: Recipe, truth: Path | str | None) -> Iterator[str]:
    yield "# This needs more than solvers.restore, so it uses the application's own modules."
    yield "# They may change from one version of deblur-gui to the next."
    if frame.source or truth:
        yield "from deblur_gui.files.read import read_frame"
    if mosaic := frame.source and "mosaic" in frame.tags:
        yield "from deblur_gui.files.bayer import demosaiced"
    if is_finished := recipe != recipe.without():
        yield "from deblur_gui.workspace.finishing.finish import Finishing"
    yield "from deblur_gui.workspace.pipeline import Job"
    yield "from deblur_gui.workspace.recipe import Recipe"
    if frame.source:
        yield f"\nframe = read_frame({str(frame.source)!r}, {_hdu(frame, recipe)!r})"
        if mosaic:
            yield f"frame = demosaiced(frame, {recipe.bayer!r})"
    else:
        yield "from deblur_gui.workspace.samples import open_sample"
        yield f"\nframe, _ = open_sample({frame.name!r})"
    yield f"recipe = Recipe.from_dict({pprint.pformat(recipe.to_dict(), sort_dicts=False)})"
    compared = f", truth=read_frame({str(Path(truth).absolute())!r})" if truth else ""
    yield f"outcome = Job(frame, recipe{compared}).run()"
    if is_finished:
        yield "outcome = Finishing.of(frame, recipe).applied(outcome, recipe)"
    yield "image = outcome.frame.pixels.squeeze()"
