"""Lucy–Richardson for stars on a glow: the scene is a sharp channel plus a smooth one.

Non-negativity keeps a star from ringing only where the floor lies just under it. A galaxy or a
nebula lifts the floor, so it gets a channel of its own, x = sharp + G · glow with G a wide
Gaussian, and the sharp channel can fall to zero around each star. The glow starts at the lower
envelope of the data and may grow but little, or it would take the flanks of small galaxies.
In a resampled frame the noise itself has dips at the scale of the PSF, and there it is free.
"""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from solvers.arrays import Array, Field
from solvers.blur.bases import mean_kernel
from solvers.blur.smoothing import gaussian_blur, smooth
from solvers.kernels.vectors import add_scaled
from solvers.measure.texture import core_sigma
from solvers.methods.contract import Iterate
from solvers.methods.lr import LucyRichardsonStep
from solvers.methods.shared.acceleration import nu_accelerated
from solvers.problem.problem import LEAST_COVERAGE, LEAST_VALUE, Problem

# In units of the PSF's σ.
_GLOW_WIDTH = 4.0
_ERODED = 10.0
_REGROWN = 7.0
# In units of the noise.
_DIPS = 0.5
_LEAST_START = 0.2
_HEADROOM = 1.3  # the envelope cuts the top off a galaxy
_FREE_SHARE = 0.9  # of the light, at the start


class TwoChannelStep:
    """Steps on the stack [sharp, glow]. Both channels take the step of Lucy–Richardson."""

    multiplicative = True
    floor = LEAST_VALUE

    def __init__(self, problem: Problem, ceiling: Field) -> None:
        self._ceiling, self._slack = ceiling, problem.character.slack
        self._step = LucyRichardsonStep(problem)
        blur = problem.blur
        sigma = _GLOW_WIDTH * core_sigma(mean_kernel(blur))
        boundary = "periodic" if blur.boundary == "periodic" else "reflective"
        self._spread = gaussian_blur(sigma, blur.scene_shape, boundary, blur.dtype)
        self._scene = problem.new_scene()
        self._gradient = np.empty((2, *self._scene.shape), self._scene.dtype)
        self._scaling = np.empty_like(self._gradient)
        self._scaling[0] = problem.inverse_coverage
        self._spread.adjoint(1 / self._scaling[0], self._scaling[1])
        self._scaling[1] = 1 / np.maximum(self._scaling[1], LEAST_COVERAGE)

    def evaluate(self, x: Array) -> Iterate:
        np.minimum(x[1], self._ceiling, out=x[1])
        self._spread.forward(x[1], self._scene)
        np.maximum(self._scene, 0, out=self._scene)
        add_scaled(self._scene, 1.0, x[0])
        self._scene -= self._slack
        return self._step.evaluate(self._scene)

    def direction(self) -> tuple[Array, Field]:
        self._gradient[0] = self._step.direction()[0]
        self._spread.adjoint(self._gradient[0], self._gradient[1])
        return self._gradient, self._scaling


def iterate(problem: Problem, nu: float) -> Iterator[Iterate]:
    sigma, character = core_sigma(mean_kernel(problem.blur)), problem.character
    seen = np.broadcast_to(problem.weights > 0, problem.data.shape).astype(problem.data.dtype)
    level = smooth(seen * problem.signal(), sigma)
    level /= np.maximum(smooth(seen, sigma, out=seen), 1e-3)
    level += character.slack
    problem.checkpoint()
    glow = _lower_envelope(np.where(seen < 0.1, np.inf, level), sigma)
    problem.checkpoint()
    noise = np.sqrt(problem.noise.variance(glow + problem.background), out=seen)
    # The envelope follows the dips of the noise, which lie below the true floor.
    glow += _DIPS * character.clutter * noise
    smooth(level, _GLOW_WIDTH * sigma, out=level)
    if character.resampled:
        glow = np.maximum(glow, _FREE_SHARE * level)
    sharp = np.maximum(level - glow, _LEAST_START * noise)
    start = np.stack([problem.blur.embed(sharp), problem.blur.embed(glow)])
    ceiling = np.inf if character.resampled else _HEADROOM * start[1]
    return nu_accelerated(TwoChannelStep(problem, ceiling), start, nu)


def _lower_envelope(image: Array, sigma: float) -> Array:
    """In place; infinite pixels are passed over."""
    ndimage.minimum_filter(image, 2 * round(_ERODED * sigma) + 1, output=image)
    image[np.isinf(image)] = 0
    ndimage.maximum_filter(image, 2 * round(_REGROWN * sigma) + 1, output=image)
    return np.maximum(image, 0, out=image)
