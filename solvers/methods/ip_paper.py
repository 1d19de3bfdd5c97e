"""Algorithm 1 of Bonettini and Serafini (2009) as printed, less its misprints.

One step length serves every pixel and both variables. Its constants depend on the data's unit,
and are meant for ours, in which the object's mean is 1.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array
from solvers.kernels.vectors import dot, norm, squared_distance
from solvers.linalg.newton import NewtonSolver
from solvers.methods.contract import Iterate
from solvers.problem.penalties import Penalty
from solvers.problem.problem import Problem

_FORCING, _CENTRING = 0.5, 0.4  # δ and σ, whose sum must be less than 1
_TO_THE_BOUNDARY = 0.995  # C
_BACKTRACK, _SUFFICIENT_DECREASE = 0.8, 1e-4  # θ and β
_MEMORY = 10  # M
_TOLERANCE = 5e-3  # τ
_FIRST_PRODUCT, _FIRST_RESIDUAL, _LEAST_FIRST_DUAL = 0.5, 0.1, 1e-4  # ρ̃, t and ε of (27)
_CENTRALITY = 1e-7  # τ₁ and τ₂, as a share of the values with which the start meets (18) and (19)
_MOST_PCG_ITERATIONS = 100
_MOST_BACKTRACKS = 60


def iterate(problem: Problem, penalty: Penalty) -> Iterator[Iterate]:
    blur, derivative, x = problem.blur, problem.new_frame(), problem.flat_start()
    newton, blurred = NewtonSolver(blur), blur.forward(x)
    fit = problem.fit(blurred, derivative)
    gradient = penalty.add_gradient(x, blur.adjoint(derivative))
    dual = (gradient + _FIRST_RESIDUAL + _FIRST_PRODUCT * x) / (1 + x * x)
    np.maximum(dual, _LEAST_FIRST_DUAL, out=dual)
    first = _Progress(x, dual, gradient)
    merits, inner = deque([first.merit], maxlen=_MEMORY + 1), 0

    while True:
        details = {"inner_iterations": inner, "merit": merits[-1]}
        yield Iterate(x, blurred, fit, fit.misfit + penalty.value(x), details)
        if merits[-1] < _TOLERANCE:
            return
        pull = _CENTRING * dot(x, dual) / x.size
        change, inner = newton.solve(
            problem.curvature(blurred),
            dual / x + penalty.curvature(x),
            pull / x - gradient,
            lambda relative, plain: plain <= _FORCING * merits[-1],
            _MOST_PCG_ITERATIONS,
        )
        dual_change = (pull - dual * change) / x - dual
        fastest = -float(min(np.min(change / x), np.min(dual_change / dual)))
        longest = _TO_THE_BOUNDARY / max(fastest, 1.0)  # (17)
        for length in (longest * _BACKTRACK**count for count in range(_MOST_BACKTRACKS)):
            trial, trial_dual = x + length * change, dual + length * dual_change
            fit = problem.fit(blur.forward(trial, blurred), derivative)
            penalty.add_gradient(trial, blur.adjoint(derivative, gradient))
            reached = _Progress(trial, trial_dual, gradient)
            decrease = length * _SUFFICIENT_DECREASE * (1 - _FORCING - _CENTRING)
            if reached.is_central(first) and reached.merit <= (1 - decrease) * max(merits):
                break
        else:
            return
        x, dual = trial, trial_dual
        merits.append(reached.merit)


class _Progress:
    """How near a point is to the optimality conditions (9) and (10)."""

    def __init__(self, x: Array, dual: Array, gradient: Array) -> None:
        products, residual = x * dual, math.sqrt(squared_distance(gradient, dual))
        total = dot(products, 1.0)
        self.merit = math.hypot(residual, norm(products))  # (20)
        self._evenness = float(products.min()) / total
        self._lag = total / (residual + 1e-30)

    def is_central(self, start: "_Progress") -> bool:
        """(18) and (19)."""
        even = self._evenness >= _CENTRALITY * start._evenness
        return even and self._lag >= _CENTRALITY * start._lag
