"""Generated surfaces, blurred in many ways and taken through stage one."""

import itertools
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.signal import fftconvolve

from solvers import psf as models
from solvers.arrays import Array
from solvers.auto.surface import fit as surface
from solvers.auto.surface.refinement import features_of
from solvers.settings import Settings
from training.examples import SIDE, problem_of
from training.fields import Random, log_uniform
from training.observations import random_seeing
from training.soft_surfaces import make_soft_surface
from training.surfaces import make_surface

_MARGIN = 24
_RING_WIDTH = 5  # pixels
_RING, _RING_ON_BLACK = 0.5, 3.0  # how much more it offends than another error
_BRIGHT_PEAK = 30.0  # times the fit's typical error
_CALM_OVER = 4.0  # σ, in pixels


def make_example(seed: int, index: int) -> Array:
    """[plane, row, column]."""
    random = np.random.default_rng([seed, index, 1])
    scene, psf = make_surface(random, SIDE + 2 * _MARGIN), _random_psf(random)
    scene = _with_glints_and_glow(random, scene) + random.choice([0, 0.01, 0.1]) + 1e-4
    true_psf = psf if random.random() < 0.7 else _slightly_other(random, psf)
    return _example(random, scene, psf, true_psf)


def make_later_example(seed: int, index: int) -> Array:
    """Over half are soft scenes under seeing, with a PSF as good as a blind estimate."""
    random = np.random.default_rng([seed, index, 2])
    if random.random() < 0.42:
        return make_example(seed, int(random.integers(10**6, 10**9)))
    scene = make_soft_surface(random, SIDE + 2 * _MARGIN) + random.choice([1e-4, 0.01])
    seeing = random_seeing(random)
    seeing = replace(seeing, fwhm=log_uniform(random, 2, 9), beta=log_uniform(random, 1.8, 6))
    guess = replace(
        seeing,
        fwhm=seeing.fwhm * (1 + random.normal(0.01, 0.04)),
        beta=seeing.beta * random.lognormal(0, 0.05),
    )
    given = seeing if random.random() < 0.4 else guess
    return _example(random, scene, given.kernel(), seeing.kernel())


def _example(random: Random, scene: Array, psf: Array, true_psf: Array) -> Array:
    inside = (slice(_MARGIN, -_MARGIN),) * 2
    image = _with_noise(random, fftconvolve(scene, true_psf, "same")[inside])

    problem, survey = problem_of(image, psf, Settings(subject="surface", saturation="none"))
    steps = problem.calibration.steps
    iterate = next(itertools.islice(surface.iterate(problem), steps, None))
    fitted, residual = surface.scene_and_residual(problem, iterate)
    features, unit, share, detail = features_of(problem, fitted, residual)
    truth = (scene[inside] - survey.sky) / problem.scale / unit
    wanted = truth - fitted / unit
    # Every frame has about the same say, however well it is restored.
    seen = 0.4 / np.hypot(np.sqrt(np.mean(wanted**2)), 0.2)
    # An error shows most where the scene is calm, although a limb has the largest.
    busy = np.sqrt(ndimage.gaussian_filter(wanted**2, _CALM_OVER)) * seen
    seen = seen * np.hypot(1, 0.3 / (busy + 0.12))
    ring, slack = _rings(truth)
    judged = seen, seen * (1 + ring), 0 * seen, slack
    return np.array([*features, wanted, share, detail / unit, *judged], np.float32)


def _rings(truth: Array) -> tuple[Array, Array]:
    """How much more a ring offends than another error, and how far under the truth it begins.

    A ring lies under all that is near, and a stretch shows it most where that is dark. Round
    a bright peak it shows anywhere.
    """
    lowest = ndimage.minimum_filter(truth, _RING_WIDTH)
    beside_light = ndimage.maximum_filter(truth, 2 * _RING_WIDTH + 1) - lowest
    on_black = beside_light / (beside_light + 4 * (np.maximum(lowest, 0) + 1))
    true_valley = ndimage.maximum_filter(ndimage.black_tophat(truth, 2 * _RING_WIDTH + 1), 3)
    lone = ndimage.maximum_filter(ndimage.white_tophat(truth, _RING_WIDTH), 4 * _RING_WIDTH + 1)
    offence = _RING + _RING_ON_BLACK * np.maximum(on_black, lone / (lone + _BRIGHT_PEAK))
    return offence / (1 + true_valley**2), truth - lowest


def _with_glints_and_glow(random: Random, scene: Array) -> Array:
    """Glow is also what a PSF that lacks its far wings leaves behind."""
    if random.random() < 0.3:
        glints = (random.random(scene.shape) < 2e-4) * random.lognormal(1, 1.2, scene.shape)
        scene = scene + ndimage.gaussian_filter(glints, log_uniform(random, 0.5, 2))
    if random.random() < 0.3:
        glow = ndimage.gaussian_filter(scene, log_uniform(random, 3, 20))
        scene = scene + log_uniform(random, 0.01, 0.3) * glow
    return scene


def _random_psf(random: Random) -> Array:
    width, angle = log_uniform(random, 1.5, 9), random.uniform(0, 180)
    minor = width / (1 + random.exponential(0.1))
    kinds = (
        lambda: models.gaussian(width, minor, angle),
        lambda: models.moffat(width, random.uniform(1.6, 5), minor, angle, size=2 * _MARGIN + 1),
        lambda: models.airy(radius=1.2 * width, size=2 * _MARGIN + 1),
        lambda: models.disk(0.8 * width),
        lambda: models.motion(3 * width, angle),
        lambda: _shake(random, 3.5 * width),
    )
    return kinds[random.integers(len(kinds))]()


def _shake(random: Random, extent: float) -> Array:
    velocity = ndimage.gaussian_filter1d(random.normal(size=(2, 400)), random.uniform(15, 80))
    path = velocity.cumsum(axis=1)
    path -= path.mean(axis=1, keepdims=True)
    path *= min(extent / np.ptp(path, axis=1).max(), (_MARGIN - 2) / abs(path).max())
    edges = np.arange(-_MARGIN - 0.5, _MARGIN + 1)
    kernel = ndimage.gaussian_filter(
        np.histogram2d(path[0], path[1], (edges, edges))[0], random.uniform(0.3, 1)
    )
    return kernel / kernel.sum()


def _slightly_other(random: Random, psf: Array) -> Array:
    middle, zoom = (np.array(psf.shape) - 1) / 2, 1 + random.normal(0, 0.02, 2)
    zoom += random.laplace(0.01, 0.025)
    other = ndimage.affine_transform(psf, np.diag(zoom), middle * (1 - zoom), mode="grid-constant")
    other = np.maximum(other, 0) * np.exp(random.normal(0, random.uniform(0, 0.15), psf.shape))
    return other / other.sum()


def _with_noise(random: Random, light: Array) -> Array:
    sigma = np.sqrt(np.mean(light**2)) * 10 ** (-random.uniform(14, 54) / 20)
    photons = random.choice([0, random.uniform(0.5, 1)])
    variance = 1 - photons + photons * np.maximum(light, 0) / light.mean()
    noise = random.normal(size=light.shape)
    if random.random() < 0.15:
        noise = ndimage.gaussian_filter(noise, random.uniform(0.3, 0.6))
    image = light + sigma * np.sqrt(variance) * noise
    if random.random() < 0.1:  # clipped highlights, and bad pixels
        image[(light > np.percentile(light, 98)) | (random.random(light.shape) < 1e-3)] = np.nan
    return image.astype(np.float32)
