"""Generated frames taken through stage one, as the network will meet them."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, whole
from solvers.auto.features import PLANES, features_of
from solvers.blur.operator import Meter
from solvers.blur.psf import as_psf
from solvers.methods import multiscale
from solvers.methods.shared.sky_model import SkyModel, SkyPicture
from solvers.pipeline.plan import Plan, automatic_target
from solvers.pipeline.source import Arrays, Plane
from solvers.run.setup import build_problem
from solvers.settings import Settings
from training.observations import ideal, observe, random_seeing
from training.skies import make_sky

SIDE = 128
# After the features: the correction that is wanted, and how much an error in it is seen.
WANTED, VISIBILITY = PLANES, PLANES + 1
_SOFTENING = 3.0  # σ: a stretched picture is linear below this and logarithmic above


def make_example(seed: int, index: int) -> Array:
    """[plane, row, column], in half precision."""
    random = np.random.default_rng([seed, index])
    seeing = random_seeing(random)
    sky = make_sky(random, SIDE, seeing.fwhm)
    image, psf, level = observe(random, sky, seeing)
    choices = [automatic_target(seeing.fwhm), seeing.fwhm * random.uniform(0.2, 1), 0.0]
    target = float(random.choice(choices, p=[0.5, 0.3, 0.2]))

    plane, parameters = Plane(image), multiscale.Parameters()
    # Many frames have too few bright stars to correct the PSF by, so none is corrected here.
    settings = Settings("multiscale", {"correct_psf": False}, subject="sky")
    plan = Plan(Arrays([plane]), [as_psf(psf)], settings, threads=1)
    seen = plan.plane(0).observe(plane, whole(image.shape))
    problem = build_problem(seen, Meter())
    iterates = multiscale.iterate(problem, parameters)
    for _ in range(multiscale.count(parameters, problem.character, target)):
        next(iterates)
    fit = SkyPicture(SkyModel(problem, parameters.psf_error), next(iterates), target)
    features, unit = features_of(fit)

    picture, unit = fit.picture * problem.scale + seen.survey.sky - level, unit * problem.scale
    wanted = ideal(sky, target)
    # An owner stretches from the darkest part of the frame. Judged by the fit, not by the ideal,
    # the loss does not favour a faint result.
    darkest = np.percentile(ndimage.uniform_filter(picture, 5), 2)
    softening = _SOFTENING * fit.sky.sigma * problem.scale
    visibility = unit / np.hypot(softening, ndimage.gaussian_filter(picture, 0.7) - darkest)
    correction = np.clip((wanted - picture) / unit, -1e3, 1e3)
    # Hard frames would otherwise have all the say.
    visibility /= np.hypot(np.mean(np.minimum(abs(correction * visibility), 1)), 0.03) ** 0.75
    visibility /= 2
    return np.array([*features, correction, visibility], np.float16)
