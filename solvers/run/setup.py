"""From a surveyed frame to the normalised problem, and from its solution back to a picture."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.blur.extension import Extension, Margins, interior
from solvers.blur.operator import Meter, make_blur
from solvers.measure.sampling import bands
from solvers.methods.catalogue import boundary_of, find, parameters_of
from solvers.problem.problem import Problem
from solvers.psf.kernel import Psf
from solvers.psf.models import FWHM_PER_SIGMA
from solvers.run.settings import Settings
from solvers.run.survey import Survey

_LEAST_SEEN = 0.2  # of a pixel's light; with less, its restored value is a guess


@dataclass(frozen=True)
class Plane:
    """One image with all that belongs to it, in the user's units."""

    image: Array
    psf: Psf
    survey: Survey
    sigma_map: Array | None = None
    prior: Array | None = None


def working_type(settings: Settings) -> np.dtype:
    double = settings.precision == "double" or find(settings.method).needs_double
    return np.dtype(np.float64 if double else np.float32)


def build_problem(plane: Plane, settings: Settings, meter: Meter) -> Problem:
    survey, dtype = plane.survey, working_type(settings)
    poisson = _fits_poisson(settings, survey)
    mesh, sky = survey.mesh, survey.sky_model.level
    sigma = math.sqrt(survey.noise.variance(sky))
    scale = max(mesh.mean - sky, 0.01 * sigma)
    # A convolution rounds to a share of the brightest pixel; the model must stay clear of that.
    rounding = 4 * float(np.finfo(dtype).eps) * max(mesh.highest - min(sky, mesh.lowest), scale)
    offset = _poisson_offset(settings, survey) + rounding if poisson else -sky

    data = np.empty(plane.image.shape, dtype)
    background: Field = np.empty_like(data) if survey.sky_model.smooth else (sky + offset) / scale
    for band in bands(data.shape):
        meter.checkpoint()
        level = (survey.sky_model.over(_within(band, survey)) + offset) / scale
        values = (plane.image[band].astype(np.float64) + offset) / scale
        if survey.excluded is not None:
            values = np.where(survey.excluded[band], level, values)
        data[band] = np.maximum(values, 0) if poisson else values
        if isinstance(background, np.ndarray):
            background[band] = level
    weights = _weights(plane, dtype)
    prior = None if plane.prior is None else _object_alone(plane.prior, survey, settings) / scale

    boundary = boundary_of(settings)
    if settings.extension:
        data = _doubled(data, boundary, background)
        background, weights = (_mirrored(field) for field in (background, weights))
        if poisson:
            np.maximum(data, 0, out=data)
        prior = None if prior is None else _doubled(prior, boundary, 0.0)
        boundary = "periodic"
    blur = make_blur(plane.psf, (data.shape[0], data.shape[1]), boundary, dtype, meter)
    noise = survey.noise.rescaled(offset, scale)
    prior = None if prior is None else blur.embed(prior)
    least_model = 0.5 * rounding / scale
    character = survey.character._replace(slack=survey.character.slack / scale)
    details = (scale, least_model, prior, character)
    return Problem(blur, data, background, weights, poisson, noise, *details)


class Presenter:
    """Turns the solver's arrays into images of the frame's size, in the user's units."""

    def __init__(self, plane: Plane, settings: Settings, problem: Problem) -> None:
        self._plane, self._settings, self._problem = plane, settings, problem
        shape = (plane.image.shape[0], plane.image.shape[1])
        margins = _halves(shape) if settings.extension else ((0, 0), (0, 0))
        self._frame = interior(shape, margins)
        precise = settings.precision == "double" or not 1e-25 < problem.scale < 1e25
        self._dtype = np.float64 if precise else np.float32
        self._finish = find(settings.method).finish(problem, parameters_of(settings))
        self._unseen: tuple[Array, ...] = ()
        if plane.survey.excluded is not None:
            coverage = problem.blur.crop(np.asarray(problem.coverage()))[self._frame]
            self._unseen = np.nonzero(plane.survey.excluded & (coverage < _LEAST_SEEN))

    def image(self, x: Array) -> Array:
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
                image[band] += survey.sky_model.over(_within(band, survey))
        return image

    def residual(self, x: Array) -> Array:
        problem = self._problem
        with problem.blur.meter.unmetered():
            residual = problem.residual(problem.blur.forward(x))
        return np.ascontiguousarray(residual[self._frame], dtype=np.float32)

    def _fill_unseen(self, image: Array) -> None:
        """Deep in a blank area show the sky, and in a saturated one at least what was recorded."""
        survey = self._plane.survey
        recorded = self._plane.image[self._unseen]
        saturated = recorded >= (np.inf if survey.saturation is None else survey.saturation)
        at_least = np.maximum(image[self._unseen], recorded - survey.sky_model.level)
        image[self._unseen] = np.where(saturated & np.isfinite(recorded), at_least, 0)


def _fits_poisson(settings: Settings, survey: Survey) -> bool:
    models = find(settings.method).noise_models
    if len(models) == 1:
        return models[0] == "poisson"
    negative_model = boundary_of(settings) == "antireflective" and not settings.extension
    return survey.noise.kind == "poisson" and not negative_model


def _poisson_offset(settings: Settings, survey: Survey) -> float:
    """Added to data and model alike, so that read noise looks like photon noise and no pixel is
    negative. Counts that need none are fitted as they are, as in the papers."""
    noise, sky = survey.noise, survey.sky_model
    lowest = min(survey.mesh.lowest, float(sky.at(*map(survey.mesh.centres, (0, 1))).min()))
    if lowest >= 0 and not settings.read_noise:
        return 0.0
    read_noise = noise.intercept / noise.slope if noise.slope else 0.0
    # An offset far above the signal only slows the iterations.
    useful = 30 * math.sqrt(noise.variance(sky.level))
    return max(-lowest, read_noise if settings.read_noise else min(read_noise, useful), 0.0)


def _weights(plane: Plane, dtype: np.dtype) -> Field:
    excluded = plane.survey.excluded
    weights = None if excluded is None else (~excluded).astype(dtype)
    if plane.sigma_map is not None:
        with np.errstate(all="ignore"):
            relative = plane.survey.noise.variance(plane.image) / np.square(plane.sigma_map)
        known = np.isfinite(relative) & (relative > 0)
        if known.any():
            # Only the pattern is trusted: the map's units and level often are not right.
            relative = np.where(known, relative / np.median(relative[known]), 1).clip(1e-3, 4)
            weights = np.ascontiguousarray(relative * (1 if weights is None else weights), dtype)
    return 1.0 if weights is None else weights


def _within(band: tuple[slice, slice], survey: Survey) -> tuple[slice, slice]:
    top = survey.window[0].start
    return slice(top + band[0].start, top + band[0].stop), survey.window[1]


def _object_alone(image: Array, survey: Survey, settings: Settings) -> Array:
    """A prior, like a truth, is an image of the kind that will be written."""
    return np.nan_to_num(image - (0.0 if settings.subtract_background else survey.sky))


def _halves(shape: tuple[int, ...]) -> Margins:
    rows, columns = ((n // 2, n - n // 2) if n > 1 else (0, 0) for n in shape)
    return rows, columns


def _doubled(image: Array, boundary: str, background: Field) -> Array:
    shape = (image.shape[0], image.shape[1])
    extension = Extension(shape, _halves(shape), boundary, image.dtype)
    return extension.extend(image - background) + _mirrored(background)


def _mirrored(field: Field) -> Field:
    if isinstance(field, np.ndarray):
        return np.pad(field, _halves(field.shape), mode="symmetric")
    return field
