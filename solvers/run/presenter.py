"""From the solver's arrays back to a picture."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.extension import interior
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.catalogue import find, parameters_of
from solvers.measure.sampling import bands
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.run.setup import Observation, halves, within

_LEAST_SEEN = 0.2  # of a pixel's light; with less, its restored value is a guess


class Presenter:
    """Turns the solver's arrays into images of the frame's size, in the user's units."""

    def __init__(self, plane: Observation, problem: Problem) -> None:
        settings = plane.settings
        self._plane, self._settings, self._problem = plane, settings, problem
        shape = (plane.image.shape[0], plane.image.shape[1])
        margins = halves(shape) if settings.extension else ((0, 0), (0, 0))
        self._frame = interior(shape, margins)
        precise = settings.precision == "double" or not 1e-25 < problem.scale < 1e25
        self._dtype = np.float64 if precise else np.float32
        self._finish = find(settings.method).finish(problem, parameters_of(settings))
        self._unseen: tuple[Array, ...] = ()
        if plane.survey.excluded is not None:
            coverage = problem.blur.crop(np.asarray(problem.coverage()))[self._frame]
            self._unseen = np.nonzero(plane.survey.excluded & (coverage < _LEAST_SEEN))

    def image(self, iterate: Iterate) -> Array:
        x = iterate.x
        survey, settings = self._plane.survey, self._settings
        image: Array = self._problem.blur.crop(x).astype(self._dtype)
        if self._finish is not None:
            with self._problem.blur.meter.unmetered():
                self._finish(x, image)
        image = np.ascontiguousarray(image[self._frame])
        image *= self._problem.scale
        if self._unseen and self._unseen[0].size:
            self._fill_unseen(image)
        if settings.target_fwhm:
            ndimage.gaussian_filter(image, settings.target_fwhm / FWHM_PER_SIGMA, output=image)
        if not settings.subtract_background:
            for band in bands(image.shape):
                image[band] += survey.sky_model.over(within(band, survey))
        return image

    def residual(self, iterate: Iterate) -> Array:
        problem = self._problem
        with problem.blur.meter.unmetered():
            residual = problem.residual(problem.blur.forward(iterate.x))
        return np.ascontiguousarray(residual[self._frame], dtype=np.float32)

    def _fill_unseen(self, image: Array) -> None:
        """Deep in a blank area show the sky, and in a saturated one at least what was recorded."""
        survey = self._plane.survey
        recorded = self._plane.image[self._unseen]
        saturated = recorded >= (np.inf if survey.saturation is None else survey.saturation)
        at_least = np.maximum(image[self._unseen], recorded - survey.sky_model.level)
        image[self._unseen] = np.where(saturated & np.isfinite(recorded), at_least, 0)
