"""Which sources of a sky are stars, and so become points.

A star stands clear of the noise and of the structure round it, and has the PSF's size and shape. A
source that is long and narrow is tried as a pair. Knots, nuclei and ridges stay diffuse light.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.points import FLUX, HOLE, PLACE
from solvers.auto.sky.star_fit import Evidence, StarFit
from solvers.blur.smoothing import smooth, smoothed_at
from solvers.compute.jit import HALF, ONE, TWO, kernel, larger, smaller
from solvers.compute.threads import by_rows
from solvers.exclusions import is_clipped

CANDIDATE, _CLEAR = 3.5, 5.0  # σ, that a source needs to be fitted, and to be a star
_WIDER, _LONGER = 2.0, 3.5  # σ, that its size and its elongation may differ from the PSF's
# Near the frame's highest value a sensor may no longer be linear, which widens a star.
_BRIGHT, _WIDEST = 0.5, 0.6  # shares of that value, and of the PSF's variance
_NO_NUCLEUS = 1000.0  # times the structure round it, which such a star must stand out
_MERGED = 0.3  # PSF widths, within which two stars cannot be told apart
# In a row: PSF widths to each neighbour, the logarithm of their fluxes' ratio, and a cosine.
_TOUCHING, _ALIKE, _OPPOSITE = 1.9, 1.4, -0.7
_ROUNDS = 5  # each starts from an exact residual
_AROUND = 2.0  # σ, in PSF widths, over which structure is measured
_STRUCTURE = 2.2  # it has more high peaks than noise of its size
_IN_SHAPE = 0.8  # the error of a moment, in PSF variances, from structure as bright as the star
_LEAST_ROUND = np.float32(0.1)  # for how much a ridge counts
_TINY = np.finfo(np.float32).tiny
_MEAN_ROOT = 0.42  # of |noise| × its roundness, for a σ of 1


class Verdict(NamedTuple):
    stars: Array
    origins: Array  # the source that each one was, or was a half of
    errors: Array  # of the fluxes


def choose_stars(
    fit: StarFit, sources: Array, lights: Sequence[Array], models: Sequence[Array], tests: int
) -> Verdict:
    """The sources are fitted to `lights`, each on a plane of its own. `models` set the noise.

    In each further test, the sources that have failed count as structure. So a galaxy's knots,
    which lie among their like, fail one after the other.
    """
    weights = [
        sky.weights(model, sky.scene_of(points.in_four_pixels(own)), np.empty_like(model))
        for sky, own, model in zip(fit.skies, sources, models, strict=True)
    ]
    stars, origins, evidence = _fitted(fit, sources, lights, weights)
    grey, fluxes, errors = fit.in_grey(stars), stars[..., FLUX], evidence.flux_errors
    hidden, at = grey[:, HOLE] > 0, points.pixels_of(grey)
    compact = np.abs(evidence.moments).max(axis=1) < _WIDEST * fit.sigma**2
    holds = (fit.significance(fluxes / errors) > _CLEAR) & compact & ~_in_a_row(grey, fit.width)
    high = np.any([_near_the_highest(sky, at) for sky in fit.skies], 0)
    for _ in range(tests):
        channels = zip(fit.skies, stars[:, holds | hidden], weights, models, strict=True)
        structure = np.array([_structure(*each, at) for each in channels])
        # The channels see the same structure, so it does not average out as their noise does.
        contrast = np.sum(fluxes**2 / errors**2, 0) / (
            np.sum(fluxes * structure / errors**2, 0) + 1e-30
        )
        holds &= np.hypot(1 / fit.significance(fluxes / errors), _STRUCTURE / contrast) < 1 / _CLEAR
        # The structure under a star changes its shape too.
        scatter = np.hypot(evidence.scatter.T, _IN_SHAPE * fit.sigma**2 / contrast).T
        size, elongation = evidence._replace(scatter=scatter).deviations
        holds &= (elongation < _LONGER) & ((size < _WIDER) | (high & (contrast > _NO_NUCLEUS)))
    kept = holds | hidden
    return Verdict(stars.compress(kept, 1), origins[kept], errors[:, kept])


def _near_the_highest(sky: SkyModel, at: tuple[Array, Array]) -> Array:
    high, kinds = sky.light() > _BRIGHT * sky.highest, sky.problem.kinds
    return sky.problem.blur.grid.embed(high if kinds is None else high | is_clipped(kinds))[at] > 0


def _fitted(
    fit: StarFit, sources: Array, lights: Sequence[Array], weights: Sequence[Array]
) -> tuple[Array, Array, Evidence]:
    origins = np.argsort(-fit.in_grey(sources)[:, FLUX], kind="stable")
    stars = sources.take(origins, 1)

    def one_round() -> Evidence:
        channels = zip(fit.skies, stars, lights, strict=True)
        residuals = [sky.less_stars(own, light) for sky, own, light in channels]
        # The plane could take a saturated star's ring of wings. Later steps correct too high a
        # flux, but the diffuse light does not give back what too low a one has left to it.
        least = np.where(stars[..., HOLE] > 0, stars[..., FLUX], 0)
        evidence = fit.steps(stars, residuals, weights, on_a_plane=True)
        np.maximum(stars[..., FLUX], least, out=stars[..., FLUX])
        return evidence

    for turn in range(_ROUNDS - 1):
        evidence = one_round()
        grey, clearness = fit.in_grey(stars), stars[..., FLUX] / evidence.flux_errors
        stays = fit.significance(clearness) > CANDIDATE * (1 if turn else 0.5)
        stays = (stays & _apart(grey, _MERGED * fit.width)) | (grey[:, HOLE] > 0)
        # Not before the places have settled, nor too late for the halves to settle.
        pairs = stays & (0 < turn < _ROUNDS - 2) & _look_double(evidence) & (grey[:, HOLE] == 0)
        stays &= ~pairs
        halves = np.array(
            [_halves(own[pairs], evidence.moments[pairs], fit.sigma) for own in stars]
        )
        stars = np.ascontiguousarray(np.concatenate([stars[:, stays], fit.inside(halves)], axis=1))
        origins = np.r_[origins[stays], origins[pairs], origins[pairs]]
    return stars, origins, one_round()


def _apart(stars: Array, least: float) -> Array:
    """False for the fainter of two that are closer."""
    pairs = KDTree(stars[:, PLACE]).query_pairs(least, output_type="ndarray")
    fainter = pairs[np.arange(len(pairs)), stars[pairs, FLUX].argmin(axis=1)]
    return ~np.isin(np.arange(len(stars)), fainter)


def _in_a_row(stars: Array, width: float) -> Array:
    """The fit makes a row of touching points of a jet or a filament, and stars seldom lie so."""
    places = stars[:, PLACE] @ [1j, 1]
    gaps, near = KDTree(stars[:, PLACE]).query(
        stars[:, PLACE], range(2, 6), distance_upper_bound=_TOUCHING * width
    )
    near = np.minimum(near, len(stars) - 1)
    touch = np.isfinite(gaps) & (abs(np.log(stars[near, FLUX] / stars[:, FLUX, None])) < _ALIKE)
    ways = (places[near] - places[:, None]) / np.maximum(gaps, 1e-9) * touch
    beyond = ((ways[:, :, None] * ways[:, None].conj()).real < _OPPOSITE).any(axis=2)
    in_a_row = beyond.any(axis=1)
    in_a_row[near[beyond]] = True
    return in_a_row


def _look_double(evidence: Evidence) -> Array:
    size, plus, cross = evidence.moments.T
    across = (size - np.hypot(plus, cross)) / evidence.scatter[:, 0]
    return (evidence.deviations[1] > _LONGER) & (across < _WIDER)


def _halves(stars: Array, moments: Array, sigma: float) -> Array:
    """Equal pairs with the same elongation."""
    step = np.sqrt(2 * (moments[:, 1] + 1j * moments[:, 2]))
    step = np.outer([1, -1], step * np.minimum(1, 1.2 * sigma / abs(step))).ravel()
    both = np.tile(stars, (2, 1))
    rows, columns = both[:, PLACE].T
    return points.stars_at(rows + step.real, columns + step.imag, both[:, FLUX] / 2)


def _structure(
    sky: SkyModel, stars: Array, weights: Array, model: Array, at: tuple[Array, Array]
) -> Array:
    """The scatter of the flux that knots would give a star at these pixels, beyond the noise's."""
    width, variance, left = sky.problem.psf_fwhm, sky.variance(model), sky.less_stars(stars)
    share = weights * variance
    np.minimum(share, 1, out=share)
    variance *= share
    level, seen = smooth(left * share, width), smooth(share, width)
    left -= np.divide(level, np.maximum(seen, 1e-6, out=seen), out=level)
    left *= share
    del level, seen, share
    fluxes, width = sky.as_fluxes(left), sky.problem.scene_fwhm
    step = max(round(width / 3), 1)
    # A mean of roots heeds a few bright sources far less than a mean of squares.
    by_rows(_roots_of_round, fluxes, np.pad(fluxes, step, "edge"), step, fluxes)
    roots = smoothed_at(fluxes, _AROUND * width, at)
    noise = sky.problem.blur.grid.embed(np.sqrt(np.sqrt(variance, out=variance), out=variance))
    noise = smoothed_at(noise, _AROUND * width, at) ** 4 * sky.flux_variance
    return np.sqrt(np.maximum((roots / _MEAN_ROOT) ** 4 - noise, 0))


@kernel
def _roots_of_round(padded: Array, step: int, out: Array, first: int, last: int) -> None:
    """√(|value| × roundness). By the curvature, that is 1 at a round peak and least on a ridge."""
    for row in range(first, last):
        above, level, below = padded[row], padded[row + step], padded[row + 2 * step]
        over, here, under = above[step:], level[step:], below[step:]
        over_right, right, under_right = over[step:], here[step:], under[step:]
        roots = out[row]
        for i in range(roots.size):
            down, across = under[i] + over[i], right[i] + level[i]
            twist = HALF * (under_right[i] + above[i] - below[i] - over_right[i])
            uneven = np.sqrt((down - across) * (down - across) + twist * twist)
            even = larger(abs(down + across - TWO * TWO * here[i]), _TINY)
            roundness = larger(ONE - smaller(uneven, even) / even, _LEAST_ROUND)
            roots[i] = np.sqrt(abs(here[i]) * roundness)
