"""Tikhonov's least squares ‖Ax − b‖² + α‖Rx‖², (1.3) of Fu et al. (2006): the linear baseline."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.linalg.damped import DampedLeastSquares
from solvers.methods.contract import Iterate, Method, always, by_tolerance, never
from solvers.methods.shared.weights import settle_weight
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.spectrum import Spectrum
from solvers.problem.starts import smooth_start


@dataclass(frozen=True)
class Parameters:
    weight: float | None = parameter(
        None, "The penalty's weight α. Larger is smoother; auto uses cross-validation.", low=1e-14
    )
    order: int = parameter(
        1, "Penalise the values (0), or their first or second differences.", low=0, high=2
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    weight, chosen = settle_weight(
        problem, parameters.weight, 0, lambda: Spectrum(problem).gcv_weight(parameters.order)
    )
    solver = DampedLeastSquares(problem.convolution, problem.weights, weight, parameters.order)
    x, blurred, derivative = smooth_start(problem), problem.new_frame(), problem.new_frame()

    def report() -> Iterate:
        fit = problem.fit(problem.blur.forward(x, blurred), derivative)
        return Iterate(x, blurred, fit, 2 * fit.misfit + solver.penalty(x), chosen=chosen)

    yield report()
    for left in solver.improve(x, problem.signal()):
        yield report()
        if left <= np.finfo(x.dtype).eps ** 0.6:
            return


METHOD = Method(
    name="tikhonov",
    title="Tikhonov",
    family="Penalised norms (Fu)",
    good_for="A quick linear filter that sets its own strength; it rings around stars and edges.",
    paper="Fu, Ng, Nikolova and Barlow (2006)",
    iterate=iterate,
    parameters=Parameters,
    iterations=500,
    arrays=18,
    needs_convolution=always,
    nonnegative=never,
    default_stop=by_tolerance,
)
