"""Each bright star's own halo: how its wings differ from the PSF's, with its colour and its place.

That error is smooth, so it does not average out like noise, and the fit would make patches and arcs
of it. It is measured against the light round the star, and is then no part of the data.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array, binned, repeated
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.blur.bases import mean_kernel
from solvers.blur.smoothing import smooth, smoothed_at
from solvers.measure.stamps import wing_envelope
from solvers.methods.contract import Iterate
from solvers.problem.problem import Problem

_FINEST = 0.4  # σ, in PSF widths
_MOST = 4.0  # times the error of the wings
# A star whose mean excess is so many times that error, within a σ in PSF widths, lies in a cloud.
_CLOUD, _NEAR = 1.5, 2.5
_LEAST_CLEAR = 0.02  # of that area; with less, the mean shrinks to 0
# PSF widths from a neighbour's peak to the light beside it, and the two σ that smooth that peak.
_BESIDE, _BEFORE, _AFTER = 1.1, 0.2, 0.3
_SKIRTS = 3.0  # a neighbour's whole light, over that of its peak
_BLOCK = 2.0  # PSF widths
_UNDER, _AROUND, _WIDE_SHARE = 2.0, 4.0, 0.1  # two σ in blocks, and the weight of the second
_OUTLIER = 2.0  # σ of the structure, at which a block counts half among the surroundings
_MEAN_ROOT = 0.822  # of |noise|, for a σ of 1
_ROUNDS = 3
_LEFT_OF_ERROR, _LEFT_OF_HALO = 0.7, 0.5  # the shares of each that the fit must still allow for


class Halos(NamedTuple):
    light: Array  # over the frame; it is negative where a star's wings are fainter than the PSF's
    error: Array
    fluxes: Array  # each star's part of the light


def own_halos(sky: SkyModel, stars: Array) -> Halos:
    problem, width = sky.problem, sky.problem.psf_fwhm
    envelope = sky.wing_error * wing_envelope(mean_kernel(problem.blur), width)
    blur = problem.blur.mapped(lambda _: envelope)

    def error_of(sources: Array) -> Array:
        return np.maximum(blur.forward(sky.scene_of(points.in_four_pixels(sources))), 0)

    seen = np.broadcast_to(np.not_equal(problem.weights, 0), problem.data.shape)
    excess, clear = _excess(sky, stars, error_of(stars), seen)
    stars = stars.copy()
    stars[:, points.FLUX] /= 1 + (_mean_near(sky, stars, excess, clear * seen) / _CLOUD) ** 8
    error, fluxes, at = error_of(stars), stars[:, points.FLUX], points.pixels_of(stars)
    np.clip(excess, -_MOST, _MOST, out=excess)
    excess *= clear
    # A faint star has as much of a bright one's halo under its wings, and no claim to it.
    alone = fluxes * np.sum(np.square(envelope)) + 1e-30
    claims = alone / np.maximum(blur.adjoint(error)[at], alone)
    gains = claims * fluxes * blur.adjoint(excess * seen)[at]
    light = np.multiply(excess, error, out=excess)
    return Halos(light, np.hypot(_LEFT_OF_ERROR * error, _LEFT_OF_HALO * light), gains)


def without_halos(problem: Problem, iterate: Iterate) -> Problem:
    """The data that this iterate was fitted to."""
    _, _, *halos = iterate.parts
    return replace(problem, data=problem.data - halos[0]) if halos else problem


def _excess(sky: SkyModel, stars: Array, error: Array, seen: Array) -> tuple[Array, Array]:
    """The smooth light beyond the stars and their surroundings, in units of the error.

    And how much of it is the stars': where the sky's structure is as strong as the error, half.
    """
    left, width = sky.less_stars(stars), sky.problem.psf_fwhm
    under, structure = _surroundings(sky, left, seen, error)
    left -= under
    weights = sky.weights(sky.light(), sky.scene_of(points.in_four_pixels(stars)), under)
    weights *= error

    def mean_excess(sigma: float) -> Array:
        return smooth(left * weights, sigma) / (smooth(weights * error, sigma) + 1e-6)

    peaks = _peaks(mean_excess(_BEFORE * width) * error, _BESIDE * width)
    left -= _SKIRTS * smooth(peaks, _AFTER * width, out=peaks)
    return mean_excess(_FINEST * width), np.square(error) / (np.square(error) + structure)


def _mean_near(sky: SkyModel, stars: Array, excess: Array, weights: Array) -> Array:
    grid, sigma = sky.problem.blur.grid, _NEAR * sky.problem.psf_fwhm
    pixels = (np.transpose(points.pixels_of(stars)) - np.transpose(grid.margins)[0]) // grid.factor
    rows, columns = pixels.clip(0, np.subtract(excess.shape, 1)).T
    sums, counts = (
        smoothed_at(each, sigma, (rows, columns))
        for each in (excess.clip(-2 * _MOST, 2 * _MOST) * weights, weights)
    )
    return np.asarray(sums / (counts + _LEAST_CLEAR), np.float64)


def _peaks(image: Array, distance: float) -> Array:
    """What stands out in every direction, as a neighbour does and the rim of a flare does not.

    A fourth difference ignores the halo's own curvature.
    """
    step, slant = (max(round(distance * each), 1) for each in (1, math.sqrt(0.5)))
    padded, (rows, columns) = np.pad(image, 2 * step, "edge"), image.shape

    def both_sides(down: int, across: int) -> Array:
        first, second = (
            padded[2 * step + sign * down :, 2 * step + sign * across :] for sign in (1, -1)
        )
        return first[:rows, :columns] + second[:rows, :columns]

    base = np.full_like(image, -np.inf)
    for down, across in ((0, step), (step, 0), (slant, slant), (slant, -slant)):
        np.maximum(base, 4 * both_sides(down, across) - both_sides(2 * down, 2 * across), out=base)
    base /= 6
    return np.maximum(np.subtract(image, base, out=base), 0, out=base)


def _surroundings(sky: SkyModel, left: Array, seen: Array, error: Array) -> tuple[Array, Array]:
    """The light that would lie under the halos, and the variance of its structure."""
    side, shape = math.ceil(_BLOCK * sky.problem.psf_fwhm), left.shape
    before = np.mod(sky.problem.origin, side)  # so that tiles share their blocks
    padding = np.c_[before, -(before + shape) % side]
    sums, known, error = (
        binned(np.pad(each.astype(left.dtype), padding), side)
        for each in (left * seen, seen, error)
    )
    levels, calm = sums / np.maximum(known, 1e-6), np.ones_like(known)
    structure = noise = np.full_like(known, (2 * sky.sigma / side) ** 2)
    for _ in range(_ROUNDS):
        trust = known * calm / np.square(1 + np.square(error) / structure)
        total = smooth(trust, _AROUND) + 1e-30
        under = smooth(levels * trust, _UNDER) + _WIDE_SHARE * smooth(levels * trust, _AROUND)
        under /= smooth(trust, _UNDER) + _WIDE_SHARE * total
        detail = abs(levels - under)
        roots = smooth(np.sqrt(detail) * trust, _AROUND) / total
        structure = np.maximum((roots / _MEAN_ROOT) ** 4, noise)
        calm = 1 / (1 + np.square(detail / _OUTLIER) / structure)
    inside = tuple(slice(first, first + n) for first, n in zip(before, shape, strict=True))
    under, structure = (repeated(each, side)[inside] for each in (under, structure))
    return smooth(under, side / 2), smooth(structure, side / 2)
