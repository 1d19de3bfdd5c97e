"""Surfaces: the Moon, planets and photographs, under an edge-preserving prior.

It minimises ½ Σ w (data − model)² + Σ φ₁(|∇x|) + Σ φ₂(|∇²x|) by accelerated gradient steps. Each
φ is total variation with a rounded corner. The second keeps shading from turning into steps.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, binned
from solvers.auto.surface.kernels import add_penalty, scaled_step, stiffness
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.blur.smoothing import smooth, smoothed_noise
from solvers.compute.threads import by_rows
from solvers.methods.contract import Iterate
from solvers.problem.problem import LEAST_COVERAGE, Problem
from solvers.problem.starts import smooth_start

# For slopes and for bends, relative to the quadratic penalty that the spectrum calls for: the pull
# on a typical detail, and the share of that detail below which the penalty is itself quadratic.
_PULLS, _KNEES = (0.7, 0.15), (0.1, 0.3)
_CLEAR_POWER, _FAINT = 5.0, 0.35  # times the local noise's power, and the typical σ
_DEEPEST_MOAT = 1.0  # of the light of the peaks nearby
_OUTSTANDING = 4.0  # times the peaks further off; a ridge or a texture has less


def iterate(problem: Problem) -> Iterator[Iterate]:
    blur, known, factor = problem.blur, problem.calibration, problem.blur.grid.factor
    floor = known.floor * blur.grid.share
    x = np.maximum(smooth_start(problem), floor)
    light = binned(blur.grid.crop(x), factor) * factor**2
    weights = problem.weights * known.typical_sigma**2 / variance_of(problem, light)
    del light
    coverage = factor**2 * np.maximum(blur.adjoint(weights), 0) + LEAST_COVERAGE
    terms = np.array(
        [
            (pull * known.weight / knee, known.weight / (knee * known.sigma) ** 2)
            for pull, knee in zip(_PULLS, _KNEES, strict=True)
        ],
        x.dtype,
    )
    terms *= factor ** np.array([[4, 6], [6, 8]])  # a smooth scene has the same penalty on any grid
    ahead, gradient, curvature = x.copy(), problem.new_scene(), problem.new_scene()
    padded, slopes, bends = np.zeros((3, len(x) + 4, x.shape[1] + 4), x.dtype)
    blurred, derivative, signal = problem.new_frame(), problem.new_frame(), problem.signal()
    for k in itertools.count():
        blur.forward(ahead, blurred)
        fit = problem.fit(blurred, derivative)
        yield Iterate(ahead, blurred, fit, fit.discrepancy * problem.fitted_pixels / 2)
        np.subtract(blurred, signal, out=derivative)
        derivative *= weights
        blur.adjoint(derivative, gradient)
        padded[2:-2, 2:-2] = ahead
        padded[1], padded[-2] = padded[2], padded[-3]
        padded[:, 1], padded[:, -2] = padded[:, 2], padded[:, -3]
        by_rows(stiffness, x, padded, slopes, bends, terms)
        bends[2] = bends[-3] = bends[:, 2] = bends[:, -3] = 0  # an edge has no second difference
        by_rows(add_penalty, x, padded, slopes, bends, gradient, curvature)
        scaled_step(ahead, x, gradient, curvature, coverage, floor, k / (k + 3))


def scene_and_residual(problem: Problem, iterate: Iterate) -> tuple[Array, Array]:
    """Of the frame's size. The residual is 0 where nothing was fitted."""
    residual = problem.signal() - problem.blur.forward(iterate.x)
    residual *= np.not_equal(problem.weights, 0)
    return np.ascontiguousarray(problem.blur.grid.crop(iterate.x)), residual


def without_mottle(problem: Problem, scene: Array) -> Array:
    """The penalty suits the subject, and lets the far weaker noise of a dark sky through."""
    width, typical = problem.psf_fwhm, problem.calibration.typical_sigma
    soft = smooth(scene, width)
    detail, sigma = scene - soft, width / FWHM_PER_SIGMA
    # It stays if, blurred again, it is clear of the local noise, or if it is not faint.
    power = np.square(smooth(detail, sigma)) / variance_of(problem, soft)
    power /= _CLEAR_POWER * smoothed_noise(sigma, scene.shape)
    np.maximum(power, np.square(detail / (_FAINT * typical)), out=power)
    power = np.minimum(smooth(power, width, out=power), 1e3)
    return scene - detail / (1 + np.square(np.square(power)))


def without_moats(problem: Problem, scene: Array) -> Array:
    """The penalty and any error of the PSF dig a ring round a lone peak, such as a planet's moon.

    A valley that is no deeper than such a ring is filled, with light from that peak.
    """
    width = max(problem.psf_fwhm, 2.0)
    peaks = ndimage.white_tophat(scene, 2 * round(width) + 1)
    near = smooth(peaks, width / 2)
    lone = np.maximum(near - _OUTSTANDING * smooth(peaks, 2 * width), 0)
    deepest = _DEEPEST_MOAT * smooth(lone, width / 2)
    valleys = ndimage.black_tophat(scene, 2 * round(width / 2) + 1)
    filling = smooth(np.minimum(valleys, deepest), width / 10)
    share = smooth(filling / (near + 1e-3 * problem.calibration.sigma), width / 2)
    return scene + filling - peaks * np.minimum(share, 0.5)


def variance_of(problem: Problem, scene: Array) -> Array:
    return problem.noise.variance(scene + problem.background)
