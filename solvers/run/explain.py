"""What was chosen for a plane, and why: as values and as sentences."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from solvers.blur.psf import Psf
from solvers.notes import Notes, warning
from solvers.registry import boundary_of, find, parameters_of
from solvers.run.result import StopReason
from solvers.run.setup import fits_poisson
from solvers.run.stops.choice import planned_count
from solvers.settings import Settings
from solvers.survey.survey import Survey


def estimates_of(
    settings: Settings, survey: Survey, psf: Psf, chosen: Mapping[str, float]
) -> dict[str, Any]:
    return survey.estimates | {
        "boundary": boundary_of(settings),
        "fitted_noise": "poisson" if fits_poisson(settings, survey) else "gaussian",
        "target_fwhm": settings.target_fwhm,
        "planned_iterations": planned_count(dataclasses.replace(settings, stop="auto"), survey),
        "psf_width": survey.psf_fwhm,
        "psf_center": list(psf.center),
        "parameters": dataclasses.asdict(parameters_of(settings)) | dict(chosen),
    }


def explain(settings: Settings, survey: Survey, psf: Psf, reason: StopReason) -> Notes:
    notes = [*psf.notes, *survey.notes]
    notes += find(settings.method).explain(parameters_of(settings), survey, settings)
    if reason == StopReason.DIVERGED:
        notes.append(
            warning("The method diverged, so the result is not to be trusted: try another one.")
        )
    if reason == StopReason.ITERATIONS and settings.stop not in ("iterations", "auto"):
        notes.append(warning(f"The iteration limit came before the stop rule '{settings.stop}'."))
    return tuple(notes)
