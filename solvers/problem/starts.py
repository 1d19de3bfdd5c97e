"""Starting images. A flat one will not do where steps barely reach a margin or a hole."""

import numpy as np

from solvers.arrays import Array
from solvers.blur.operator import Blur
from solvers.problem.problem import Problem

_LITTLE_COVERAGE = 1e-3
_LEAST_START = 0.01  # of the object's mean


def smooth_start(problem: Problem) -> Array:
    """Each pixel is the mean of the data that see it, or the nearest datum where none does."""
    blur, signal = problem.blur, problem.signal()
    if blur.boundary == "antireflective":  # its negative entries make no mean
        kernel, center = problem.convolution.kernel, problem.convolution.center
        blur = Blur(kernel, center, blur.frame_shape, "reflective", blur.dtype, blur.meter)
    start = blur.adjoint(problem.weights * signal)
    start += blur.grid.embed(_LITTLE_COVERAGE * signal)
    start /= blur.adjoint(np.broadcast_to(problem.weights, signal.shape)) + _LITTLE_COVERAGE
    return start


def positive_start(problem: Problem) -> Array:
    start = smooth_start(problem)
    return np.maximum(start, _LEAST_START, out=start)


def flat_unless_free(problem: Problem) -> Array:
    """The papers' flat start, except where it would linger in a margin and ring at the edges."""
    return positive_start(problem) if problem.blur.boundary == "free" else problem.flat_start()


def data_start(problem: Problem) -> Array:
    return np.maximum(problem.blur.grid.embed(problem.signal()), _LEAST_START)
