"""Cosmic-ray hits. L.A.Cosmic is slow, so it sees only the places that the PSF cannot explain."""

import functools
from typing import Any

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.kernels.defects import mark_sharp_pixels
from solvers.measure.sampling import SIGMA_PER_MAD, median_of_rows
from solvers.noise import Noise

_SIGMAS = 4.5
_CELL, _MARGIN = 12, 5
_MOST_CELLS = 0.25  # of all; beyond it the sharp things are the scene


def cosmic_rays(values: Array, noise: Noise, curvature: float) -> Array:
    """`curvature` is the limit that the PSF sets."""
    suspects = np.zeros(values.shape, bool)
    if min(values.shape) < 2 * _MARGIN:
        return suspects
    mark_sharp_pixels(np.pad(values, 2, mode="reflect"), suspects, curvature, _SIGMAS, *noise)
    suspects[[0, -1]] = suspects[:, [0, -1]] = False  # mirrored, a star just outside is a ridge
    cells = np.unique(np.argwhere(suspects) // _CELL, axis=0)
    hits = np.zeros(values.shape, bool)
    if not 0 < len(cells) <= max(_MOST_CELLS * values.size / _CELL**2, 50):
        return hits
    steps = np.arange(-_MARGIN, _CELL + _MARGIN)
    rows, columns = (_mirrored(cells[:, [a]] * _CELL + steps, values.shape[a]) for a in (0, 1))
    where = rows[:, :, None], columns[:, None, :]
    found = _confirmed(values[where], noise)
    found[:, :2] = found[:, -2:] = found[:, :, :2] = found[:, :, -2:] = False
    touching = np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)])
    found = ndimage.binary_propagation(found & suspects[where], touching, found)
    stamp, down, across = np.nonzero(found)
    hits[rows[stamp, down], columns[stamp, across]] = True
    return hits


def _mirrored(places: Array, length: int) -> Array:
    places = abs(places) % (2 * length - 2)
    return np.minimum(places, 2 * length - 2 - places)


@functools.cache
def _thread_pools() -> Any:
    """Of the libraries that have been loaded by now."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _confirmed(stamps: Array, noise: Noise) -> Array:
    from astroscrappy import detect_cosmics

    def middle(of: Array) -> Array:
        return np.nan_to_num(median_of_rows(of.reshape(len(of), -1)))[:, None, None]

    level, blank = middle(stamps), np.isnan(stamps)
    modelled = noise.variance(level)
    # Part of a frame may be noisier than the rest.
    sigma = np.maximum(np.sqrt(modelled), SIGMA_PER_MAD * middle(abs(np.diff(stamps))) / 2**0.5)
    stamps = np.where(blank, level, stamps)
    smooth = ndimage.median_filter(stamps, (1, 3, 3))
    arrays = ((stamps - level) / sigma, np.maximum(noise.variance(smooth) / modelled, 1))
    light, variance = (each.reshape(-1, each.shape[-1]).astype(np.float32) for each in arrays)
    # OpenMP's threads do not survive a fork, after which a child would wait for them for ever.
    with _thread_pools().limit(limits=1, user_api="openmp"):
        found, _ = detect_cosmics(
            light, invar=variance, sigclip=_SIGMAS, sigfrac=0.6, objlim=3, satlevel=np.inf, niter=2
        )
    return found.reshape(stamps.shape) & ~blank
