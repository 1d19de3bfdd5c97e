"""Starting images. A flat one will not do where steps barely reach a margin or a hole."""

import numpy as np

from solvers.arrays import Array
from solvers.blur.fine import FineBlur
from solvers.blur.operator import Blur
from solvers.problem.problem import Problem

_LITTLE_COVERAGE = 1e-3
_LEAST_START = 0.01  # of the object's mean


def smooth_start(problem: Problem) -> Array:
    """Each pixel is the mean of the data that see it, or the nearest datum where none does."""
    blur, signal = problem.blur, problem.signal()
    if blur.boundary == "antireflective":  # its negative entries make no mean
        place = blur.center, blur.frame_shape, "reflective"
        plain = Blur(blur.kernel, *place, blur.dtype, blur.meter)
        blur = FineBlur(plain, blur.phases) if isinstance(blur, FineBlur) else plain
    start = blur.adjoint(problem.weights * signal)
    start += blur.grid.embed(_LITTLE_COVERAGE * signal)
    start /= blur.adjoint(np.broadcast_to(problem.weights, signal.shape)) + _LITTLE_COVERAGE
    start *= blur.grid.share
    return start


def positive_start(problem: Problem) -> Array:
    start = smooth_start(problem)
    return np.maximum(start, _LEAST_START * problem.blur.grid.share, out=start)


def flat_unless_free(problem: Problem) -> Array:
    """The papers' flat start, except where it would linger in a margin and ring at the edges."""
    return positive_start(problem) if problem.blur.boundary == "free" else problem.flat_start()


def flat_unless_over_a_sky(problem: Problem) -> Array:
    """Over a sky, a flat start dims the stars and leaves a pedestal that fades only as 1/k.

    The papers' own boundaries keep the papers' start.
    """
    return flat_unless_free(problem) if np.any(problem.background) else problem.flat_start()


def data_start(problem: Problem) -> Array:
    return problem.blur.grid.shared_out(np.maximum(problem.signal(), _LEAST_START))
