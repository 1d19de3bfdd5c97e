"""Which apertures hold the light of more than one star."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chndtr

from solvers.arrays import Array
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.stars.table import StarTable

_SHARE = 0.1  # of a star's light, as in the catalogue
_WIDER, _CLEAR = 1.25, 15.0  # a pair with one peak: its FWHM over the usual, and the σ to tell
_NARROWEST = 0.3  # σ, in pixels


def blended(stars: StarTable, *, even_widths: bool) -> Array:
    """Each neighbour is taken for a Gaussian of the usual width, as high as its own peak.

    Only with `even_widths` is a wide source a blend: a restoration leaves faint stars wider.
    """
    sigma = max(stars.width / FWHM_PER_SIGMA, _NARROWEST)
    places, radius = np.column_stack([stars.row, stars.col]), stars.aperture / sigma
    one, other = KDTree(places).query_pairs(stars.aperture + 3 * sigma, output_type="ndarray").T
    gaps = np.hypot(*(places[one] - places[other]).T) / sigma
    inside = chndtr(radius**2, 2, gaps**2) / chndtr(radius**2, 2, 0)
    added = np.zeros(len(stars))
    np.add.at(added, one, inside * stars.peak[other])
    np.add.at(added, other, inside * stars.peak[one])
    wide = (stars.fwhm > _WIDER * stars.width) & (stars.significance > _CLEAR)
    return (added > _SHARE * stars.peak) | (wide & even_widths)
