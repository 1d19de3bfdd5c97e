"""A restoration in words, for the window and the command: one line, warnings, and details."""

from pathlib import Path
from typing import NamedTuple

from deblur_gui.workspace.recipe import BEAM, PsfRecipe
from deblur_gui.workspace.report import Report, notes_in
from solvers.errors import InputError
from solvers.notes import Weight, of_weight
from solvers.psf.presets import model_in_words
from solvers.psf.resolved import AUTO, BLIND, STARS
from solvers.run.result import StopReason

_SOURCES = {
    **dict.fromkeys(("", AUTO), "from the frame itself"),
    STARS: "the frame's stars",
    BLIND: "a blind estimate",
    BEAM: "the header's beam",
}


class Account(NamedTuple):
    headline: str
    warnings: tuple[str, ...] = ()
    details: tuple[str, ...] = ()


def account_of(report: Report) -> Account:
    warnings, details = (of_weight(weight, notes_in(report)) for weight in Weight)
    reason = StopReason(report["stop_reason"])
    psf = f"PSF: {psf_in_words(PsfRecipe(report['psf']))}."
    stop = f"It ended at iteration {report['iterations']}: {reason.explanation}."
    return Account(_headline(report), warnings, (psf, stop, *details))


def psf_in_words(psf: PsfRecipe) -> str:
    if psf.is_file:
        return Path(psf.source).name
    try:
        return _SOURCES.get(psf.source) or model_in_words(psf.source)
    except InputError:  # whoever makes the PSF says what is wrong with it
        return "an invalid model"


def _headline(report: Report) -> str:
    from solvers.registry import METHODS

    method, count = METHODS.get(report["method"]), report["iterations"]
    title = method.title if method else report["method"]
    if report["stop_reason"] == StopReason.CANCELLED:
        return f"{title} was stopped on request at iteration {count}, before it had finished."
    seconds = report["seconds"]
    work = f"{count} iteration{'s' * (count != 1)}, {seconds:.{1 if seconds > 1 else 2}f} s"
    if confidence := report.get("psf_confidence"):
        blur = model_in_words(report["psf_model"]) if "psf_model" in report else "camera shake"
        return f"{title} restored the frame ({work}). Estimated blur: {blur} ({confidence})."
    target, width = report.get("target_fwhm"), report.get("psf_fwhm")
    if target and report.get("subject") == "sky":
        start = f" from stars of {width:.1f} px" if width else ""
        widths = [each["psf_fwhm"] for each in report.get("planes", ()) if "psf_fwhm" in each]
        if len(widths) == 3:
            red, green, blue = widths
            start = f" from stars of {red:.1f} (red), {green:.1f} (green) and {blue:.1f} px (blue)"
        start = " from its beam" if report["psf"] == BEAM else start
        return f"{title} restored the sky{start} to a target of {target:.1f} px ({work})."
    return f"{title} restored the frame ({work})."
