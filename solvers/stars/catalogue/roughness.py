"""Diffuse structure that is too fine for the splines, which is noise for a star on it.

Stars can imitate any such structure, so the residual does not show it. But a nebula that is rough
on the scale of the knots is also rough just below it, and the fitted surface shows where that is.
"""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.stars.catalogue.joint_fit import JointFit
from solvers.stars.catalogue.star_images import PLACE

# The variance of the structure at the PSF's scale, over that of the splines' finest detail, if a
# cell of the knots has the PSF's area. More would drop true stars from generated galaxies.
_UNSEEN = 0.4
_INNER = slice(1, -1), slice(1, -1)  # the terms whose knots lie in the frame


def roughness_of(fit: JointFit) -> Array:
    """The variance that such structure adds to each star's flux."""
    splines, area = fit.splines, fit.images.area
    detail = _smoothed(fit.terms.reshape(splines.shape), 1 / 6)  # the surface at the knots
    for _ in range(2):  # twice, so that an even curvature is no detail
        detail = detail - _smoothed(np.pad(detail, 1, "reflect", reflect_type="odd"), 1 / 4)
    # Each knot counts by how well it is known, and what noise would give it is taken off.
    precision = splines.products(fit.weights).reshape(splines.shape)[_INNER] + 1e-30
    excess = ndimage.gaussian_filter(precision * detail**2 - 1, 1.0).clip(0)
    variance = splines.surface(np.pad(excess / ndimage.gaussian_filter(precision, 1.0), 1, "edge"))
    pixels = np.rint(fit.stars[:, PLACE]).astype(int).clip(0, np.subtract(variance.shape, 1))
    # In nebulae, the variance in an octave is about proportional to its scale.
    smaller = math.sqrt(area * detail.size / variance.size)
    return _UNSEEN * smaller * area**2 * variance[*pixels.T]


def _smoothed(values: Array, side: float) -> Array:
    """By three taps along each axis, without the border."""
    for axis in (0, 1):
        values = ndimage.correlate1d(values, [side, 1 - 2 * side, side], axis)
    return values[_INNER]
