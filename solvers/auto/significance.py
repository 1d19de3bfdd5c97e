"""Keeping restored detail only where the data show some.

Non-negativity gathers the noise of empty sky into faint false stars, long before the bright parts
of a frame are sharp. Where the data hold nothing above their noise at a given scale, the result
is therefore smoothed to that scale.
"""

import math

import numpy as np
from scipy import ndimage

from solvers.arrays import Array
from solvers.blur.bases import mean_kernel
from solvers.blur.smoothing import smooth
from solvers.measure.texture import core_sigma
from solvers.problem.problem import Problem

# Band-pass power near a pixel, in units of that of noise: all detail is kept above the second.
_NOISE_POWER, _DETAIL_POWER = 2.0, 5.0
_BRIGHT = 6.0  # the signal-to-noise ratio of a star
_SCALES = (1.0, 2.5)  # in units of the PSF's σ


class NoiseSmoother:
    """Smooths by exchanging light between pixels, so flux is kept and a flat field stays flat."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        kernel = mean_kernel(problem.blur)
        self._sigmas = [scale * core_sigma(kernel) for scale in _SCALES]
        self._point_noise = 1 / math.sqrt(np.sum(kernel**2))  # of a star's flux, in pixel σ
        self._noise_gains = []
        response = np.pad(kernel, math.ceil(5 * self._sigmas[-1]))
        if 1 in problem.data.shape:
            response = response.sum(axis=problem.data.shape.index(1), keepdims=True)
        for sigma in self._sigmas:
            response, passed = _split(response, 1.5 * sigma)
            self._noise_gains.append(problem.character.clutter**2 * float(np.sum(passed**2)))
        self._quiet: list[Array] = []

    def __call__(self, x: Array, image: Array) -> None:
        if self._problem.character.starry:
            self._quiet = self._quiet_beside_stars(x)
        elif not self._quiet:
            self._quiet = self._quiet_parts(self._problem.signal())
        for sigma, levels in zip(self._sigmas, self._quiet, strict=True):
            quiet = np.multiply(levels, 1 / 255, dtype=image.dtype)
            given = quiet * image
            received = smooth(given, sigma)
            received *= quiet
            given *= smooth(quiet, sigma, out=quiet)
            image += received
            image -= given

    def _quiet_beside_stars(self, x: Array) -> list[Array]:
        """The wings of a bright star are no detail of the place where they fall."""
        problem, blur = self._problem, self._problem.blur
        bright = blur.embed(np.sqrt(problem.noise.variance(problem.data)))
        bright *= -_BRIGHT * self._point_noise
        bright += x
        np.maximum(bright, 0, out=bright)
        faint = blur.crop(bright) == 0
        rest = blur.forward(bright)
        del bright
        np.subtract(problem.signal(), rest, out=rest)
        return [levels * faint for levels in self._quiet_parts(rest)]

    def _quiet_parts(self, signal: Array) -> list[Array]:
        """For each scale, 255 where there is only noise. Overwrites `signal`."""
        problem, blur = self._problem, self._problem.blur
        signal *= problem.weights
        inverse_coverage = blur.crop(np.broadcast_to(problem.inverse_coverage, blur.scene_shape))
        matched = np.multiply(blur.crop(blur.adjoint(signal)), inverse_coverage, out=signal)
        variance = problem.noise.variance(ndimage.uniform_filter(problem.data, 5))
        variance *= inverse_coverage
        quiet = [np.full(matched.shape, 255, np.uint8)]
        for sigma, gain in zip(self._sigmas, self._noise_gains, strict=True):
            matched, band = _split(matched, 1.5 * sigma)
            band *= band
            band /= variance
            power = smooth(band, 1.5 * sigma, out=band)
            power -= gain * _DETAIL_POWER
            power /= gain * (_NOISE_POWER - _DETAIL_POWER)
            quiet.append((quiet[-1] * np.clip(power, 0, 1, out=power)).astype(np.uint8))
        return quiet[1:]


def _split(image: Array, sigma: float) -> tuple[Array, Array]:
    """What is smoother than σ, and the rest. Overwrites `image`."""
    coarse = smooth(image, sigma)
    return coarse, np.subtract(image, coarse, out=image)
