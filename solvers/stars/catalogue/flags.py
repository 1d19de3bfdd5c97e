"""What is doubtful about each fitted star, and the charge that a saturated one has spilled."""

import math

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from solvers.arrays import Array
from solvers.exclusions import Exclusion, is_clipped
from solvers.stars.catalogue.joint_fit import JointFit
from solvers.stars.catalogue.star_images import FLUX, PLACE
from solvers.stars.catalogue.table import Flag

_SHARE = 0.1  # of a star's light, or of its neighbours' on it, from which a flag is set
_CLEARLY = 3.0  # σ
_TOUCHING = 2.5  # in the PSF's σ
_SPARSE = 0.3  # the most stars that touch one by chance, if a clump of them is to be a galaxy


def flags_of(fit: JointFit, kinds: Array) -> tuple[Array, Array]:
    """And the sharpness. `kinds` has an `Exclusion` for each pixel."""
    light, fluxes = fit.matrices.light.T, fit.stars[:, FLUX]
    squares = light.power(2)
    own = squares.sum(axis=1) + 1e-30
    full = is_clipped(kinds).ravel()
    wider, error = _widening(fit)
    places = fit.stars[:, PLACE] + 0.5
    flags = {
        Flag.BLENDED: light @ fit.starlight.ravel() > (1 + _SHARE) * fluxes * own,
        Flag.SATURATED: squares @ full > 0.1 * _SHARE * own,
        Flag.EDGE: np.minimum(places, kinds.shape - places).min(axis=1) < 2 * fit.images.sigma,
        Flag.MASKED: squares @ ((kinds.ravel() != 0) & ~full) > _SHARE * own,
        Flag.EXTENDED: (wider > np.maximum(_CLEARLY * error, _SHARE)) | _in_a_clump(fit),
    }
    bits = sum(int(flag) * holds for flag, holds in flags.items())
    return np.asarray(bits, np.int16), np.exp(-wider.clip(-1, 1))


def _widening(fit: JointFit) -> tuple[Array, Array]:
    """The change of each star's size that its residual asks for, and the error of that."""
    light, by_size = fit.matrices.light.T, fit.matrices.by_size.T
    shared = (light * by_size) @ fit.weights
    taken = shared / (light.power(2) @ fit.weights + 1e-30)  # what a change of flux could do too
    precision = np.maximum(by_size.power(2) @ fit.weights - taken * shared, 1e-30)
    pull = fit.weights * fit.residual
    wanted = (by_size @ pull - taken * (light @ pull)) / precision
    return wanted / fit.stars[:, FLUX], precision**-0.5 / fit.stars[:, FLUX]


def _in_a_clump(fit: JointFit) -> Array:
    """The fit makes several stars of a small galaxy. Only in a crowd do so many meet by chance."""
    reach, count = _TOUCHING * fit.images.sigma, len(fit.stars)
    tree = KDTree(fit.stars[:, PLACE])
    pairs = tree.query_pairs(reach, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), (count, count))
    labels = connected_components(links, directed=False)[1]
    # The gap from a typical pixel to a star gives their density, whatever the clumps hold.
    gaps = tree.query(np.indices(fit.model.shape)[:, ::4, ::4].reshape(2, -1).T)[0]
    by_chance = math.log(2) * (reach / np.median(gaps)) ** 2
    return (np.bincount(labels)[labels] >= 3) & (by_chance < _SPARSE)


def spilled_charge(fit: JointFit, kinds: Array) -> Array:
    """What a bleed trail holds beyond the model belongs to the brightest star in it."""
    spilled, bleeding = np.zeros(len(fit.stars)), kinds == Exclusion.BLEEDING
    labels = ndimage.label(is_clipped(kinds), np.ones((3, 3)))[0]
    pixels = np.rint(fit.stars[:, PLACE]).astype(int).clip(0, np.subtract(kinds.shape, 1))
    excess = np.bincount(labels.ravel(), fit.residual).clip(0)
    for trail in np.unique(labels[bleeding]):
        if (inside := np.flatnonzero(labels[*pixels.T] == trail)).size:
            spilled[inside[np.argmax(fit.stars[inside, FLUX])]] = excess[trail]
    return spilled
