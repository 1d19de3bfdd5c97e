"""The method for users who would rather not choose."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.arrays import Array
from solvers.auto import two_channel
from solvers.auto.balance import balance_flux
from solvers.auto.significance import NoiseSmoother
from solvers.methods import lr
from solvers.methods.contract import DefaultStop, Finish, Iterate, Method, Reach, accelerated_reach
from solvers.noise import Noise
from solvers.notes import Note, Notes
from solvers.parameters import parameter
from solvers.problem.problem import Problem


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


def reach(parameters: Parameters, count: int) -> Reach:
    return accelerated_reach(parameters, count)._replace(psf_widths=6, local=True)


def explain(parameters: Parameters, noise: Noise, ending: str) -> Notes:
    seen = (
        f"the noise grows with the signal (gain {noise.gain:.3g})"
        if noise.gain
        else f"the noise is even (σ = {noise.sigma:.3g})"
    )
    ran = "ran accelerated Lucy–Richardson, which keeps flux"
    return (Note(f"Auto found that {seen}, and {ran}, for {ending}."),)


METHOD = Method(
    name="auto",
    title="Auto",
    family="Auto",
    good_for="For any ordinary frame: it finds the noise, the sky and the moment to stop.",
    paper="",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson",),
    boundaries=lr.METHOD.boundaries,
    why_not_other_boundaries=lr.METHOD.why_not_other_boundaries,
    iterations=500,
    default_stop=lambda parameters: DefaultStop.NOISE,
    reach=reach,
    explain=explain,
    finish=finish,
    arrays=16,
)
