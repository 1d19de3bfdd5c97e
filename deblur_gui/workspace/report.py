"""The account of a restoration: as a JSON report, and as HISTORY in the saved file."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.frame import Frame
from deblur_gui.files.write import write_frame
from deblur_gui.workspace.psfs import ResolvedPsf
from deblur_gui.workspace.recipe import Recipe
from solvers.arrays import Array
from solvers.run.result import Result

SUMMED = ("seconds", "blur_applications", "flux_in", "flux_out")  # over the planes
_CARD_TEXT = 72  # characters, and only ASCII ones
_AS_ASCII = str.maketrans({"–": "-", "×": "x", "σ": "sigma", "χ": "chi", "²": "^2", "⁻": "-"})

Report = dict[str, Any]
# (what is being done, how much of it is done, out of how much or None, a remark)
ShowProgress = Callable[[str, float, float | None, str], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    frame: Frame
    results: tuple[Result, ...]  # one for each plane that the solver saw, in its units
    notes: tuple[str, ...]
    report: Report  # plain values, fit for JSON


@dataclass(frozen=True)
class Saved:
    path: Path
    report: Report
    warnings: tuple[str, ...] = ()  # what the format could not keep


def make_report(
    source: Frame,
    pixels: Array,
    recipe: Recipe,
    psf: ResolvedPsf,
    results: Sequence[Result],
    notes: Sequence[str],
) -> Report:
    """Fluxes and the error are those of what is written, whatever the solver saw."""
    planes = [describe_result(result) for result in results]
    report = combine(planes, source, recipe, psf, notes)
    if recipe.linear_light or len(results) != len(pixels):
        seen = np.isfinite(source.pixels)
        report["flux_in"] = np.sum(source.pixels, where=seen, dtype=np.float64)
        report["flux_out"] = np.sum(pixels, where=seen, dtype=np.float64)
    if source.truth is not None and (recipe.linear_light or len(pixels) > 1):
        from solvers.measure.quality import relative_error

        report["relative_error"] = relative_error(pixels, source.truth)
    return plain(report)


def describe_result(result: Result) -> Report:
    error = {} if result.relative_error is None else {"relative_error": result.relative_error}
    return {
        **result.estimates,
        "method": result.method,
        "iterations": result.iterations,
        "stop_reason": str(result.stop_reason),
        "seconds": result.seconds,
        "blur_applications": result.blur_applications,
        "flux_in": result.flux_in,
        "flux_out": result.flux_out,
        **error,
        "history": result.history,
    }


def combine(
    planes: Sequence[Report], source: Frame, recipe: Recipe, psf: ResolvedPsf, notes: Sequence[str]
) -> Report:
    """Totals over the planes. The other entries are those of the plane that ran longest."""
    longest = max(planes, key=lambda plane: plane["iterations"])
    stars = {"psf_fwhm": psf.fwhm, "psf_stars": len(psf.used)} if len(psf.used) else {}
    return {
        "input": str(source.source or source.name),
        **{name: value for name, value in longest.items() if name != "history"},
        **{name: sum(plane[name] for plane in planes) for name in SUMMED},
        "psf": recipe.psf.source,
        "psf_center": psf.center(recipe.plane or 0),
        **stars,
        "notes": notes,
        "recipe": recipe.to_dict(),
        "program": f"deblur-gui {version('deblur-gui')}",
        "history": longest["history"],
        **({"planes": planes} if len(planes) > 1 else {}),
    }


def plain(value: Any) -> Any:
    """A copy that strict JSON can hold: it has no NaN, infinity or NumPy type."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def save_report(path: Path | str, report: Report) -> None:
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(report, indent=2, allow_nan=False) + "\n", encoding="utf-8")


def history_lines(report: Report) -> list[str]:
    """The settings that were used. No times or folders, so equal runs give equal files."""
    recipe = Recipe.from_dict(report["recipe"]).with_paths(lambda name: Path(name).name)
    given = recipe.to_dict()
    used = {name: report.get(name, value) for name, value in given["settings"].items()}
    used |= used.pop("parameters")
    used |= {name: given[name] for name in ("hdu", "plane", "mask", "prior")}
    used |= {"luminance": recipe.colour == "luminance", "linear_light": recipe.linear_light}
    row, column = report["psf_center"]
    return [
        f"Restored by {report['program']} from {Path(report['input']).name}",
        f"psf = {recipe.psf.source}",
        f"psf_center = {row},{column}",
        *([f"psf_oversample = {recipe.psf.oversample}"] if recipe.psf.oversample > 1 else []),
        *(
            f"{name} = {each}"
            for name, each in used.items()
            if each is not None and each is not False
        ),
        f"stop_reason = {report['stop_reason']}",
        *(line for note in report["notes"] for line in wrap(note.translate(_AS_ASCII), _CARD_TEXT)),
    ]


def save_outcome(
    path: Path | str,
    outcome: Outcome,
    *,
    overwrite: bool = False,
    inputs: Iterable[Path | str | None] = (),
    bits: int | None = None,
) -> list[str]:
    """Returns a warning for each thing that the format could not keep."""
    used = Recipe.from_dict(outcome.report["recipe"]).files
    return write_frame(
        path,
        outcome.frame,
        history=history_lines(outcome.report),
        overwrite=overwrite,
        inputs=(*inputs, *used),
        bits=bits,
    )
