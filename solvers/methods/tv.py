"""Total variation for large frames: the objectives of `lmn` and `lad`, or a Poisson data term."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from solvers.methods.contract import Iterate, Method, always, by_tolerance
from solvers.methods.shared import variation
from solvers.methods.shared.splitting import split
from solvers.methods.shared.weights import reporting
from solvers.parameters import parameter
from solvers.problem.problem import Problem


@dataclass(frozen=True)
class Parameters(variation.Variation):
    fit: str = parameter(
        "auto",
        "The data term: from the noise model (auto), least squares (lmn), or robust ℓ1 (lad).",
        choices=("auto", "lmn", "lad"),
    )


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    fit = parameters.fit
    if fit == "auto":
        fit = "poisson" if problem.poisson else "lmn"
    problem = replace(problem, poisson=fit == "poisson")
    weight, chosen = variation.weight_for(problem, fit, parameters)
    return reporting(chosen, split(problem, fit, weight, parameters.order, parameters.nonnegative))


def objection(parameters: Parameters, boundary: str, noise: str | None) -> str | None:
    if noise == "poisson" and parameters.fit != "auto":
        return f"fit={parameters.fit} takes the noise to be the same everywhere, not Poisson."
    return None


METHOD = Method(
    name="tv",
    title="Total variation",
    family="Penalised norms (Fu)",
    good_for="Sharp edges and smooth patches, on frames of any size; not for star fields.",
    paper=variation.PAPER,
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson", "gaussian"),
    iterations=3000,
    arrays=15,
    needs_convolution=always,
    nonnegative=lambda parameters: parameters.nonnegative,
    default_stop=by_tolerance,
    objective_degree=lambda parameters: {"lmn": 2, "lad": 1}.get(parameters.fit),
    objection=objection,
)
