"""Lucy–Richardson, (7) of Bonettini and Serafini, with a background and pixel weights.

It minimises the Kullback–Leibler divergence J by x ← x · Aᵀ(w · data/model) / Aᵀw. We take the
same step as x − x · ∇J / Aᵀw, which loses fewer digits in single precision.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.kernels.steps import plain_step
from solvers.kernels.vectors import dot
from solvers.methods.contract import POSITIVE_BOUNDARIES, Iterate, Method, Reach, accelerated_reach
from solvers.methods.shared import reblurring
from solvers.methods.shared.penalised import Penalised, default_stop, has_penalty, make_penalty
from solvers.methods.shared.projection import BACKTRACK, MOST_BACKTRACKS, SUFFICIENT_DECREASE
from solvers.methods.shared.steps import LucyRichardsonStep
from solvers.problem.problem import LEAST_VALUE, Problem
from solvers.survey.survey import Survey

_LEAST_KEPT = 1e-3  # of a pixel in one step: the entropy has no gradient at zero


@dataclass(frozen=True)
class Parameters(Penalised, reblurring.Options):
    pass


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    if has_penalty(parameters):
        return _penalised(problem, parameters)
    return reblurring.with_options(problem, parameters, LucyRichardsonStep)


def _penalised(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    """(31)–(33): towards [x − x ∇f/S]⁺ as far as the Armijo rule allows."""
    penalty, chosen = make_penalty(problem, parameters)
    blur, x, coverage = problem.blur, problem.flat_start(), 1 / problem.inverse_coverage
    trial, gradient, direction = (problem.new_scene() for _ in range(3))
    blurred, derivative = blur.forward(x), problem.new_frame()
    fit = problem.fit(blurred, derivative)
    objective = fit.misfit + penalty.value(x)
    while True:
        yield Iterate(x, blurred, fit, objective, chosen=chosen)
        penalty.add_gradient(x, blur.adjoint(derivative, gradient))
        np.divide(gradient, np.add(coverage, penalty.scaling(x), out=direction), out=direction)
        np.minimum(direction, 1 - _LEAST_KEPT, out=direction)
        slope = -dot(gradient, np.multiply(direction, x, out=trial))
        for length in (BACKTRACK**count for count in range(MOST_BACKTRACKS)):
            trial[...] = x
            plain_step(trial, direction, length, True, LEAST_VALUE)
            fit = problem.fit(blur.forward(trial, blurred), derivative)
            reached = fit.misfit + penalty.value(trial)
            if reached < objective + SUFFICIENT_DECREASE * length * slope:
                break
        else:
            return
        x, trial, objective = trial, x, reached


def reach(parameters: Parameters, survey: Survey, count: int) -> Reach:
    plain = parameters == Parameters()
    steps = count if plain else accelerated_reach(parameters, survey, count).plain_steps
    return Reach(steps, local=parameters.acceleration != "biggs")


def objection(parameters: Parameters, boundary: str, noise: str | None) -> str | None:
    if has_penalty(parameters) and (parameters.acceleration, parameters.reblur) != ("none", "none"):
        return "A penalty needs a line search, which rules out acceleration and reblur: use ip."
    return reblurring.objection(parameters, boundary, noise)


METHOD = Method(
    name="lr",
    title="Lucy–Richardson",
    family="Maximum likelihood (Bonettini–Serafini)",
    good_for="The classic for photon noise: steady and predictable, but slow.",
    paper="Bonettini and Serafini (2009)",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson",),
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries="its matrix has negative entries, which a Poisson fit cannot use",
    iterations=10_000,
    arrays=6,
    needs_convolution=reblurring.needs_convolution,
    more_arrays=lambda parameters: reblurring.more_arrays(parameters) + 8 * has_penalty(parameters),
    default_stop=default_stop,
    reach=reach,
    objection=objection,
    starts_flat=True,
)
