"""The projected Landweber method x ← [x + α Aᵀ(y − Ax)]⁺, (6) of Benvenuto et al. (2010)."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.linalg.radius import squared_norm
from solvers.methods.contract import Iterate, Method
from solvers.methods.shared.acceleration import plain
from solvers.methods.shared.steps import GradientStep
from solvers.parameters import parameter
from solvers.problem.problem import Problem
from solvers.problem.starts import flat_unless_free


@dataclass(frozen=True)
class Parameters:
    step_length: float = parameter(
        1.8, "The step length α.", low=1e-3, high=1.99, unit="/ ‖A‖²", advanced=True
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    length = parameters.step_length / squared_norm(problem.blur, problem.weights)
    x = flat_unless_free(problem)
    return plain(GradientStep(problem, length, floor=0.0), x)


METHOD = Method(
    name="pl",
    title="Projected Landweber",
    family="Gradient projection (Benvenuto)",
    good_for="Non-negative least squares by fixed steps: good on sharp edges, but very slow.",
    paper="Benvenuto, Zanella, Zanni and Bertero (2010)",
    iterate=iterate,
    parameters=Parameters,
    iterations=20_000,
    arrays=7,
)
