"""Scaled gradient projection, section 3.4 of Benvenuto et al. (2010).

The paper's scaling is ISRA's, for Gaussian noise. For Poisson noise it is Lucy–Richardson's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.methods.contract import Iterate, Method
from solvers.methods.shared.projection import along_feasible_directions, isra_scaling, lr_scaling
from solvers.parameters import parameter
from solvers.problem.problem import Problem


@dataclass(frozen=True)
class Parameters:
    scaling_floor: float = parameter(
        0.003,
        "Lower bound of the scaling under Poisson noise. Use less for stars, more for nebulae.",
        low=1e-10,
        high=1,
        unit="× mean",
        advanced=True,
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    if problem.poisson:
        return along_feasible_directions(problem, lr_scaling(problem, parameters.scaling_floor))
    return along_feasible_directions(problem, isra_scaling(problem))


METHOD = Method(
    name="sgp",
    title="Scaled gradient projection",
    family="Gradient projection (Benvenuto)",
    good_for="The quality of Lucy–Richardson in a small fraction of its iterations.",
    paper="Benvenuto, Zanella, Zanni and Bertero (2010)",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson", "gaussian"),
    iterations=1000,
    arrays=10,
)
