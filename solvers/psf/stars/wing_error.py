"""How far the wings differ from star to star, as they do with a star's colour and its place."""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows, weighted_median
from solvers.measure.stamps import wing_envelope
from solvers.psf.stars.bright_stars import REACH, BrightStars

_INNERMOST, _SMOOTHING = 1.5, 0.7  # a radius and a σ, in widths
_CLEAR = 10.0  # σ of the structure round a star, at which its wings count a quarter
_ENOUGH = 0.05  # the logarithm of the span of radii with which a star has a quarter of a vote
_MOST_STARS = 12
_QUORUM = (4.5, 6.5)  # votes between which it begins to count; a few stars may all lie in clouds
_OF_EQUALS = 0.04  # what neighbours and the errors of their places give stars that are alike


def measure_wing_error(stars: BrightStars, wings: Array) -> float:
    """The usual share of `wing_envelope`, or 0 if too few stars show their wings."""
    misses, radii, width = stars.misses(wings), stars.radii, stars.width / stars.cell
    envelope = wing_envelope(stars.mean_star + wings, width) + 1e-12
    # In the wings of fainter ones, it is mostly their neighbours that differ.
    brightest = np.argsort(-stars.fluxes, kind="stable")[:_MOST_STARS]
    off, seen = misses.light[brightest] - wings, misses.seen[brightest] & (radii > _INNERMOST)

    def smoothed(images: Array, weights: Array) -> Array:
        sums, counts = (
            ndimage.gaussian_filter(each, _SMOOTHING * width, truncate=3, axes=(1, 2))
            for each in (images * weights, weights)
        )
        return sums / (counts + 1e-100)

    far = np.where(seen, abs(smoothed(off, 1.0 * seen)), np.nan)[:, radii > REACH / 2]
    structure = SIGMA_PER_MAD * np.nan_to_num(median_of_rows(far), nan=1)[:, None, None] / envelope
    clear = seen / (1 + np.square(_CLEAR * structure))
    shares = smoothed(off / envelope, clear)
    weights = np.square(clear / np.maximum(radii * width, 1)).reshape(len(clear), -1).T
    spans = weights.sum(axis=0) / (2 * math.pi)
    votes = np.square(spans / (spans + _ENOUGH))
    shares -= weighted_median(shares, clear)  # what they agree on
    squares = np.square(SIGMA_PER_MAD * shares) - np.square(structure)
    squares = weighted_median(squares.reshape(len(squares), -1).T, weights)
    usual = math.sqrt(np.clip(weighted_median(squares, votes) - _OF_EQUALS**2, 0, 1))
    return usual * float(np.interp(votes.sum(), _QUORUM, (0, 1)))
