"""Giving each star the flux that the data show around it.

Where the sky outshines a star's wings, the fit matches the star's core rather than its sum. A star
a little sharper than the PSF, as half of them are, then comes out too bright.
"""

import math

import numpy as np

from solvers.arrays import Array
from solvers.blur.bases import mean_kernel
from solvers.blur.smoothing import smooth
from solvers.measure.texture import core_sigma
from solvers.problem.problem import LEAST_VALUE, Problem

_REACH = 4.5  # in units of the PSF's σ
_SIGNIFICANT = 2.0  # σ


def balance_flux(problem: Problem, x: Array, image: Array) -> None:
    """Share what the residual clearly holds among the light nearby. `image` is x in the frame."""
    sigma = _REACH * core_sigma(mean_kernel(problem.blur))

    def smoothed(values: Array) -> Array:
        return smooth(values, sigma, out=values)

    owed = problem.blur.forward(x)
    owed += problem.background
    threshold = problem.noise.variance(owed)
    threshold *= (_SIGNIFICANT * problem.character.correlation / sigma) ** 2 / (4 * math.pi)
    np.subtract(problem.data, owed, out=owed)
    owed *= problem.weights > 0
    smoothed(owed)
    threshold = smoothed(threshold)
    threshold /= np.square(owed) + 1e-30
    owed *= np.maximum(1 - threshold, 0, out=threshold)
    del threshold

    light = np.maximum(image + 2 * problem.character.slack, 0)
    owed /= smoothed(light + LEAST_VALUE)
    light *= smoothed(np.clip(owed, -0.5, 0.5, out=owed))
    image += light
