"""Surfaces: the Moon, planets and photographs, under an edge-preserving prior.

It minimises ½ Σ w (data − model)² + Σ φ₁(|∇x|) + Σ φ₂(|∇²x|) by accelerated gradient steps. Each
φ is total variation with a rounded corner. The second keeps shading from turning into steps.
A clipped pixel is a lower bound: it counts only while the model is darker.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solvers.arrays import Array, binned
from solvers.auto.surface.kernels import add_penalty, scaled_step, stiffness
from solvers.auto.surface.points import find_points
from solvers.blur.smoothing import smooth
from solvers.compute.threads import by_rows
from solvers.exclusions import is_clipped
from solvers.methods.contract import Iterate
from solvers.problem.problem import LEAST_COVERAGE, Problem
from solvers.problem.starts import smooth_start

# For slopes and for bends, relative to the quadratic penalty that the spectrum calls for: the pull
# on a typical detail, and the share of that detail below which the penalty is itself quadratic.
_PULLS, _KNEES = (0.7, 0.15), (0.1, 0.3)
_CONTRAST = 2.0  # the most that a typical slope can be, over the brightness or the sky's noise
# Of the penalty at a point or a clipped pixel, where the scene may rise far; and of that pixel.
_FREE_WEIGHT = 0.04


def iterate(problem: Problem) -> Iterator[Iterate]:
    blur, known, factor = problem.blur, problem.calibration, problem.blur.grid.factor
    floor = known.floor * blur.grid.share
    clipped, with_bounds = with_clipped_pixels(problem)
    x = np.maximum(smooth_start(with_bounds), floor)
    light = binned(blur.grid.crop(x), factor) * factor**2
    points = find_points(problem, light)
    weights = (
        with_bounds.weights
        * known.typical_sigma**2
        / (variance_of(problem, light) + points.variance)
    )
    weights *= np.square(detail_share(problem, light))
    easing = _penalty_weights(problem, clipped, points.cores)
    del light, points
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
    blurred, derivative, signal = problem.new_frame(), problem.new_frame(), with_bounds.signal()
    del with_bounds
    for k in itertools.count():
        blur.forward(ahead, blurred)
        fit = problem.fit(blurred, derivative)
        yield Iterate(ahead, blurred, fit, fit.discrepancy * problem.fitted_pixels / 2)
        np.subtract(blurred, signal, out=derivative)
        if clipped is not None:
            np.minimum(derivative, 0, out=derivative, where=clipped)
        derivative *= weights
        blur.adjoint(derivative, gradient)
        padded[2:-2, 2:-2] = ahead
        padded[1], padded[-2] = padded[2], padded[-3]
        padded[:, 1], padded[:, -2] = padded[:, 2], padded[:, -3]
        by_rows(stiffness, x, padded, slopes, bends, terms)
        bends[2] = bends[-3] = bends[:, 2] = bends[:, -3] = 0  # an edge has no second difference
        if easing is not None:
            slopes *= easing
            bends *= easing
        by_rows(add_penalty, x, padded, slopes, bends, gradient, curvature)
        scaled_step(ahead, x, gradient, curvature, coverage, floor, k / (k + 3))


def with_clipped_pixels(problem: Problem) -> tuple[Array | None, Problem]:
    """Where they are, and the problem with them among its data."""
    if problem.kinds is None or problem.clipped_values is None or not problem.clipped_values.size:
        return None, problem
    clipped, data = is_clipped(problem.kinds), problem.data.copy()
    data[clipped] = problem.clipped_values
    weights = np.where(clipped, _FREE_WEIGHT, problem.weights).astype(data.dtype)
    return clipped, replace(problem, data=data, weights=weights)


def _penalty_weights(problem: Problem, clipped: Array | None, cores: Array) -> Array | None:
    """Padded, as the penalty's arrays are. None if they are all 1."""
    if clipped is None and not cores.any():
        return None
    grid = problem.blur.grid
    free = grid.embed(cores)
    if clipped is not None:  # a hard edge would make the limb jagged
        np.maximum(free, smooth(grid.embed(clipped), grid.factor), out=free)
    return np.pad(_FREE_WEIGHT**free, 2, "edge")


def scene_and_residual(problem: Problem, iterate: Iterate) -> tuple[Array, Array]:
    """Of the frame's size. The residual is 0 where nothing was fitted."""
    residual = problem.signal() - problem.blur.forward(iterate.x)
    residual *= np.not_equal(problem.weights, 0)
    return np.ascontiguousarray(problem.blur.grid.crop(iterate.x)), residual


def detail_share(problem: Problem, light: Array) -> Array:
    """How strong the detail can be in this light, beside the frame's typical detail.

    Where there is no light there is nothing to vary, and the noise must not pass for detail.
    """
    known = problem.calibration
    most = np.maximum(light, 0)
    most *= problem.psf_fwhm  # a thin line is about so much brighter than it looks
    most += problem.sky_sigma * known.sigma / known.typical_sigma
    most *= _CONTRAST
    return np.divide(most, np.hypot(most, known.sigma / math.sqrt(known.weight)), out=most)


def variance_of(problem: Problem, scene: Array) -> Array:
    return problem.noise.variance(scene + problem.background)
