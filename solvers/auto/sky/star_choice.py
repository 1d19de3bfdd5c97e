"""Which sources of a sky are stars, and so become points.

A star stands clear of the noise and of the structure round it, and has the PSF's size and shape. A
source that is long and narrow is tried as a pair. Knots, nuclei and ridges stay diffuse light.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.auto.sky import points
from solvers.auto.sky.model import SkyModel
from solvers.auto.sky.point_fit import Evidence, PointFit
from solvers.auto.sky.points import FLUX, HOLE, PLACE
from solvers.blur.smoothing import smooth

CANDIDATE, _CLEAR = 3.5, 5.0  # σ, that a source needs to be fitted, and to be a star
_WIDER, _LONGER = 2.0, 3.5  # σ, that its size and its elongation may differ from the PSF's
# Near the frame's highest value a sensor may no longer be linear, which widens a star.
_BRIGHT, _WIDEST = 0.5, 0.6  # shares of that value, and of the PSF's variance
_NO_NUCLEUS = 1000.0  # times the structure round it, which such a star must stand out
_MERGED = 0.3  # PSF widths, within which two stars cannot be told apart
# In a row: PSF widths to each neighbour, the logarithm of their fluxes' ratio, and a cosine.
_TOUCHING, _ALIKE, _OPPOSITE = 1.6, 1.4, -0.7
_ROUNDS, _SWEEPS = 5, 2  # each round starts from an exact residual
_AROUND = 2.0  # σ, in PSF widths, over which structure is measured
_STRUCTURE = 2.2  # it has more high peaks than noise of its size
_IN_SHAPE = 0.8  # the error of a moment, in PSF variances, from structure as bright as the star
_LEAST_ROUND = 0.1  # for how much a ridge counts
_MEAN_ROOT = 0.42  # of |noise| × its roundness, for a σ of 1


class Verdict(NamedTuple):
    stars: Array
    origins: Array  # the source that each one was, or was a half of
    errors: Array  # of the fluxes


def choose_stars(
    sky: SkyModel, fit: PointFit, sources: Array, light: Array, model: Array, tests: int
) -> Verdict:
    """The sources are fitted to `light`, each on a plane of its own. `model` sets the noise.

    In each further test, the sources that have failed count as structure. So a galaxy's knots,
    which lie among their like, fail one after the other.
    """
    weights = sky.weights(model, sky.scene_of(points.in_four_pixels(sources)), np.empty_like(light))
    stars, origins, evidence = _fitted(sky, fit, sources, light, weights)
    fluxes, errors, hidden = stars[:, FLUX], evidence.flux_errors, stars[:, HOLE] > 0
    compact = np.abs(evidence.moments).max(axis=1) < _WIDEST * fit.sigma**2
    holds = (fluxes > _CLEAR * errors) & compact & ~_in_a_row(stars, sky.problem.psf_fwhm)
    peaks = sky.problem.blur.grid.embed(sky.light())[points.pixels_of(stars)]
    for _ in range(tests):
        left = sky.light() - sky.model_of(stars[holds | hidden])
        structure = _structure(sky, left, weights, model, points.pixels_of(stars))
        holds &= fluxes > _CLEAR * np.hypot(errors, _STRUCTURE * structure)
        # The structure under a star changes its shape too.
        scatter = np.hypot(evidence.scatter.T, _IN_SHAPE * fit.sigma**2 * structure / fluxes).T
        size, elongation = evidence._replace(scatter=scatter).deviations
        bright = (peaks > _BRIGHT * sky.highest) & (fluxes > _NO_NUCLEUS * structure)
        holds &= (elongation < _LONGER) & ((size < _WIDER) | bright)
    return Verdict(*(each[holds | hidden] for each in (stars, origins, errors)))


def _fitted(
    sky: SkyModel, fit: PointFit, sources: Array, light: Array, weights: Array
) -> tuple[Array, Array, Evidence]:
    origins = np.argsort(-sources[:, FLUX], kind="stable")
    stars = sources[origins]

    def one_round() -> Evidence:
        return fit.steps(stars, light - sky.model_of(stars), weights, _SWEEPS, on_a_plane=True)

    for turn in range(_ROUNDS - 1):
        evidence = one_round()
        stays = stars[:, FLUX] > CANDIDATE * evidence.flux_errors * (1 if turn else 0.5)
        stays = (stays & _apart(stars, _MERGED * sky.problem.psf_fwhm)) | (stars[:, HOLE] > 0)
        # Not before the places have settled, nor too late for the halves to settle.
        pairs = stays & (0 < turn < _ROUNDS - 2) & _look_double(evidence) & (stars[:, HOLE] == 0)
        stays &= ~pairs
        halves = _halves(stars[pairs], evidence.moments[pairs], fit.sigma)
        stars = np.concatenate([stars[stays], fit.inside(halves)])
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
    sky: SkyModel, left: Array, weights: Array, model: Array, at: tuple[Array, Array]
) -> Array:
    """The scatter of the flux that knots would give a star at these pixels, beyond the noise's."""
    width, variance = sky.problem.psf_fwhm, sky.variance(model)
    share = np.minimum(weights * variance, 1)
    left -= smooth(left * share, width) / np.maximum(smooth(share, width), 1e-6)
    fluxes = sky.as_fluxes(left * share)
    fluxes *= _roundness(fluxes, max(round(width / 3), 1))
    # A mean of roots heeds a few bright sources far less than a mean of squares.
    roots = smooth(np.sqrt(np.abs(fluxes, out=fluxes), out=fluxes), _AROUND * width, out=fluxes)[at]
    noise = sky.problem.blur.grid.embed(np.sqrt(np.sqrt(variance * share)))
    noise = smooth(noise, _AROUND * width, out=noise)[at] ** 4 * sky.flux_variance
    return np.sqrt(np.maximum((roots / _MEAN_ROOT) ** 4 - noise, 0))


def _roundness(image: Array, step: int) -> Array:
    """From the curvature: 1 at a round peak or pit, and least on a ridge."""
    padded, (height, width) = np.pad(image, step, "edge"), image.shape

    def at(down: int, across: int) -> Array:
        top, left = (down + 1) * step, (across + 1) * step
        return padded[top : top + height, left : left + width]

    down, across = at(1, 0) + at(-1, 0), at(0, 1) + at(0, -1)
    uneven = np.square(down - across) + np.square(at(1, 1) + at(-1, -1) - at(1, -1) - at(-1, 1)) / 4
    even = np.maximum(abs(down + across - 4 * image), np.finfo(image.dtype).tiny)
    return np.maximum(1 - np.minimum(np.sqrt(uneven), even) / even, _LEAST_ROUND)
