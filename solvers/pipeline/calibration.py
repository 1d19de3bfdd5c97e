"""What the default methods measure on a sample of the frame, beyond the survey."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.auto import sky_refinement, surface_refinement
from solvers.auto.surface import measure_smoothness
from solvers.blur.operator import Meter
from solvers.blur.psf import FWHM_PER_SIGMA, Psf, has_clear_core, is_point_symmetric
from solvers.catalogue import find, parameters_of, with_free_edges
from solvers.measure.noise_map import measure_noise_map
from solvers.measure.psf_correction import measure_correction
from solvers.measure.psf_error import measure_psf_error
from solvers.measure.sampling import PixelReader
from solvers.measure.texture import core_sigma
from solvers.noise import Noise
from solvers.notes import Note, warning
from solvers.pipeline.source import LazyImage
from solvers.pipeline.tile import PlanePlan
from solvers.psf.stars.comparison import compared_widths
from solvers.psf.wings import falling_to_zero
from solvers.run.control import Control
from solvers.run.setup import build_problem
from solvers.run.survey import Survey
from solvers.stops.choice import sample_window

_CHECKED_SIDE, _CLEARLY = 768, 1.25
_WORTH_CORRECTING = 0.01  # of the light
_VISIBLE_CUT, _LEAST_STAMP = 0.1, 25  # of the light, and pixels


def calibrated(plan: PlanePlan, image: LazyImage, from_stars: bool, control: Control) -> PlanePlan:
    """`from_stars` says that the PSF was measured on this frame, and not given."""
    if parameters_of(plan.settings).correct_psf:
        plan = replace(plan, psf=_without_its_cut(plan.psf))
    if plan.survey.character.sky or not find(plan.settings.method).models_surfaces:
        return _with_psf_error(_with_noise_map(plan, image, control), image, from_stars)
    return _with_smoothness(plan, image, control)


def _without_its_cut(psf: Psf) -> Psf:
    """A star's halo goes on beyond its stamp, whose edges would draw a box round bright things."""
    kernel = psf.values
    if kernel.ndim > 2 or min(kernel.shape) < _LEAST_STAMP or is_point_symmetric(kernel):
        return psf
    rest = falling_to_zero(kernel)
    if not has_clear_core(kernel) or (cut := 1 - rest.sum() / kernel.sum()) < _VISIBLE_CUT:
        return psf
    note = Note(
        f"The PSF's halo is cut off at its edges, so it was lowered to meet them; that {cut:.0%} "
        "of the light stays blurred."
    )
    return Psf(rest / rest.sum(), psf.center, (*psf.notes, note))


def _with_noise_map(plan: PlanePlan, image: LazyImage, control: Control) -> PlanePlan:
    survey, pixels = plan.survey, PixelReader(image, checkpoint=control.checkpoint)
    if not survey.character.sky or survey.weighting or plan.settings.sigma is not None:
        return plan
    model = (image.shape, plan.psf.central, survey.noise, survey.character.noise_spectrum)
    # Screening takes far longer than the search, and is needed only to confirm a find.
    found = measure_noise_map(pixels.read, *model)
    found = found and measure_noise_map(partial(survey.screen.usable, pixels), *model)
    if found is None:
        return plan
    note = Note(
        f"In {max(np.mean(found.factors > 1), 0.01):.0%} of the frame the noise is higher than "
        "elsewhere, so those pixels count for less."
    )
    return replace(plan, survey=replace(survey, noise_map=found, remarks=(*survey.remarks, note)))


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
    unfamiliar = sky_refinement.outside_its_range(psf.central, character.fwhm)
    error = measure_psf_error(sample, kernel_at, character.fwhm, survey.noise)
    survey = replace(
        survey, character=character._replace(psf_error=error, unfamiliar_psf=unfamiliar)
    )
    return replace(plan, psf=psf, survey=survey)


def allowing_for_misplaced_edges(survey: Survey, image: LazyImage, error: float) -> Survey:
    """An estimated kernel's error counts as noise, which in a good photograph it far outweighs."""
    sample = survey.usable(image, sample_region(image.shape)).astype(np.float64)
    squares = np.concatenate([np.diff(sample, axis=axis).ravel() ** 2 for axis in (0, 1)])
    squares = squares[np.isfinite(squares)]
    if not squares.size:
        return survey
    slope, intercept, least = survey.noise
    extra = error**2 * 2 * float(squares.mean())
    character = survey.character._replace(sigma=math.sqrt(survey.character.sigma**2 + extra))
    return replace(
        survey,
        noise=Noise(slope, intercept + extra, least + extra),
        character=character,
        psf_variance=extra,
    )


def _widths(psf: Psf, survey: Survey, image: LazyImage) -> tuple[float, float] | None:
    if min(psf.shape) == 1:
        return None
    sample = survey.usable(image, sample_region(image.shape, _CHECKED_SIDE))
    return compared_widths(sample, psf.central)


def has_stars_like(psf: Psf, survey: Survey, image: LazyImage) -> bool:
    widths = _widths(psf, survey, image)
    return widths is not None and 1 / _CLEARLY < widths[0] / widths[1] < _CLEARLY


def against_the_stars(plan: PlanePlan, image: LazyImage) -> PlanePlan:
    """With a warning if a PSF that was given is clearly not that of the frame's stars."""
    survey = plan.survey
    widths = _widths(plan.psf, survey, image) if survey.character.sky else None
    if widths is None or 1 / _CLEARLY < widths[0] / widths[1] < _CLEARLY:
        return plan
    own, of_stars = widths
    effect = "wider than" if own > of_stars else "narrower than"
    result = "may dig dark rings" if own > of_stars else "leaves some blur"
    note = warning(
        f"The PSF, {own:.2g} px wide, is {effect} the frame's stars, {of_stars:.2g} px, which "
        f"{result}; --psf stars measures it from them."
    )
    return replace(plan, survey=replace(survey, remarks=(note, *survey.remarks)))


def _with_smoothness(plan: PlanePlan, image: LazyImage, control: Control) -> PlanePlan:
    survey, psf = plan.survey, Psf(plan.psf.central, plan.psf.center)
    window = sample_window(survey, psf)
    settings = plan.settings if window is None else with_free_edges(plan.settings)
    window, sample = window or survey.window, PlanePlan(psf, settings, survey, survey.window)
    problem = build_problem(sample.observe(image.plane(window), window), Meter(control.checkpoint))
    smoothness = measure_smoothness(problem).rescaled(1 / problem.scale)
    unfamiliar = surface_refinement.outside_its_range(psf.central, smoothness.weight)
    character = survey.character._replace(smoothness=smoothness, unfamiliar_psf=unfamiliar)
    return replace(plan, survey=replace(survey, character=character))
