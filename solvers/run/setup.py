"""From a surveyed frame to the normalised problem."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field, Region, Shape, area
from solvers.blur.extension import Extension, Margins
from solvers.blur.operator import Meter, make_blur
from solvers.blur.psf import Psf
from solvers.catalogue import boundary_of, find
from solvers.exclusions import Exclusion
from solvers.measure.sampling import bands
from solvers.problem.problem import Problem
from solvers.run.survey import Survey, Weighting
from solvers.settings import Settings

_MOST_SAMPLES = 1 << 22


@dataclass(frozen=True, eq=False)
class Observation:
    """One image with all that belongs to it, in the user's units."""

    image: Array
    psf: Psf
    survey: Survey
    settings: Settings
    sigma_map: Array | None = None
    prior: Array | None = None
    truth: Array | None = None
    kept: Region | None = None  # as in a `Problem`

    @property
    def shape(self) -> Shape:
        return self.image.shape[0], self.image.shape[1]

    @property
    def blank(self) -> bool:
        return self.survey.excluded is not None and bool(self.survey.excluded.all())


def working_type(settings: Settings) -> np.dtype:
    double = settings.precision == "double" or find(settings.method).needs_double
    return np.dtype(np.float64 if double else np.float32)


def build_problem(plane: Observation, meter: Meter) -> Problem:
    settings = plane.settings
    survey, dtype = plane.survey, working_type(settings)
    poisson = fits_poisson(settings, survey)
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
        level = (survey.sky_model.over(within(band, survey)) + offset) / scale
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
    character = survey.character.rescaled(scale)
    details = (
        scale,
        least_model,
        prior,
        character,
        (survey.window[0].start, survey.window[1].start),
    )
    trails, kept = None, None if settings.extension else plane.kept
    if (
        survey.kinds is not None
        and not settings.extension
        and (survey.kinds == Exclusion.BLEEDING).any()
    ):
        trails = survey.kinds == Exclusion.BLEEDING
    return Problem(blur, data, background, weights, poisson, noise, *details, trails, kept)


def fits_poisson(settings: Settings, survey: Survey) -> bool:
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


def weighting_of(parts: Iterable[tuple[Array, Array | None]], survey: Survey) -> Weighting | None:
    """From the image and the noise map of each part of a frame."""
    stride = math.ceil(area(survey.window) / _MOST_SAMPLES)
    samples = [
        [
            each.ravel()[::stride].copy()
            for each in (
                image,
                *(
                    _relative_weights(image, sigma_map, survey, photons)
                    for photons in (False, True)
                ),
            )
        ]
        for image, sigma_map in parts
        if sigma_map is not None
    ]
    known = np.concatenate(samples, axis=1)
    levels, *both = known[:, ~np.isnan(known).any(axis=0)]
    if not levels.size:
        return None
    # The right reading gives the bright sources about the same weight as the sky.
    typical, bright = np.median(both, axis=1), levels >= np.quantile(levels, 0.998)
    at_sources = np.median(np.array(both)[:, bright], axis=1)
    with_photon_noise = int(np.argmin(abs(np.log(at_sources / typical))))
    return Weighting(float(typical[with_photon_noise]), bool(with_photon_noise))


def _relative_weights(image: Array, sigma_map: Array, survey: Survey, photons: bool) -> Array:
    level = image if photons else np.where(np.isnan(image), image, survey.sky_model.level)
    with np.errstate(all="ignore"):
        # A weight that followed its pixel's own noise would bias the flux, so both are averaged.
        own = np.square(sigma_map)
        variances = np.stack([survey.noise.variance(level), own])
        known = np.isfinite(variances).all(axis=0)
        modelled, stated = (_local_sum(np.where(known, each, 0)) for each in variances)
        lone = 2 * modelled / (own * _local_sum(known.astype(own.dtype)))  # a pixel far noisier
        relative = np.where(known, np.minimum(modelled / stated, lone), np.nan)
    return np.where(np.isfinite(relative) & (relative > 0), relative, np.nan)


def _local_sum(values: Array) -> Array:
    for axis in (0, 1):
        values = ndimage.correlate1d(values, np.ones(5), axis)
    return values


def _weights(plane: Observation, dtype: np.dtype) -> Field:
    survey = plane.survey
    seen = 1.0 if survey.excluded is None else (~survey.excluded).astype(dtype)
    if plane.sigma_map is not None and survey.weighting is not None:
        # Only the pattern is trusted: the map's units and level often are not right.
        typical, photons = survey.weighting
        relative = _relative_weights(plane.image, plane.sigma_map, survey, photons) / typical
        relative = np.nan_to_num(relative, nan=1.0).clip(1e-3, 4)
    elif survey.noise_map is not None:
        relative = survey.noise_map.weights(survey.window)
    else:
        return seen
    return np.ascontiguousarray(relative * seen, dtype)


def within(band: tuple[slice, slice], survey: Survey) -> tuple[slice, slice]:
    top = survey.window[0].start
    return slice(top + band[0].start, top + band[0].stop), survey.window[1]


def _object_alone(image: Array, survey: Survey, settings: Settings) -> Array:
    """A prior, like a truth, is an image of the kind that will be written."""
    return np.nan_to_num(image - (0.0 if settings.subtract_background else survey.sky))


def halves(shape: tuple[int, ...]) -> Margins:
    rows, columns = ((n // 2, n - n // 2) if n > 1 else (0, 0) for n in shape)
    return rows, columns


def _doubled(image: Array, boundary: str, background: Field) -> Array:
    shape = (image.shape[0], image.shape[1])
    extension = Extension(shape, halves(shape), boundary, image.dtype)
    return extension.extend(image - background) + _mirrored(background)


def _mirrored(field: Field) -> Field:
    if isinstance(field, np.ndarray):
        return np.pad(field, halves(field.shape), mode="symmetric")
    return field
