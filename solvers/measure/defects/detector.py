"""The detector's own marks: hot and dead pixels, and bad rows and columns."""

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.kernels.defects import mark_lines, mark_lone_pixels, mark_pits
from solvers.noise import Noise

_LONE_SIGMAS = 6.0
# A star 1.5 pixels wide is this sharp, so a PSF that was guessed too wide costs no stars.
_LEAST_SHARPNESS = 5.0
# A dark point is 6 times as deep as its surroundings are uneven, under a PSF 1.7 pixels wide.
_PIT_STEEPNESS = 7.0
_LARGEST_CLUSTER = 8  # pixels
LINE_LENGTH = 24  # the shortest
_STRETCH, _SUSPECT = 6, 0.9  # pixels, and σ
_CURVATURE_MARGIN = 1.5


def sharpness_limit(kernel: Array) -> float:
    """How far a source may stand above its neighbours, in units of their own height."""
    ring = np.full((3, 3), 1 / 8)
    ring[1, 1] = 0
    neighbours = ndimage.correlate(kernel, ring, mode="constant")
    bright = kernel >= 0.2 * kernel.max()
    ratio = kernel[bright] / np.maximum(neighbours[bright], 1e-9 * kernel.max())
    return max(_LEAST_SHARPNESS, 2 * float(ratio.max()))


def lone_pixels(values: Array, noise: Noise, sharpness: float) -> Array:
    """Hot and dead pixels."""
    lone = np.zeros(values.shape, dtype=bool)
    if min(values.shape) >= 5:
        padded = np.pad(values, 2, mode="reflect")
        mark_lone_pixels(padded, lone, sharpness, _LONE_SIGMAS, *noise)
    return lone


def dead_clusters(values: Array, noise: Noise) -> Array:
    """A few dead pixels that touch. Hot ones are taken for cosmic rays."""
    pits = np.zeros(values.shape, dtype=bool)
    if min(values.shape) >= 5:
        mark_pits(np.pad(values, 2, mode="reflect"), pits, _PIT_STEEPNESS, _LONE_SIGMAS, *noise)
    if pits.any():
        labels = ndimage.label(pits, np.ones((3, 3)))[0][pits]
        pits[pits] = np.bincount(labels)[labels] <= _LARGEST_CLUSTER
    return pits


def curvature_limit(kernel: Array) -> float:
    """The most that a source's second difference can be, over its height. A thin line has 2."""
    padded, bright = np.pad(kernel, 1), kernel >= 0.2 * kernel.max()
    sides = np.minimum(padded[:-2, 1:-1] + padded[2:, 1:-1], padded[1:-1, :-2] + padded[1:-1, 2:])
    return 0.1 + _CURVATURE_MARGIN * float(np.max(2 - sides[bright] / kernel[bright]))


def bad_lines(values: Array, noise: Noise) -> Array:
    """Parts of rows and columns, one or two pixels wide, that their neighbours do not follow."""
    lines = np.zeros(values.shape, bool)
    if min(values.shape) >= LINE_LENGTH:
        for image, marks in ((values, lines), (values.T, lines.T)):
            if (columns := _suspect_columns(image, noise)).size:
                padded = np.ascontiguousarray(np.pad(image, ((0, 0), (4, 4)), "edge"))
                bad = np.zeros((len(columns), len(image)), bool)
                mark_lines(padded, columns, bad, LINE_LENGTH, *noise)
                found = bad.any(axis=1)
                marks[:, columns[found]] |= bad[found].T
    return lines


def _suspect_columns(image: Array, noise: Noise) -> Array:
    """Those whose means stand out the same way in three short stretches in a row."""
    count = len(image) // _STRETCH * _STRETCH
    means = image[:count].reshape(-1, _STRETCH, image.shape[1]).mean(axis=1)
    sides = (means[:, :-2] + means[:, 2:]) / 2
    gaps = (means[:, 1:-1] - sides) / np.sqrt(noise.variance(sides))
    signs = (gaps > _SUSPECT).view(np.int8) - (gaps < -_SUSPECT).view(np.int8)
    return 1 + np.flatnonzero((abs(signs[:-2] + signs[1:-1] + signs[2:]) == 3).any(axis=0))
