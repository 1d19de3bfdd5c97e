"""What the default methods measure on a sample of the frame, beyond the survey."""

from dataclasses import replace

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.auto.refine import outside_its_range
from solvers.auto.surface import measure_smoothness
from solvers.blur.operator import Meter
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.catalogue import find, parameters_of, with_free_edges
from solvers.measure.psf_correction import measure_correction
from solvers.measure.psf_error import measure_psf_error
from solvers.measure.texture import core_sigma
from solvers.notes import Note
from solvers.pipeline.source import LazyImage
from solvers.pipeline.tile import PlanePlan
from solvers.run.control import Control
from solvers.run.setup import build_problem
from solvers.stops.choice import sample_window

_WORTH_CORRECTING = 0.01  # of the light


def calibrated(plan: PlanePlan, image: LazyImage, from_stars: bool, control: Control) -> PlanePlan:
    """`from_stars` says that the PSF was measured on this frame, and not given."""
    if plan.survey.character.sky or not find(plan.settings.method).models_surfaces:
        return _with_psf_error(plan, image, from_stars)
    return _with_smoothness(plan, image, control)


def _with_psf_error(plan: PlanePlan, image: LazyImage, from_stars: bool) -> PlanePlan:
    survey, psf, (rows, columns) = plan.survey, plan.psf, sample_region(image.shape)
    sample, character = survey.usable(image, (rows, columns)), survey.character

    def kernel_at(row: int, column: int) -> Array:
        return psf.at(rows.start + row, columns.start + column, image.shape)

    if parameters_of(plan.settings).correct_psf:
        correction = measure_correction(sample, kernel_at, character.fwhm, survey.noise)
        # Whoever gives too narrow a PSF may want a gentle result. Too wide a one only digs rings.
        if correction is not None and (from_stars or correction.narrows):
            values = correction.applied_to(psf.values, psf.central)
            moved = float(np.abs(values - psf.values).sum() / psf.values.sum()) / 2
            if moved > _WORTH_CORRECTING:
                note = Note(
                    f"The PSF's profile was corrected by the residuals of {correction.stars} "
                    f"bright stars, which moved {moved:.0%} of its light."
                )
                psf = Psf(values, psf.center, (*psf.notes, note))
                character = character._replace(fwhm=FWHM_PER_SIGMA * core_sigma(psf.central))
    unfamiliar = outside_its_range(psf.central, character.fwhm)
    error = measure_psf_error(sample, kernel_at, character.fwhm, survey.noise)
    survey = replace(
        survey, character=character._replace(psf_error=error, unfamiliar_psf=unfamiliar)
    )
    return replace(plan, psf=psf, survey=survey)


def _with_smoothness(plan: PlanePlan, image: LazyImage, control: Control) -> PlanePlan:
    survey, psf = plan.survey, Psf(plan.psf.central, plan.psf.center)
    window = sample_window(survey, psf)
    settings = plan.settings if window is None else with_free_edges(plan.settings)
    window, sample = window or survey.window, PlanePlan(psf, settings, survey, survey.window)
    problem = build_problem(sample.observe(image.plane(window), window), Meter(control.checkpoint))
    smoothness = measure_smoothness(problem).rescaled(1 / problem.scale)
    character = survey.character._replace(smoothness=smoothness)
    return replace(plan, survey=replace(survey, character=character))
