"""The errors of a joint fit, with each star's neighbours and the diffuse light left free."""

import math

import numpy as np
from scipy import linalg, sparse

from solvers.arrays import Array
from solvers.stars.catalogue.joint_fit import JointFit
from solvers.stars.catalogue.roughness import roughness_of
from solvers.stars.catalogue.star_images import FLUX, PLACE

_CELL, _MARGIN = 40.0, 10.0  # in the PSF's σ; what lies further off changes no error
_RESOLVED = 10.0  # σ; a brighter neighbour hides too seldom to add more
_HIDING = 1.0  # of the PSF's area, for a neighbour of 1σ
_WEAKER = 0.1  # the steps' damping, as a prior that keeps a hopeless blend's errors finite


def errors_of(fit: JointFit) -> Array:
    """Shaped like the stars."""
    (matrix, damping), splines, count = fit.normal(), fit.splines, len(fit.stars)
    normal = (matrix + sparse.diags_array(_WEAKER * damping)).tocsr()
    side, margin = _CELL * fit.images.sigma, _MARGIN * fit.images.sigma
    places, errors = fit.stars[:, PLACE], np.empty((3, count))
    cells, roughness = places.clip(0) // side, roughness_of(fit)
    for cell in np.unique(cells, axis=0):
        low, high = cell * side - margin, (cell + 1) * side + margin
        near = np.flatnonzero(((places > low) & (places < high) | (cells == cell)).all(axis=1))
        spans = (slice(max(int(a), 0), int(b)) for a, b in zip(low, high, strict=True))
        down, across = (b[s].any(axis=0) for b, s in zip(splines.bases, spans, strict=True))
        under = np.multiply.outer(down, across)
        of_near = np.add.outer(np.arange(3), 3 * near)
        chosen = np.r_[3 * count + np.flatnonzero(under), of_near.ravel()]
        own = (cells[near] == cell).all(axis=1)
        variances = _inverse_diagonal(normal[chosen][:, chosen].toarray())[-of_near.size :]
        variances = variances.reshape(3, -1)[:, own]
        area = np.prod(np.minimum(high, fit.images.shape) - low.clip(0))
        variances[FLUX] += _confusion(fit, near[own], near, area) + roughness[near[own]]
        errors[:, near[own]] = np.sqrt(variances)
    return errors.T


def _confusion(fit: JointFit, stars: Array, near: Array, area: float) -> Array:
    """The variance from fainter neighbours that lie too close to be told from a star.

    The area in which one hides is inverse to its flux, so their variance follows their summed flux.
    """
    fluxes, noise = fit.stars[:, FLUX], math.sqrt(fit.images.area)
    fainter = fluxes[near] < fluxes[stars, None]
    brightness = fainter @ np.minimum(fluxes[near], _RESOLVED * noise) / area
    return _HIDING * fit.images.area * noise * brightness


def _inverse_diagonal(matrix: Array) -> Array:
    scale = np.diag(matrix) ** -0.5
    scaled = matrix * np.outer(scale, scale) + 1e-9 * np.eye(len(scale))
    inverse_root = linalg.lapack.dtrtri(linalg.cholesky(scaled, check_finite=False))[0]
    return np.sum(inverse_root**2, axis=1) * scale**2
