"""PA, PA_1, SPA and SPA_1: the Armijo rule along the projection arc (Benvenuto et al. 2010).

The S scales the gradient as ISRA does. The _1 starts each search from the last step's length and
may lengthen it, where the others always start from the same length.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from solvers.kernels.projection import feasible_direction
from solvers.kernels.vectors import add_scaled, dot
from solvers.methods.contract import Iterate, Method
from solvers.methods.shared.projection import (
    BACKTRACK,
    MOST_BACKTRACKS,
    REFRESH_EVERY,
    SUFFICIENT_DECREASE,
    Scaling,
    isra_scaling,
)
from solvers.problem.problem import Problem
from solvers.problem.starts import flat_unless_free

_FIXED_LENGTH, _FIRST_LENGTH = 6.0, 3.0  # ᾱ


class _Trial:
    """A point on the arc, as the move to it."""

    def __init__(self, problem: Problem) -> None:
        self.move, self.blurred_move = problem.new_scene(), problem.new_frame()
        self.slope = 0.0


def along_arcs(problem: Problem, scaling: Scaling, remember: bool) -> Iterator[Iterate]:
    blur, x, gradient = problem.blur, flat_unless_free(problem), problem.new_scene()
    blurred, derivative = problem.new_frame(), problem.new_frame()
    kept, spare = _Trial(problem), _Trial(problem)

    def decreases(trial: _Trial, length: float) -> bool:
        """(16). The objective is quadratic, so its change needs no difference of large sums."""
        trial.slope = feasible_direction(trial.move, x, gradient, length, *scaling)
        np.multiply(blur.forward(trial.move, trial.blurred_move), problem.weights, out=derivative)
        return dot(derivative, trial.blurred_move) / 2 <= (SUFFICIENT_DECREASE - 1) * trial.slope

    length = _FIRST_LENGTH
    for k in itertools.count():
        if k % REFRESH_EVERY == 0:
            fit = problem.fit(blur.forward(x, blurred), derivative)
        yield Iterate(x, blurred, fit)
        blur.adjoint(derivative, gradient)
        length = length if remember else _FIXED_LENGTH
        backtracks = 0
        while not decreases(kept, length) and backtracks < MOST_BACKTRACKS:
            length, backtracks = length * BACKTRACK, backtracks + 1
        if kept.slope >= 0 or backtracks == MOST_BACKTRACKS:
            return
        if remember and backtracks == 0:
            while decreases(spare, length / BACKTRACK) and spare.slope < kept.slope:
                kept, spare, length = spare, kept, length / BACKTRACK
        fit = problem.fit(blurred, derivative, kept.blurred_move, 1.0)
        add_scaled(x, 1.0, kept.move)


def _method(name: str, title: str, good_for: str) -> Method:
    scaled, remember = name.startswith("s"), name.endswith("1")
    return Method(
        name=name,
        title=title,
        family="Gradient projection (Benvenuto)",
        good_for=good_for,
        paper="Benvenuto, Zanella, Zanni and Bertero (2010)",
        iterate=lambda problem, parameters: along_arcs(
            problem, isra_scaling(problem) if scaled else Scaling(), remember
        ),
        iterations=5000,
        arrays=11,
    )


PA = _method("pa", "Projection arc", "Projected Landweber with a search for a longer step.")
PA1 = _method("pa1", "Projection arc, adaptive", "Projection arc that learns its step length.")
SPA = _method("spa", "Scaled projection arc", "ISRA with a search for a longer step.")
SPA1 = _method(
    "spa1", "Scaled projection arc, adaptive", "Scaled projection arc that learns its step length."
)
