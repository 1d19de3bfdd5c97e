"""The inexact Newton interior point method of Bonettini and Serafini (2009).

It follows the path ∇f(x) = w, x·w = ρ towards ρ = 0. The paper's single step length (17) stalls on
star fields, where one pixel near zero holds back all the others, so each pixel is limited alone.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from solvers.kernels.vectors import dot
from solvers.linalg.newton import NewtonSolver
from solvers.methods import lr
from solvers.methods.contract import POSITIVE_BOUNDARIES, Iterate, Method, NoParameters
from solvers.problem.problem import LEAST_COVERAGE, LEAST_VALUE, Problem

_WARM_UP_STEPS = 10
_CENTRING = 0.4  # σ
_PCG_TOLERANCE = 0.3
_MOST_PCG_ITERATIONS = 100
_LEAST_KEPT = 0.1  # of a pixel's value, in one step


def iterate(problem: Problem, parameters: NoParameters) -> Iterator[Iterate]:
    blur, derivative = problem.blur, problem.new_frame()
    start = next(itertools.islice(lr.iterate(problem, lr.Parameters()), _WARM_UP_STEPS, None))
    x = start.x
    blurred = blur.forward(x)
    fit = problem.fit(blurred, derivative)
    yield Iterate(x, blurred, fit)

    # The barrier is weighted by the coverage, or it would inflate pixels that the data barely see.
    share = np.ones_like(x) / problem.inverse_coverage
    newton = NewtonSolver(blur, movable=share > 2 * LEAST_COVERAGE)
    gradient = blur.adjoint(derivative)
    total_share = dot(share, 1.0)
    dual = share * (dot(x, np.abs(gradient)) / total_share + LEAST_VALUE) / x
    while True:
        pull = share * (_CENTRING * dot(x, dual) / total_share)
        descent = pull / x - gradient
        change, inner = newton.solve(
            problem.curvature(blurred),
            dual / x,
            descent.copy(),
            lambda relative, plain: relative <= _PCG_TOLERANCE,
            _MOST_PCG_ITERATIONS,
        )
        dual_change = (pull - dual * change) / x - dual
        for length in (0.5**halvings for halvings in range(20)):
            trial = np.maximum(x + length * change, np.maximum(_LEAST_KEPT * x, LEAST_VALUE))
            trial_fit = problem.fit(blur.forward(trial, blurred), derivative)
            if trial_fit.misfit - fit.misfit < dot(pull, np.log(trial / x)):
                break
        else:
            return
        x, fit = trial, trial_fit
        dual = np.maximum(dual + length * dual_change, np.maximum(_LEAST_KEPT * dual, LEAST_VALUE))
        yield Iterate(x, blurred, fit, details={"inner_iterations": inner})
        blur.adjoint(derivative, gradient)


METHOD = Method(
    name="ip",
    title="Interior point",
    family="Bonettini–Serafini",
    good_for="A few long Newton steps: sharp results on clean data, and star fields.",
    paper="Bonettini and Serafini (2009)",
    iterate=iterate,
    noise_models=("poisson",),
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries=lr.METHOD.why_not_other_boundaries,
    iterations=100,
    arrays=22,
)
