"""The account of a restoration: as a JSON report, and as HISTORY in the saved file."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from textwrap import wrap
from typing import Any

import numpy as np

from deblur_gui.files.atomic import atomic_path
from deblur_gui.files.finer import finer_grid_notes
from deblur_gui.files.frame import Frame
from deblur_gui.files.write import write_frame
from deblur_gui.workspace.beams import beam_note, result_beam, with_beam
from deblur_gui.workspace.psfs import source_of
from deblur_gui.workspace.recipe import BEAM, COMPANIONS, FINISHING, Recipe
from solvers.arrays import Array
from solvers.notes import CHANNELS, Note, Notes, Weight, merge_notes, of_weight, weighted
from solvers.psf.resolved import ResolvedPsf
from solvers.run.result import SUMMED_OVER_PLANES, GroupResult, Result

RESTORED_BY = "Restored by"  # and the program's name; a result's HISTORY begins so
_CARD_TEXT = 72  # characters, and only ASCII ones
_AS_ASCII = str.maketrans(
    {"–": "-", "×": "x", "σ": "sigma", "χ": "chi", "²": "^2", "⁻": "-", "β": "beta", "°": " deg"}
)

Report = dict[str, Any]
# (what is being done, how much of it is done, out of how much or None, a remark)
ShowProgress = Callable[[str, float, float | None, str], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    frame: Frame
    report: Report  # plain values, fit for JSON
    groups: tuple[GroupResult, ...] = ()  # the planes as the solver saw them, in its units
    residual: Array | None = None  # shaped like the frame's pixels

    @property
    def results(self) -> tuple[Result, ...]:
        return tuple(each for group in self.groups for each in group.planes)

    @property
    def notes(self) -> Notes:
        return notes_in(self.report)


@dataclass(frozen=True)
class Saved:
    path: Path
    report: Report
    warnings: tuple[str, ...] = ()  # what the format could not keep


def make_report(
    source: Frame,
    recipe: Recipe,
    psf: ResolvedPsf,
    groups: Sequence[GroupResult],
    opening: Iterable[Note],
    closing: Iterable[Note],
    entries: Report,
) -> Report:
    """Totals over the planes; the other entries are those of the group that ran longest.

    The planes' own notes stand between `opening` and `closing`, and `entries` overrule the rest.
    """
    results = [each for group in groups for each in group.planes]
    names = CHANNELS if source.colour else [f"Plane {n + 1}" for n in range(len(results))]
    own = merge_notes({name: each.notes for name, each in zip(names, results, strict=False)})
    psf_source = source_of(psf, recipe.psf)
    own_psfs = psf.psfs if recipe.plane is None else [psf.for_plane(recipe.plane)]
    targets, upsample = (
        [each.estimates["target_fwhm"] for each in results],
        recipe.settings.upsample,
    )
    beam = result_beam(source, None if psf_source == BEAM else own_psfs, targets, upsample)
    closing = (*closing, *finer_grid_notes(source, upsample))
    notes = tuple(dict.fromkeys((*opening, *own, *closing, *([beam_note(beam)] if beam else []))))
    longest = max(groups, key=lambda group: group.planes[0].iterations)
    planes = [describe_result(result) for result in results]
    stars = {"psf_fwhm": psf.fwhm, "psf_stars": len(psf.used)} if len(psf.used) else {}
    if stars and source.colour and len(psf.psfs) == len(planes) > 1:
        from solvers.measure.shapes import fwhm

        for plane, channel_psf in zip(planes, psf.psfs, strict=True):
            plane["psf_fwhm"] = fwhm(channel_psf.central)
    return plain(
        {
            "input": str(source.source or source.name),
            **describe_result(longest.planes[0]),
            **{name: sum(plane[name] for plane in planes) for name in SUMMED_OVER_PLANES},
            "seconds": psf.seconds + sum(plane["seconds"] for plane in planes),
            "psf": psf_source,
            "psf_center": psf.center(recipe.plane or 0),
            **stars,
            **({"psf_model": psf.model} if psf.model else {}),
            **({"psf_confidence": psf.confidence} if psf.confidence else {}),
            **({"linear_light": True} if recipe.settled(source, psf.is_blind).linear_light else {}),
            **({"beam": beam} if beam else {}),
            "notes": notes,
            "warnings": of_weight(Weight.WARNING, notes),
            "recipe": recipe.to_dict(),
            "program": this_program(),
            "history": longest.history,
            **({"planes": planes} if len(planes) > 1 else {}),
            **entries,
        }
    )


@cache
def this_program() -> str:
    return f"deblur-gui {version('deblur-gui')}"


def notes_in(report: Report) -> Notes:
    return weighted(report["notes"], report.get("warnings", ()))


def tiles_note(count: int) -> Note:
    return Note(
        f"Restored in {count} overlapping tiles that share one sky, noise and iteration count."
    )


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


def plain(value: Any) -> Any:
    """A copy that strict JSON can hold: it has no NaN, infinity or NumPy type."""
    if isinstance(value, Mapping):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(each) for each in value]
    if isinstance(value, Note):
        return str(value)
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
    used |= used.pop("parameters") | ({} if recipe.settings.uncertainty else {"draws": None})
    used |= {} if recipe.settings.upsample > 1 else {"upsample": None}
    used |= {name: given[name] for name in ("hdu", "plane", *COMPANIONS)}
    plain_result = Recipe().to_dict()
    used |= {name: given[name] for name in FINISHING if given[name] != plain_result[name]}
    linear = bool(report.get("linear_light", recipe.linear_light))
    used |= {"luminance": recipe.colour == "luminance", "linear_light": linear}
    row, column = report["psf_center"]
    return [
        f"{RESTORED_BY} {report['program']} from {Path(report['input']).name}",
        f"psf = {report['psf']}",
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
        with_beam(outcome.frame, outcome.report.get("beam")),
        history=history_lines(outcome.report),
        overwrite=overwrite,
        inputs=(*inputs, *used),
        bits=bits,
    )
