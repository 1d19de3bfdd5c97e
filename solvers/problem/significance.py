"""Keeping restored detail only where the data show some.

Non-negativity gathers the noise of empty sky into faint false stars, long before the bright parts
of a frame are sharp. Where the data hold nothing above their noise at a given scale, the result
is therefore smoothed to that scale.
"""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.measure.texture import core_sigma
from solvers.problem.problem import Problem

# Band-pass power near a pixel, in units of that of noise: all detail is kept above the second.
_NOISE_POWER, _DETAIL_POWER = 2.0, 5.0
_SCALES = (1.0, 2.5)  # in units of the PSF's σ


class NoiseSmoother:
    """Smooths by exchanging light between pixels, so flux is kept and a flat field stays flat."""

    def __init__(self, problem: Problem) -> None:
        kernel = problem.blur.kernel
        kernel = kernel.mean(axis=(0, 1)) if kernel.ndim == 4 else kernel
        self._steps: list[tuple[float, Array]] = []
        width = core_sigma(kernel)
        matched, variance = _matched_filter(problem)
        quiet = np.ones_like(matched)
        response = np.pad(kernel, math.ceil(12 * width))
        if 1 in matched.shape:
            response = response.sum(axis=matched.shape.index(1))
        for scale in _SCALES:
            sigma = scale * width
            matched, band = _split(matched, 1.5 * sigma)
            response, passed = _split(response, 1.5 * sigma)
            band *= band
            band /= variance
            power = ndimage.gaussian_filter(band, 1.5 * sigma, output=band, truncate=3)
            power /= problem.character.clutter**2 * float(np.sum(passed**2))
            calm = np.clip((_DETAIL_POWER - power) / (_DETAIL_POWER - _NOISE_POWER), 0, 1)
            quiet *= calm
            self._steps.append((sigma, np.rint(255 * quiet).astype(np.uint8)))

    def __call__(self, image: Array) -> None:
        for sigma, levels in self._steps:
            quiet = np.multiply(levels, 1 / 255, dtype=image.dtype)
            given = quiet * image
            received = ndimage.gaussian_filter(given, sigma, truncate=3)
            received *= quiet
            given *= ndimage.gaussian_filter(quiet, sigma, output=quiet, truncate=3)
            image += received
            image -= given


def _matched_filter(problem: Problem) -> tuple[Array, Array]:
    """The data correlated with the PSF, and the variance of the pixels behind each value."""
    blur = problem.blur
    matched = blur.adjoint(problem.weights * problem.signal())
    matched *= problem.inverse_coverage
    matched = np.ascontiguousarray(blur.crop(matched))
    variance = problem.noise.variance(matched + problem.background)
    variance *= blur.crop(np.broadcast_to(problem.inverse_coverage, blur.scene_shape))
    return matched, variance


def _split(image: Array, sigma: float) -> tuple[Array, Array]:
    """What is smoother than σ, and the rest. Overwrites `image`."""
    smooth = ndimage.gaussian_filter(image, sigma, truncate=3)
    return smooth, np.subtract(image, smooth, out=image)
