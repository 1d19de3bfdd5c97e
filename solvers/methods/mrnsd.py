"""Modified residual norm steepest descent: Chung's Algorithm 1 with p = Aᵀr."""

from collections.abc import Iterator

from solvers.methods.contract import Iterate, Method
from solvers.methods.shared import corrections
from solvers.problem.problem import Problem


def iterate(problem: Problem, parameters: corrections.Start) -> Iterator[Iterate]:
    x, adjoint = corrections.first_image(problem, parameters), problem.blur.adjoint
    return corrections.bounded_steps(problem, x, lambda _, slope, out: adjoint(slope, out))


METHOD = Method(
    name="mrnsd",
    title="MRNSD",
    family="Iterated Tikhonov (Chung)",
    good_for="Non-negative steepest descent with nothing to tune; brightest details come first.",
    paper=corrections.PAPER,
    iterate=iterate,
    parameters=corrections.Start,
    iterations=3000,
    arrays=10,
)
