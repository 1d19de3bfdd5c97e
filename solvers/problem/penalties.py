"""The smooth penalties γ R(x) of Bonettini and Serafini. Both have a diagonal Hessian.

Without a prior they pull towards the smoothed data. The paper takes the data as they are, which
puts their noise back into the result.
"""

import math

import numpy as np

from solvers.arrays import Array, Field
from solvers.kernels.vectors import add_scaled, dot, squared_distance
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start

_LEAST_PRIOR = 0.1  # of the sky's noise, or of the object's mean if that is less


class Penalty:
    """No penalty, and the interface of the others."""

    degree = 0  # the power of the data's unit that R has

    def value(self, x: Array) -> float:
        return 0.0

    def add_gradient(self, x: Array, gradient: Array) -> Array:
        return gradient

    def curvature(self, x: Array) -> Field:
        return 0.0

    def scaling(self, x: Array) -> Field:
        """The penalty's term in S, the positive part of the gradient in (32)."""
        return 0.0


class Entropy(Penalty):
    """(30): Σ x log(x/p) − x + p."""

    degree = 1

    def __init__(self, problem: Problem, weight: float) -> None:
        sigma = math.sqrt(problem.noise.variance(float(np.mean(problem.background))))
        self._prior = np.maximum(_prior_of(problem), _LEAST_PRIOR * min(max(sigma, 1e-5), 1.0))
        self._weight, self._prior_sum = weight, dot(self._prior, 1.0)
        self._logarithm = problem.new_scene()
        # The paper's −γ log p depends on the data's unit. Ours is the one in which max p = 1/e.
        self._scaling = weight * (1 + np.log(self._prior.max() / self._prior))

    def value(self, x: Array) -> float:
        return self._weight * (dot(x, self._log_ratio(x)) - dot(x, 1.0) + self._prior_sum)

    def add_gradient(self, x: Array, gradient: Array) -> Array:
        add_scaled(gradient, self._weight, self._log_ratio(x))
        return gradient

    def curvature(self, x: Array) -> Field:
        return self._weight / x

    def scaling(self, x: Array) -> Field:
        return self._scaling

    def _log_ratio(self, x: Array) -> Array:
        return np.log(np.divide(x, self._prior, out=self._logarithm), out=self._logarithm)


class Tikhonov(Penalty):
    """½ ‖x − p‖²."""

    degree = 2

    def __init__(self, problem: Problem, weight: float) -> None:
        self._weight, self._prior = weight, _prior_of(problem)

    def value(self, x: Array) -> float:
        return self._weight / 2 * squared_distance(x, self._prior)

    def add_gradient(self, x: Array, gradient: Array) -> Array:
        add_scaled(gradient, self._weight, x)
        add_scaled(gradient, -self._weight, self._prior)
        return gradient

    def curvature(self, x: Array) -> Field:
        return self._weight

    def scaling(self, x: Array) -> Field:
        return self._weight * x


def _prior_of(problem: Problem) -> Array:
    return smooth_start(problem) if problem.prior is None else problem.prior
