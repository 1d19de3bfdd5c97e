"""Gaussian smoothing on the blur's back ends, which are several times faster than scipy's."""

import math

import numpy as np

from solvers.arrays import Array, Shape
from solvers.blur.operator import Blur


def gaussian_blur(sigma: float, shape: Shape, boundary: str, dtype: np.dtype) -> Blur:
    """Cut at 3σ. It has a meter of its own, since it is no application of the PSF."""
    radii = [min(math.ceil(3 * sigma), length - 1) for length in shape]
    kernel = np.outer(*(np.exp(-0.5 * (np.arange(-r, r + 1) / sigma) ** 2) for r in radii))
    return Blur(kernel / kernel.sum(), (radii[0], radii[1]), shape, boundary, dtype)


def smooth(image: Array, sigma: float, out: Array | None = None) -> Array:
    """With reflected edges, which keep the sum. `out` may be `image`."""
    shape = (image.shape[0], image.shape[1])
    return gaussian_blur(sigma, shape, "reflective", image.dtype).forward(image, out)
