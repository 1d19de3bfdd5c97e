"""What the sky model measures on a frame before the fit: the PSF's error, and uneven noise."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from solvers.arrays import Array, Region, sample_region
from solvers.auto.calibration import pedestal_of, without_its_cut
from solvers.auto.sky.colour import SharedColour
from solvers.auto.sky.model import SkyCalibration
from solvers.auto.sky.points import can_be_placed
from solvers.auto.sky.psf_correction import measure_correction
from solvers.auto.sky.psf_error import measure_psf_error, with_sampling_error
from solvers.auto.sky.refinement import outside_its_range
from solvers.blur.fine import interleaved
from solvers.blur.psf import FWHM_PER_SIGMA, Psf
from solvers.measure.dark_edges import measure_dark_edges
from solvers.measure.noise.colour import measure_colour_noise
from solvers.measure.noise.map import measure_noise_map
from solvers.measure.sampling import PixelReader, lattice
from solvers.measure.texture import core_sigma
from solvers.methods.contract import Preparation
from solvers.notes import Note
from solvers.survey.survey import Survey

_WORTH_CORRECTING = 0.01  # of the light
_WINDOW = 384  # pixels
_OWN_HALOS = Note(
    "The stars' wings differ, so each bright star got a halo of its own. A faint cloud within its "
    "glare may have gone with it; halos=false turns this off."
)
_TOGETHER = Note(
    "The three planes were taken as colour channels of one sky, and share their stars and the "
    "places of their detail. If they are not, share_channels=false fits each on its own."
)


def prepare(frame: Preparation, parameters: Any, halos: bool = False) -> tuple[Psf, Survey]:
    psf = without_its_cut(frame.psf) if parameters.correct_psf else frame.psf
    survey, factor = _with_dark_edges(frame, _with_noise_map(frame, psf)), frame.settings.upsample
    if psf.error:  # it was fitted to this frame's stars
        error = with_sampling_error(psf.error, factor * survey.psf_fwhm)
    else:
        psf, survey, error = _against_the_stars(frame, psf, survey, parameters.correct_psf)
    kernel = psf.central if factor == 1 else interleaved(psf.at_the_centre().in_each_phase)
    unfamiliar = outside_its_range(kernel, factor * survey.psf_fwhm)
    if survey.confusion > 0.5:
        survey = survey.noting(
            Note("The frame's grain is mostly faint stars, so most of it is kept.")
        )
    movable = min(frame.image.shape) > 2 and can_be_placed(kernel)
    if wing_error := psf.wing_error * (halos and movable):
        survey = survey.noting(_OWN_HALOS)
    pedestal = pedestal_of(survey)
    highest = min(survey.mesh.highest, survey.saturation or math.inf) - survey.sky_model.level
    calibration = SkyCalibration(
        *(pedestal, error, survey.noise_spectrum, survey.confusion, unfamiliar),
        takes_points=movable,
        highest=highest + pedestal,
        wing_error=wing_error,
        spacing=sites.spacing if (sites := survey.rejection.sites) else 1.0,
    )
    return psf, replace(survey, calibration=calibration)


def _against_the_stars(
    frame: Preparation, psf: Psf, survey: Survey, correct: bool
) -> tuple[Psf, Survey, float]:
    rows, columns = sample_region(frame.image.shape)
    sample = survey.usable(frame.image, (rows, columns))

    def kernel_at(row: int, column: int) -> Array:
        return psf.at(rows.start + row, columns.start + column, frame.image.shape)

    correction = correct and measure_correction(sample, kernel_at, survey.psf_fwhm, survey.noise)
    # Whoever gives too narrow a PSF may want a gentle result. Too wide a one only digs rings.
    if correction and correction.narrows:
        values = correction.applied_to(psf.values, psf.central)
        moved = float(np.abs(values - psf.values).sum() / psf.values.sum()) / 2
        if moved > _WORTH_CORRECTING:
            note = Note(
                f"The PSF's profile was corrected by the residuals of {correction.stars} "
                f"bright stars, which moved {moved:.0%} of its light."
            )
            psf = psf.corrected(values, note)
            survey = replace(survey, psf_fwhm=FWHM_PER_SIGMA * core_sigma(psf.central))
    return psf, survey, measure_psf_error(sample, kernel_at, survey.psf_fwhm, survey.noise)


def _with_noise_map(frame: Preparation, psf: Psf) -> Survey:
    survey, pixels = frame.survey, PixelReader(frame.image, checkpoint=frame.checkpoint)
    if not survey.is_sky or survey.weighting or frame.settings.sigma is not None:
        return survey
    model = (pixels.shape, psf.central, survey.noise, survey.noise_spectrum)
    # Rejecting defects takes far longer than the search, and is needed only to confirm a find.
    found = measure_noise_map(pixels.read, *model)
    found = found and measure_noise_map(partial(survey.rejection.usable, pixels), *model)
    if found is None:
        return survey
    note = Note(
        f"In {max(np.mean(found.factors > 1), 0.01):.0%} of the frame the noise is higher than "
        "elsewhere, so those pixels count for less."
    )
    return replace(survey.noting(note), noise_map=found)


def _with_dark_edges(frame: Preparation, survey: Survey) -> Survey:
    """No blur has softened them, so in the scene they would be sharpened into a bright line."""
    is_given = not isinstance(frame.settings.background, str)
    is_explained = survey.rejection.padding or frame.settings.boundary == "zero"
    if is_given or is_explained or not survey.is_sky:
        return survey
    dips = measure_dark_edges(PixelReader(frame.image), survey.noise)
    if dips is None:
        return survey
    note = Note("An edge of the frame is darker than the sky, and is taken as part of the sky.")
    return replace(survey.noting(note), sky_model=replace(survey.sky_model, dips=dips))


def prepare_together(frames: Sequence[Preparation]) -> list[Survey]:
    """For three channels."""
    surveys = [each.survey for each in frames]

    def in_sigmas(frame: Preparation, window: Region) -> Array:
        survey = frame.survey
        return (survey.usable(frame.image, window) - survey.sky_model.level) / survey.sky_sigma

    windows = lattice(frames[0].image.shape, _WINDOW, 2)
    found = measure_colour_noise(
        [np.array([in_sigmas(each, window) for each in frames]) for window in windows],
        [each.sky_sigma for each in surveys],
        [each.noise_spectrum for each in surveys],
    )
    width = max(each.psf_fwhm for each in surveys)
    calibrations: list[Any] = [each.calibration for each in surveys]
    takes_points = all(each.takes_points for each in calibrations)
    return [
        replace(
            survey.noting(_TOGETHER),
            joint=True,
            noise_spectrum=spectrum,
            calibration=calibration._replace(
                colour=SharedColour(width, found.correlation, usual),
                takes_points=takes_points,
                noise_spectrum=spectrum,
            ),
        )
        for survey, calibration, spectrum, usual in zip(
            surveys, calibrations, found.spectra, found.usual_colour.tolist(), strict=True
        )
    ]
