"""The method for users who would rather not choose."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.arrays import Array
from solvers.methods import lr, two_channel
from solvers.methods.contract import Finish, Iterate, Method
from solvers.parameters import parameter
from solvers.problem.balance import balance_flux
from solvers.problem.problem import Problem
from solvers.problem.significance import NoiseSmoother


@dataclass(frozen=True)
class Parameters:
    smooth_noise: bool = parameter(
        True, "Smooth the parts where the data show no detail, so that noise does not become stars."
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    if problem.character.starry:
        return two_channel.iterate(problem, nu=2.0)
    return one_channel(problem)


def one_channel(problem: Problem) -> Iterator[Iterate]:
    return lr.iterate(problem, lr.Parameters(acceleration="nu"))


def finish(problem: Problem, parameters: Parameters) -> Finish:
    smoother = NoiseSmoother(problem) if parameters.smooth_noise else None

    def touch_up(x: Array, image: Array) -> None:
        if problem.character.starry:
            balance_flux(problem, x, image)
        if smoother is not None:
            smoother(x, image)

    return touch_up


METHOD = Method(
    name="auto",
    title="Auto",
    family="Auto",
    good_for="Picks the noise model, the method and the moment to stop from the data.",
    paper="",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson",),
    boundaries=lr.METHOD.boundaries,
    why_not_other_boundaries=lr.METHOD.why_not_other_boundaries,
    iterations=500,
    finish=finish,
    arrays=16,
)
