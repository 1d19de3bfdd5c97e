"""Which apertures hold the light of more than one star."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chndtr

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.stars.table import StarTable

_SHARE = 0.1  # of a star's light, as in the catalogue
_NARROWEST = 0.3  # σ, in pixels
_CORE = 0.5  # a radius, in star widths
_BRIGHT, _CLEARLY = 20.0, 2.0  # σ


def have_neighbours(stars: StarTable) -> Array:
    """Each neighbour is taken for a Gaussian of the usual width, as high as its own peak."""
    sigma = max(stars.width / FWHM_PER_SIGMA, _NARROWEST)
    places, radius = np.column_stack([stars.row, stars.col]), stars.aperture / sigma
    one, other = KDTree(places).query_pairs(stars.aperture + 3 * sigma, output_type="ndarray").T
    gaps = np.hypot(*(places[one] - places[other]).T) / sigma
    inside = chndtr(radius**2, 2, gaps**2) / chndtr(radius**2, 2, 0)
    added = np.zeros(len(stars))
    np.add.at(added, one, inside * stars.peak[other])
    np.add.at(added, other, inside * stars.peak[one])
    return added > _SHARE * stars.peak


def outshine_their_cores(stars: StarTable, image: Array, mask: Array | None) -> Array:
    """This finds the neighbours that have no peak of their own, in an observed frame.

    A restoration leaves faint stars wider than bright ones, so there it would flag them all.
    """
    assert stars.flux_error is not None
    cores = stars.within(max(_CORE * stars.width, 0.5), image, mask).flux
    bright = (stars.snr > _BRIGHT) & (cores > 0)
    if not bright.any():
        return bright
    # Neighbours only add light, so the lower quartile speaks for the clear stars.
    usual = np.quantile(stars.flux[bright] / cores[bright], 0.25)
    return stars.flux - (1 + _SHARE) * usual * cores > _CLEARLY * stars.flux_error
