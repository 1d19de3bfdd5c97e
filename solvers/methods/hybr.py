"""HyBR on its own, as section 2.2 of Chung describes it. It corrects a smooth start.

On a star field the first projected problems look like pure noise, and weighted GCV would end the
run at a huge λ. So λ is held below a multiple of the one that the data's spectrum calls for.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from solvers.linalg.hybrid import Hybrid
from solvers.methods.contract import Iterate, Method, always, by_tolerance, never
from solvers.methods.shared.corrections import PAPER
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum
from solvers.problem.starts import smooth_start

_MOST_DAMPING = 2.0


@dataclass(frozen=True)
class Parameters:
    weight: float | None = parameter(
        None, "Tikhonov's λ. Larger is smoother; auto uses weighted cross-validation.", low=1e-10
    )
    basis: int = parameter(
        100, "The step limit. Each step keeps an image in memory.", low=1, high=1000, advanced=True
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    start = smooth_start(problem)
    x = start.copy()
    yield Iterate(x)
    most = parameters.weight or _MOST_DAMPING * math.sqrt(Spectrum(problem).best_weight(0))
    solver = Hybrid(problem.convolution, problem.weights, problem.fitted_pixels, most)
    residual = problem.signal() - problem.blur.forward(start)
    for _ in solver.steps(residual, parameters.basis, parameters.weight):
        x[...] = start
        chosen = {} if parameters.weight else {"weight": solver.damping}
        yield Iterate(solver.add_solution(x), details={"weight": solver.damping}, chosen=chosen)


METHOD = Method(
    name="hybr",
    title="HyBR",
    family="Iterated Tikhonov (Chung)",
    good_for="Linear restoration that chooses its own weight and decides when to stop.",
    paper=PAPER,
    iterate=iterate,
    parameters=Parameters,
    iterations=1000,
    arrays=11,
    needs_convolution=always,
    more_arrays=lambda parameters: parameters.basis,
    nonnegative=never,
    default_stop=by_tolerance,
)
