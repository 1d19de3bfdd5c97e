"""Gaussian smoothing on the blur's back ends, which are several times faster than scipy's."""

import functools
import math
import threading
from typing import Any

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.operator import Blur
from solvers.blur.psf import FWHM_PER_SIGMA

_SMALL_PIXELS = 200 * 200  # up to here, making a blur takes longer than applying it


def gaussian_blur(
    sigma: float, shape: Shape, boundary: str, dtype: np.dtype, reach: float = 3
) -> Blur:
    """Cut at `reach` σ. It has a meter of its own, since it is no application of the PSF."""
    radii = [min(math.ceil(reach * sigma), length - 1) for length in shape]
    kernel = np.outer(*(np.exp(-0.5 * (np.arange(-r, r + 1) / sigma) ** 2) for r in radii))
    return Blur(kernel / kernel.sum(), (radii[0], radii[1]), shape, boundary, dtype)


def smooth(image: Array, sigma: float, out: Array | None = None, reach: float = 3) -> Array:
    """With reflected edges, which keep the sum. `out` may be `image`."""
    shape = (image.shape[0], image.shape[1])
    design = (sigma, shape, "reflective", image.dtype, reach)
    if image.size <= _SMALL_PIXELS:
        return _kept_blur(threading.get_ident(), *design).forward(image, out)
    return gaussian_blur(*design).forward(image, out)


@functools.lru_cache(24)
def _kept_blur(thread: int, *design: Any) -> Blur:
    """A blur reuses its buffers, so threads must not share one."""
    return gaussian_blur(*design)


def smoothed_noise(sigma: float, shape: tuple[int, ...]) -> float:
    """The variance that a Gaussian smoothing leaves of white noise."""
    taps = np.exp(-0.5 * (np.arange(-math.ceil(3 * sigma), math.ceil(3 * sigma) + 1) / sigma) ** 2)
    return float(np.sum(taps**2) / taps.sum() ** 2) ** sum(length > 1 for length in shape)


def through_target(image: Array, fwhm: float) -> Array:
    """Give points this width. With a width of 0 it is the image itself."""
    return smooth(image, fwhm / FWHM_PER_SIGMA, reach=4) if fwhm else image
