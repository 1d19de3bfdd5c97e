"""Parts of the gradient projection methods of Benvenuto et al. (2010); equations are theirs."""

import itertools
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from solvers.arrays import Field
from solvers.kernels import projection as kernels
from solvers.methods.contract import Iterate
from solvers.methods.shared.steps import shifted_reblurred_data
from solvers.problem.problem import Problem
from solvers.problem.starts import flat_unless_free

BACKTRACK = 0.4  # β
SUFFICIENT_DECREASE = 1e-4  # γ
MOST_BACKTRACKS = 30
_SCALING_BOUND = 1e5  # L
REFRESH_EVERY = 100  # A x is updated rather than recomputed, so its rounding errors add up


class Scaling(NamedTuple):
    """The diagonal D, in the form that the kernels take."""

    rule: int = kernels.UNSCALED
    helper: Field = 0.0
    low: float = 1 / _SCALING_BOUND
    high: float = _SCALING_BOUND


def lr_scaling(problem: Problem, floor: float) -> Scaling:
    """x / Aᵀw, at least `floor` times the object's mean."""
    return Scaling(kernels.LIKE_LR, problem.inverse_coverage, floor, floor * _SCALING_BOUND**3)


def isra_scaling(problem: Problem) -> Scaling:
    """(31): x / (AᵀAx + b), where AᵀAx is the gradient plus Aᵀy, and b makes Aᵀy + b positive."""
    return Scaling(kernels.LIKE_ISRA, shifted_reblurred_data(problem, problem.blur.adjoint))


class StepLengths:
    """(24)–(27): alternates between the two Barzilai–Borwein rules."""

    least, most = 1e-3, 1e5

    def __init__(self, threshold: float) -> None:
        self.length = 1.3
        self._threshold = threshold
        self._recent_short: deque[float] = deque(maxlen=3)

    def update(self, *sums: float) -> None:
        long, short = self._clipped(*sums[:2]), self._clipped(*sums[2:])
        self._recent_short.append(short)
        if short / long <= self._threshold:
            self.length = min(self._recent_short)
            self._threshold *= 0.9
        else:
            self.length = long
            self._threshold *= 1.1

    def _clipped(self, top: float, bottom: float) -> float:
        if top <= 0 or bottom <= 0:
            return min(10 * self.length, self.most)
        return min(max(top / bottom, self.least), self.most)


def along_feasible_directions(problem: Problem, scaling: Scaling) -> Iterator[Iterate]:
    """(32) with the Armijo rule (19). A x is linear in the step, so the search needs no blur."""
    # A scaling makes up for the little that the data see of a margin.
    x = flat_unless_free(problem) if scaling.rule == kernels.UNSCALED else problem.flat_start()
    blur = problem.blur
    direction, old_gradient = problem.new_scene(), problem.new_scene()
    derivative, blurred_direction = problem.new_frame(), problem.new_frame()
    blurred = blur.forward(x)
    fit = problem.fit(blurred, derivative)
    yield Iterate(x, blurred, fit)
    gradient = blur.adjoint(derivative)
    lengths = StepLengths(threshold=0.5 if problem.poisson else 0.15)

    for k in itertools.count(1):
        slope = kernels.feasible_direction(direction, x, gradient, lengths.length, *scaling)
        if slope >= 0:
            return
        blur.forward(direction, blurred_direction)
        fraction, reached = 1.0, 0.0
        for _ in range(MOST_BACKTRACKS):
            trial = problem.fit(blurred, derivative, blurred_direction, fraction - reached)
            if trial.misfit <= fit.misfit + SUFFICIENT_DECREASE * fraction * slope:
                break
            fraction, reached = fraction * BACKTRACK, fraction
        else:
            return
        fit = trial
        gradient, old_gradient = blur.adjoint(derivative, old_gradient), gradient
        lengths.update(*kernels.advance(x, direction, fraction, gradient, old_gradient, *scaling))
        yield Iterate(x, blurred, fit)
        if k % REFRESH_EVERY == 0:
            fit = problem.fit(blur.forward(x, blurred), derivative)
