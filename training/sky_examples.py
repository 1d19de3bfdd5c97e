"""Generated skies taken through stage one, as the network will meet them."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, whole
from solvers.auto.sky import fit as multiscale
from solvers.auto.sky.features import Features
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.picture import SkyPicture
from solvers.pipeline.planning import automatic_target
from solvers.settings import Settings
from training.examples import APERTURE, SIDE, problem_of
from training.observations import ideal, observe, random_seeing
from training.skies import make_sky

_MOAT = 1.6  # an error beside a star offends this much more if it is dark
_SOFTENING = 3.0  # σ: a stretched picture is linear below this and logarithmic above


def make_example(seed: int, index: int) -> Array:
    """[plane, row, column]."""
    random = np.random.default_rng([seed, index])
    seeing = random_seeing(random)
    sky = make_sky(random, SIDE, seeing.fwhm)
    image, psf, level, sigma_map = observe(random, sky, seeing)
    choices = [automatic_target(seeing.fwhm), seeing.fwhm * random.uniform(0.2, 1), 0.0]
    target = float(random.choice(choices, p=[0.5, 0.3, 0.2]))

    parameters = multiscale.Parameters()
    # Many frames have too few bright stars to correct the PSF by, so none is corrected here.
    settings = Settings("multiscale", {"correct_psf": False}, subject="sky")
    problem, survey = problem_of(image, psf, settings, sigma_map)
    iterates = multiscale.iterate(problem, parameters)
    for _ in range(multiscale.count(parameters, survey, target)):
        next(iterates)
    fit = SkyPicture(SkyModel(problem, parameters.psf_error), next(iterates), target)
    seen = Features(fit)
    features, noise = seen.within(whole(image.shape)), seen.noise

    unit = fit.sky.sigma * problem.scale
    picture = (fit.picture * problem.scale + survey.sky - level) / unit
    wanted = ideal(sky, target) / unit - picture
    noise, points = noise / fit.sky.sigma, fit.points / fit.sky.sigma
    visibilities = _visibilities(picture, points, wanted, seeing.fwhm)
    return np.array([*features, wanted, noise, points, *visibilities, 0 * noise], np.float32)


def _visibilities(picture: Array, points: Array, wanted: Array, fwhm: float) -> list[Array]:
    # An owner stretches from the darkest part of the frame. Judged by the fit, not by the ideal,
    # the loss does not favour a faint result.
    darkest = np.percentile(ndimage.uniform_filter(picture, 5), 2)
    in_pixel, in_aperture = (
        1 / np.hypot(_SOFTENING, ndimage.gaussian_filter(picture, sigma) - darkest)
        for sigma in (0.7, APERTURE)
    )
    # Hard frames would otherwise have all the say.
    frame = 0.5 / np.hypot(np.mean(np.minimum(abs(wanted * in_pixel), 1)), 0.03) ** 0.75
    glare = ndimage.gaussian_filter(points, 1.5 * fwhm)
    beside_a_star = glare / (glare + points + _SOFTENING)
    dark = in_pixel * (1 + (_MOAT - 1) * beside_a_star)
    return [frame * each for each in (in_pixel, dark, in_aperture)]
