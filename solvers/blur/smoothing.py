"""Gaussian smoothing that is several times faster than scipy's."""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA
from solvers.compute.threads import by_rows
from solvers.kernels.smoothing import smooth_at, smooth_rows

_WIDEST_DIRECT = {4: 32, 8: 64}  # by a value's bytes: the radius beyond which the FFT is quicker


def _taps(sigma: float, reach: float, length: int) -> Array:
    """From the middle outwards."""
    taps = np.exp(-0.5 * (np.arange(min(math.ceil(reach * sigma), length - 1) + 1) / sigma) ** 2)
    return taps / (2 * taps.sum() - 1)


def smooth(image: Array, sigma: float, out: Array | None = None, reach: float = 3) -> Array:
    """With reflected edges, which keep the sum, and cut at `reach` σ. `out` may be `image`."""
    down, across = sides = [_taps(sigma, reach, length) for length in image.shape]
    if reach * sigma > _WIDEST_DIRECT[image.itemsize]:
        kernel = np.outer(*(np.r_[each[:0:-1], each] for each in sides))
        center, shape = (len(down) - 1, len(across) - 1), (image.shape[0], image.shape[1])
        return Blur(kernel, center, shape, "reflective", image.dtype).forward(image, out)
    taps = [np.append(each, [0] * (1 - len(each) % 2)).astype(image.dtype) for each in sides]
    image = image.copy() if out is image else np.ascontiguousarray(image)
    out = np.empty_like(image) if out is None else out
    by_rows(smooth_rows, image, image, *taps, out)
    return out


def smoothed_at(image: Array, sigma: float, pixels: tuple[Array, Array]) -> Array:
    """What `smooth` would give at these rows and columns."""
    taps = (_taps(sigma, 3, length).astype(image.dtype) for length in image.shape)
    return np.asarray(smooth_at(image, *taps, *map(np.ascontiguousarray, pixels)))


def smoothed_noise(sigma: float, shape: tuple[int, ...]) -> float:
    """The variance that a Gaussian smoothing leaves of white noise."""
    taps = np.exp(-0.5 * (np.arange(-math.ceil(3 * sigma), math.ceil(3 * sigma) + 1) / sigma) ** 2)
    return float(np.sum(taps**2) / taps.sum() ** 2) ** sum(length > 1 for length in shape)


def through_target(image: Array, fwhm: float) -> Array:
    """Give points this width. With a width of 0 it is the image itself."""
    return smooth(image, fwhm / FWHM_PER_SIGMA, reach=4) if fwhm else image
