"""HyBR: Golub–Kahan bidiagonalisation, with Tikhonov's method on the small projected problem.

λ comes from weighted GCV with an adaptive weight ω. The run ends when the GCV score of the whole
problem levels off or rises.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.operator import Blur
from solvers.kernels.vectors import add_scaled, multiply, norm
from solvers.problem.spectrum import least_on_log_scale

_LEVEL = 1e-5  # relative change of the GCV score in one step
_PATIENCE = 4  # steps without a lower score


class Projected:
    """min ‖B y − β e₁‖² + λ²‖y‖² for a lower bidiagonal B, by its SVD."""

    def __init__(self, diagonal: list[float], below: list[float], size: float) -> None:
        steps = np.arange(len(diagonal))
        matrix = np.zeros((steps.size + 1, steps.size))
        matrix[steps, steps], matrix[steps + 1, steps] = diagonal, below
        left, self.values, self._right = np.linalg.svd(matrix)
        self._data, self._unreached = size * left[0, :-1], (size * left[0, -1]) ** 2

    def solution(self, damping: float) -> Array:
        return (self._data * self.values / (self.values**2 + damping**2)) @ self._right

    def score(self, damping: Field, count: int, omega: float = 1.0) -> Any:
        """Weighted GCV, for `count` data."""
        misfit, freedom = self._fit(damping)
        return misfit / np.maximum(count - omega * freedom, 1e-6) ** 2

    def best_damping(self, omega: float) -> float:
        count, top = self.values.size + 1, self.values[0]
        return least_on_log_scale(lambda each: self.score(each, count, omega), 1e-6 * top, top)

    def omega(self) -> float:
        """The weight at which the least singular value would be the best λ."""
        damping = self.values[-1]
        misfit, freedom = self._fit(damping)
        inverse = 1 / (self.values**2 + damping**2)
        misfit_slope = damping**2 * np.sum((self._data * self.values) ** 2 * inverse**3)
        balance = misfit_slope * freedom + misfit * np.sum((self.values * inverse) ** 2)
        return min(float((self.values.size + 1) * misfit_slope / balance), 1.0)

    def _fit(self, damping: Field) -> tuple[Any, Any]:
        """The misfit and the degrees of freedom, at one λ or at each of many."""
        squared = np.square(damping)[..., None]
        left = squared / (self.values**2 + squared)
        return np.sum((left * self._data) ** 2, -1) + self._unreached, np.sum(1 - left, -1)


class Hybrid:
    """Solves A p ≈ data. It keeps one scene for every step, and reuses them for the next solve."""

    def __init__(
        self, blur: Blur, weights: Field, fitted_pixels: int, most_damping: float = math.inf
    ) -> None:
        self._blur, self._count, self._most_damping = blur, fitted_pixels, most_damping
        self._root = np.sqrt(weights) if isinstance(weights, np.ndarray) else math.sqrt(weights)
        self._basis: list[Array] = []
        self._coefficients = np.zeros(0)
        self.damping = 0.0

    def steps(self, data: Array, limit: int, damping: float | None = None) -> Iterator[None]:
        """After each step `add_solution` and `damping` are up to date."""
        self._coefficients = np.zeros(0)
        omegas: list[float] = []
        scores: list[float] = []
        for projected in self._bidiagonalise(data, limit):
            omegas.append(projected.omega())
            omega = float(np.mean(omegas))
            self.damping = damping or min(projected.best_damping(omega), self._most_damping)
            self._coefficients = projected.solution(self.damping)
            yield
            scores.append(projected.score(self.damping, self._count))
            level = len(scores) > 2 and np.ptp(scores[-3:]) <= 2 * _LEVEL * scores[-1]
            risen = len(scores) - 1 - np.argmin(scores) >= _PATIENCE
            if damping is None and (level or risen):
                return

    def add_solution(self, out: Array) -> Array:
        for coefficient, vector in zip(self._coefficients, self._basis, strict=False):
            add_scaled(out, coefficient, vector)
        return out

    def _bidiagonalise(self, data: Array, limit: int) -> Iterator[Projected]:
        blur, exhausted = self._blur, 100 * float(np.finfo(data.dtype).eps)
        left, frame = data * self._root, np.empty_like(data)
        size = beta = norm(left)
        diagonal: list[float] = []
        below: list[float] = []
        for k in range(limit if size > 0 else 0):
            multiply(left, 1 / beta)
            if k == len(self._basis):
                self._basis.append(np.empty(blur.grid.shape, blur.dtype))
            right = blur.adjoint(np.multiply(left, self._root, out=frame), self._basis[k])
            if k:
                add_scaled(right, -beta, self._basis[k - 1])
            if (alpha := norm(right)) <= exhausted:
                return
            multiply(right, 1 / alpha)
            multiply(left, -alpha)
            add_scaled(left, self._root, blur.forward(right, frame))
            diagonal.append(alpha)
            below.append(beta := norm(left))
            yield Projected(diagonal, below, size)
            if beta <= exhausted:
                return
