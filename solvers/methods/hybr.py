"""HyBR on its own, as section 2.2 of Chung describes it. It corrects a smooth start."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.linalg.hybrid import Hybrid
from solvers.methods.contract import Iterate, Method, always, never
from solvers.methods.corrections import PAPER
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start


@dataclass(frozen=True)
class Parameters:
    weight: float | None = parameter(
        None, "Tikhonov's λ. Larger is smoother; auto is by weighted cross-validation.", low=1e-10
    )
    basis: int = parameter(
        100, "The most steps. Each keeps an image in memory.", low=1, high=1000, advanced=True
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    start = smooth_start(problem)
    x = start.copy()
    yield Iterate(x)
    solver = Hybrid(problem.blur, problem.weights, problem.fitted_pixels)
    residual = problem.signal() - problem.blur.forward(start)
    for _ in solver.steps(residual, parameters.basis, parameters.weight):
        x[...] = start
        chosen = {} if parameters.weight else {"weight": solver.damping}
        yield Iterate(solver.add_solution(x), details={"weight": solver.damping}, chosen=chosen)


METHOD = Method(
    name="hybr",
    title="HyBR",
    family="Iterated Tikhonov (Chung)",
    good_for="Linear restoration that finds its own weight and its own moment to stop.",
    paper=PAPER,
    iterate=iterate,
    parameters=Parameters,
    iterations=1000,
    arrays=11,
    more_arrays=lambda parameters: parameters.basis,
    nonnegative=never,
    regularised=always,
)
