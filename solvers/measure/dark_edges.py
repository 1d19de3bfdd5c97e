"""A sensor's outermost rows and columns may be much darker than the sky beside them."""

import numpy as np

from solvers.arrays import Array, sample_region
from solvers.measure.sampling import PixelReader, median_of_rows
from solvers.noise import Noise

_DEEPEST = 8  # lines; as many beyond them give the sky and its slope
_SAMPLE = 512  # pixels along an edge
_DARK = 5.0  # σ, that three quarters of the outermost line must lack


def measure_dark_edges(pixels: PixelReader, noise: Noise) -> tuple[Array, Array] | None:
    """How much each row and each column lacks, or None if no edge is dark."""
    if min(pixels.shape) < 8 * _DEEPEST:
        return None
    rows, columns = sample_region(pixels.shape, _SAMPLE)
    dips = np.zeros(pixels.shape[0]), np.zeros(pixels.shape[1])
    for axis, length in enumerate(pixels.shape):
        for part, way in ((slice(0, 2 * _DEEPEST), 1), (slice(length - 2 * _DEEPEST, length), -1)):
            lines = pixels.read((rows, part)).T if axis else pixels.read((part, columns))
            dips[axis][::way][:_DEEPEST] = _dips(lines[::way], noise)
    return dips if any(each.any() for each in dips) else None


def _dips(lines: Array, noise: Noise) -> Array:
    """The first line is the outermost."""
    lines = lines[:, np.isfinite(lines).all(axis=0)]
    if lines.shape[1] < 4 * _DEEPEST:
        return np.zeros(_DEEPEST)
    near, far = (median_of_rows(each.T) for each in np.split(lines[_DEEPEST:], 2))
    slope = np.median(far - near) / (_DEEPEST // 2)
    distances = np.arange(_DEEPEST) - _DEEPEST - (_DEEPEST // 2 - 1) / 2
    dips = near + slope * distances[:, None] - lines[:_DEEPEST]
    is_dark = np.quantile(dips[0] / np.sqrt(noise.variance(near)), 0.25) > _DARK
    return np.maximum(np.median(dips, axis=1), 0) * is_dark
