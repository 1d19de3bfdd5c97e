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
_ENOUGH = 0.1  # the span of radii, as a logarithm, with which a star has half a vote
_AGAINST = 4.0  # votes for no error, since a few stars may each lie in a cloud
_OF_EQUALS = 0.04  # what neighbours and the errors of their places give stars that are alike


def measure_wing_error(stars: BrightStars, wings: Array) -> float:
    """The usual share of `wing_envelope`, or 0 if too few stars show their wings."""
    misses, radii, width = stars.misses(wings), stars.radii, stars.width / stars.cell
    envelope = wing_envelope(stars.mean_star + wings, width) + 1e-12
    off, seen = misses.light - wings, misses.seen & (radii > _INNERMOST)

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
    shares -= weighted_median(shares, clear)
    squares = np.square(SIGMA_PER_MAD * shares) - np.square(structure)
    weights = np.square(clear / np.maximum(radii * width, 1)) / (2 * math.pi)
    squares, weights = (each.reshape(len(each), -1).T for each in (squares, weights))
    spans = weights.sum(axis=0)
    votes = np.r_[_AGAINST, spans / (spans + _ENOUGH)]
    usual = weighted_median(np.r_[0, weighted_median(squares, weights)], votes)
    return math.sqrt(np.clip(usual - _OF_EQUALS**2, 0, 1))
