"""Landweber's iteration x ← x + τ Aᵀ(b − Ax), with Dell'Acqua's accelerations and Z variant."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.blur.reblur import Reblur
from solvers.linalg.radius import spectral_radius, squared_norm
from solvers.methods.contract import Iterate, Method, never
from solvers.methods.shared import reblurring
from solvers.methods.shared.steps import GradientStep
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.starts import smooth_start


@dataclass(frozen=True)
class Parameters(reblurring.Options):
    step_length: float = parameter(
        1.0, "The step length τ.", low=1e-3, high=1.99, unit="/ ‖A‖²", advanced=True
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    def make_step(problem: Problem, reblur: Reblur | None) -> GradientStep:
        if reblur is None:
            radius = squared_norm(problem.blur, problem.weights)
        else:
            radius = spectral_radius(problem.blur, problem.weights, reblur)
        return GradientStep(problem, parameters.step_length / radius, reblur)

    return reblurring.with_options(problem, parameters, make_step, smooth_start)


def objection(parameters: Parameters, boundary: str, noise: str | None) -> str | None:
    if parameters.acceleration != "none" and parameters.step_length > 1:
        return "An accelerated Landweber iteration diverges with a step_length above 1."
    return reblurring.objection(parameters, boundary, noise)


METHOD = Method(
    name="landweber",
    title="Landweber",
    family="Linear iterations (Dell'Acqua)",
    good_for="Linear and predictable, and allows negative values; slow unless accelerated.",
    paper="Dell'Acqua (2016)",
    iterate=iterate,
    parameters=Parameters,
    iterations=5000,
    arrays=7,
    needs_convolution=reblurring.needs_convolution,
    more_arrays=reblurring.more_arrays,
    nonnegative=never,
    objection=objection,
)
