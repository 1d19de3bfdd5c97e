"""Lucy–Richardson, (7) of Bonettini and Serafini, with a background and pixel weights.

It minimises the Kullback–Leibler divergence J by x ← x · Aᵀ(w · data/model) / Aᵀw. We take the
same step as x − x · ∇J / Aᵀw, which loses fewer digits in single precision.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.arrays import Array, Field
from solvers.methods.acceleration import nu_accelerated, plain
from solvers.methods.contract import POSITIVE_BOUNDARIES, Iterate, Method
from solvers.parameters import parameter
from solvers.problem.problem import LEAST_VALUE, Problem


@dataclass(frozen=True)
class Parameters:
    acceleration: str = parameter(
        "none", "Reach the same result in far fewer iterations.", choices=("none", "nu")
    )
    nu: float = parameter(
        2.0,
        "Smaller is faster; larger is steadier.",
        low=0.5,
        high=10,
        advanced=True,
        only_with=("acceleration", ("nu",)),
    )


class LucyRichardsonStep:
    multiplicative = True
    floor = LEAST_VALUE

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._scaling = problem.inverse_coverage
        self._derivative, self._gradient = problem.new_frame(), problem.new_scene()
        # The blurred image and the gradient are never needed at once.
        self._blurred = self._gradient.ravel()[: problem.data.size].reshape(problem.data.shape)

    def evaluate(self, x: Array) -> Iterate:
        blurred = self._problem.blur.forward(x, self._blurred)
        return Iterate(x, blurred, self._problem.fit(blurred, self._derivative))

    def direction(self) -> tuple[Array, Field]:
        return self._problem.blur.adjoint(self._derivative, self._gradient), self._scaling


def iterate(problem: Problem, parameters: Parameters) -> Iterator[Iterate]:
    x, step = problem.flat_start(), LucyRichardsonStep(problem)
    if parameters.acceleration == "nu":
        return nu_accelerated(step, x, parameters.nu)
    return plain(step, x)


METHOD = Method(
    name="lr",
    title="Lucy–Richardson",
    family="Bonettini–Serafini",
    good_for="The classic for photon noise: steady and predictable, but slow.",
    paper="Bonettini and Serafini (2009)",
    iterate=iterate,
    parameters=Parameters,
    noise_models=("poisson",),
    boundaries=POSITIVE_BOUNDARIES,
    why_not_other_boundaries="its matrix has negative entries, which Poisson noise cannot have",
    iterations=10_000,
    arrays=6,
)
