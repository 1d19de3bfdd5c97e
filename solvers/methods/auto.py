"""The method for users who would rather not choose."""

from collections.abc import Iterator

from solvers.methods import lr
from solvers.methods.contract import Iterate, Method, NoParameters
from solvers.problem.problem import Problem


def iterate(problem: Problem, parameters: NoParameters) -> Iterator[Iterate]:
    return lr.iterate(problem, lr.Parameters(acceleration="nu"))


METHOD = Method(
    name="auto",
    title="Auto",
    family="Auto",
    good_for="Picks the noise model, the method and the moment to stop from the data.",
    paper="",
    iterate=iterate,
    noise_models=("poisson",),
    boundaries=lr.METHOD.boundaries,
    why_not_other_boundaries=lr.METHOD.why_not_other_boundaries,
    iterations=300,
    arrays=12,
)
