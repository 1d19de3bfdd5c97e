"""From a surveyed frame to the normalised problem."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.extension import Extension, Margins
from solvers.blur.fine import FineBlur
from solvers.blur.operator import Meter, Operator, blur_of
from solvers.blur.psf import Psf, trimmed
from solvers.exclusions import Exclusion, is_clipped
from solvers.measure.sampling import bands
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem
from solvers.registry import boundary_of, find, parameters_of, start_method
from solvers.settings import Settings
from solvers.survey.observation import Observation
from solvers.survey.survey import Survey
from solvers.survey.weights import weights_of


def working_type(settings: Settings) -> np.dtype:
    double = settings.precision == "double" or find(settings.method).needs_double
    return np.dtype(np.float64 if double else np.float32)


def build_problem(plane: Observation, meter: Meter) -> Problem:
    return _problem(plane, trimmed([_psf_of(plane)])[0], meter)


def build_problems(planes: Sequence[Observation], checkpoint: Callable[[], None]) -> list[Problem]:
    """Planes that are fitted together get scenes of one shape."""
    if not planes[0].survey.joint:
        return [build_problem(each, Meter(checkpoint)) for each in planes]
    psfs = trimmed([_psf_of(each) for each in planes])
    return [_problem(*each, Meter(checkpoint)) for each in zip(planes, psfs, strict=True)]


def start_fits(
    planes: Sequence[Observation], problems: Sequence[Problem]
) -> list[Iterator[Iterate]]:
    """The iterates of each plane. No work is done until they are taken, which must be in turn."""
    settings, together = planes[0].settings, find(planes[0].settings.method).iterate_together
    steps = (
        together(problems, parameters_of(settings)) if together and planes[0].survey.joint else None
    )
    newest: list[Iterate] = []

    def of_plane(index: int) -> Iterator[Iterate]:
        if steps is None:
            yield from start_method(problems[index], planes[index].settings)
            return
        while True:
            if index == 0:
                newest[:] = next(steps)
            yield newest[index]

    return list(map(of_plane, range(len(planes))))


def _psf_of(plane: Observation) -> Psf:
    return replace(
        plane.psf, phases=plane.psf.in_each_phase if plane.settings.upsample > 1 else None
    )


def _problem(plane: Observation, psf: Psf, meter: Meter) -> Problem:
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
    background: Field = (sky + offset) / scale if survey.sky_model.is_flat else np.empty_like(data)
    for band in bands(data.shape):
        meter.checkpoint()
        level = (survey.sky_of(band) + offset) / scale
        values = (plane.image[band].astype(np.float64) + offset) / scale
        if survey.excluded is not None:
            values = np.where(survey.excluded[band], level, values)
        data[band] = np.maximum(values, 0) if poisson else values
        if isinstance(background, np.ndarray):
            background[band] = level
    weights = weights_of(plane, dtype)
    prior = None if plane.prior is None else _object_alone(plane.prior, survey, settings) / scale

    boundary = boundary_of(settings)
    if settings.extension:
        data = _doubled(data, boundary, background)
        background, weights = (_mirrored(field) for field in (background, weights))
        if poisson:
            np.maximum(data, 0, out=data)
        prior = None if prior is None else _doubled(prior, boundary, 0.0)
        boundary = "periodic"
    blur: Operator = blur_of(psf, (data.shape[0], data.shape[1]), boundary, dtype, meter)
    if settings.upsample > 1:
        blur = FineBlur(blur.plain, psf.in_each_phase)
    noise = survey.noise.rescaled(offset, scale)
    prior = None if prior is None else blur.grid.shared_out(prior)
    kinds, clipped = None if settings.extension else survey.kinds, None
    if kinds is not None and (not survey.is_sky or (kinds == Exclusion.BLEEDING).any()):
        clipped = (plane.image[is_clipped(kinds)].astype(np.float64) + offset) / scale
    return Problem(
        *(blur, data, background, weights, poisson, noise, scale),
        least_model=0.5 * rounding / scale,
        prior=prior,
        origin=(survey.window[0].start, survey.window[1].start),
        kept=None if settings.extension else plane.kept,
        kinds=kinds,
        clipped_values=clipped,
        is_sky=survey.is_sky,
        psf_fwhm=survey.psf_fwhm,
        sky_sigma=survey.sky_sigma / scale,
        noise_correlation=survey.noise_correlation,
        calibration=survey.calibration and survey.calibration.rescaled(scale),
    )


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
