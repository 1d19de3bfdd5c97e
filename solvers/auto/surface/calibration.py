"""What the surface model measures on a frame before the fit, from its power spectrum."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.auto.calibration import pedestal_of, without_its_cut
from solvers.auto.surface.fit import variance_of, with_clipped_pixels
from solvers.auto.surface.refinement import outside_its_range
from solvers.blur.psf import Psf
from solvers.blur.smoothing import smooth
from solvers.methods.contract import Preparation
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum
from solvers.problem.starts import smooth_start
from solvers.survey.survey import Survey

_STEPS = 5.0  # over the root of the quadratic penalty's weight
_FEWEST_STEPS, _MOST_STEPS = 40, 600
# Only the PSF's wings tell how bright a clipped area is. This share of the frame is a large one.
_STEPS_IF_BURNT_OUT, _BURNT_OUT = 300, 0.05
_BESIDE_CLIPPED = 0.1  # the share of clipped pixels nearby, from which the data are smoothed


class SurfaceCalibration(NamedTuple):
    floor: float  # the darkest that the scene may be, counted from the sky
    weight: float  # of the best quadratic penalty on first differences
    sigma: float  # the noise that this penalty allows for
    typical_sigma: float  # by the noise model
    steps: int  # that it takes to converge
    unfamiliar: str | None  # why the refining network does not apply to this PSF

    @property
    def estimates(self) -> dict[str, Any]:
        return {}

    def rescaled(self, scale: float) -> "SurfaceCalibration":
        floor, sigma, typical = (x / scale for x in (self.floor, self.sigma, self.typical_sigma))
        return self._replace(floor=floor, sigma=sigma, typical_sigma=typical)

    def on_finer_grid(self, factor: int) -> "SurfaceCalibration":
        sigma, typical = self.sigma / factor, self.typical_sigma / factor
        floor, weight = self.floor / factor**2, self.weight * factor**2
        return self._replace(floor=floor, weight=weight, sigma=sigma, typical_sigma=typical)


def prepare(frame: Preparation, parameters: Any) -> tuple[Psf, Survey]:
    psf, survey = without_its_cut(frame.psf) if parameters.correct_psf else frame.psf, frame.survey
    clipped, problem = with_clipped_pixels(frame.sample_problem(psf, survey))
    fewest = _FEWEST_STEPS
    if clipped is not None:
        problem = _without_kinks(problem, clipped)
        fewest = max(fewest, round(_STEPS_IF_BURNT_OUT * min(clipped.mean() / _BURNT_OUT, 1)))
    spectrum, start = Spectrum(problem), problem.blur.grid.crop(smooth_start(problem))
    weights = [spectrum.best_weight(order) for order in (0, 1)]
    # Dark detail is deeper in the scene than in the data, and the noise needs room too.
    dark = max(pedestal_of(survey) - 3 * survey.noise_correlation * survey.sky_sigma, 0)
    calibration = SurfaceCalibration(
        -0.5 * survey.sky_sigma - 5 * dark,
        weights[1],
        problem.scale * math.sqrt(spectrum.variance),
        problem.scale * math.sqrt(np.mean(variance_of(problem, start))),
        round(np.clip(_STEPS / math.sqrt(min(weights)), fewest, _MOST_STEPS)),
        outside_its_range(psf.central, weights[1], frame.settings.upsample),
    )
    return psf, replace(survey, calibration=calibration)


def _without_kinks(problem: Problem, clipped: Array) -> Problem:
    """Clipping leaves an edge that the PSF cannot have passed, which would count as noise."""
    width, data = problem.psf_fwhm, problem.data
    near = np.minimum(smooth(clipped.astype(data.dtype), width) / _BESIDE_CLIPPED, 1)
    near = smooth(near, width / 2)
    return replace(problem, data=data + near * (smooth(data, width) - data))
