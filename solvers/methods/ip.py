"""The inexact Newton interior point method of Bonettini and Serafini (2009).

It follows the path ∇f(x) = w, x·w = ρ towards ρ = 0. The paper's single step length (17) stalls on
star fields, where one pixel near zero holds back all the others, so each pixel is limited alone.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solvers.arrays import Array
from solvers.kernels.vectors import dot
from solvers.linalg.newton import NewtonSolver
from solvers.methods import ip_paper
from solvers.methods.contract import POSITIVE_BOUNDARIES, Iterate, Method
from solvers.methods.shared.acceleration import plain
from solvers.methods.shared.penalised import Penalised, default_stop, has_penalty, make_penalty
from solvers.methods.shared.steps import IsraStep, LucyRichardsonStep
from solvers.methods.shared.weights import reporting
from solvers.parameters import parameter
from solvers.problem.penalties import Penalty
from solvers.problem.problem import LEAST_COVERAGE, LEAST_VALUE, Problem

_WARM_UP_STEPS = 10
_MOST_PCG_ITERATIONS = 100
_WORK_GROWTH = 0.3  # the most PCG iterations of a gentle step, as a share of all before it


class _Pace(NamedTuple):
    centring: float  # σ
    least_kept: float  # of a pixel's value, in one step
    pcg_tolerance: float


# Light must move between the pixels around a star before the barrier lets them fall to zero. An
# extended object is best early on, where such exact steps would jump past it.
_USUAL, _FOR_STARS = _Pace(0.4, 0.1, 0.3), _Pace(0.6, 0.2, 0.2)


@dataclass(frozen=True)
class Parameters(Penalised):
    step: str = parameter(
        "pixelwise",
        "Limit each pixel's step separately, or use one step length as the paper does (may stall).",
        choices=("pixelwise", "paper"),
        advanced=True,
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    penalty, chosen = make_penalty(problem, parameters)
    follow = ip_paper.iterate if parameters.step == "paper" else _pixelwise
    return reporting(chosen, follow(problem, penalty))


def _pixelwise(problem: Problem, penalty: Penalty) -> Iterator[Iterate]:
    blur, derivative, x = problem.blur, problem.new_frame(), _warmed_up(problem)
    blurred = blur.forward(x)
    fit = problem.fit(blurred, derivative)
    objective = fit.misfit + penalty.value(x)
    yield Iterate(x, blurred, fit, objective)

    # The barrier is weighted by the coverage, or it would inflate pixels that the data barely see.
    share = np.ones_like(x) / problem.inverse_coverage
    newton = NewtonSolver(blur, movable=None if penalty.degree else share > 2 * LEAST_COVERAGE)
    gradient = penalty.add_gradient(x, blur.adjoint(derivative))
    centring, least_kept, tolerance = _FOR_STARS if problem.is_sky else _USUAL
    # Without a penalty the stop regularises, and it needs iterates that lie close together.
    gentle, work = not (penalty.degree or problem.is_sky), 0
    total_share = dot(share, 1.0)
    dual = share * (dot(x, np.abs(gradient)) / total_share + LEAST_VALUE) / x
    while True:
        pull = share * (centring * dot(x, dual) / total_share)
        budget = 2 + int(_WORK_GROWTH * work) if gentle else _MOST_PCG_ITERATIONS
        change, inner = newton.solve(
            problem.curvature(blurred),
            dual / x + penalty.curvature(x),
            pull / x - gradient,
            lambda relative, plain: relative <= tolerance,
            min(budget, _MOST_PCG_ITERATIONS),
        )
        work += inner
        dual_change = (pull - dual * change) / x - dual
        for length in (0.5**halvings for halvings in range(20)):
            trial = np.maximum(x + length * change, np.maximum(least_kept * x, LEAST_VALUE))
            fit = problem.fit(blur.forward(trial, blurred), derivative)
            reached = fit.misfit + penalty.value(trial)
            if reached - objective < dot(pull, np.log(trial / x)):
                break
        else:
            return
        x, objective = trial, reached
        dual = np.maximum(dual + length * dual_change, np.maximum(least_kept * dual, LEAST_VALUE))
        yield Iterate(x, blurred, fit, objective, details={"inner_iterations": inner})
        penalty.add_gradient(x, blur.adjoint(derivative, gradient))


def _warmed_up(problem: Problem) -> Array:
    step = LucyRichardsonStep(problem) if problem.poisson else IsraStep(problem)
    return next(itertools.islice(plain(step, problem.flat_start()), _WARM_UP_STEPS, None)).x


METHOD = Method(
    name="ip",
    title="Interior point",
    family="Maximum likelihood (Bonettini–Serafini)",
    good_for="A few long Newton steps: sharp results on clean data, and star fields.",
    paper="Bonettini and Serafini (2009)",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson", "gaussian"),
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries="it starts with multiplicative steps, which need a positive matrix",
    iterations=100,
    long_steps=True,
    arrays=22,
    more_arrays=lambda parameters: 4 * has_penalty(parameters),
    default_stop=default_stop,
)
