"""Running a base step x − scaling · gradient, plainly or accelerated (Dell'Acqua 2016)."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solvers.arrays import Array, Field
from solvers.kernels.steps import extrapolate, momentum_step, plain_step, step_from
from solvers.methods.contract import Iterate
from solvers.parameters import parameter


@dataclass(frozen=True)
class Acceleration:
    acceleration: str = parameter(
        "none", "Reach the same result in far fewer iterations.", choices=("none", "nu", "biggs")
    )
    nu: float = parameter(
        2.0,
        "The order of the ν-method. Smaller is faster; larger is more stable.",
        low=0.5,
        high=10,
        advanced=True,
        only_with=("acceleration", ("nu",)),
    )
    negatives: str = parameter(
        "fall-back",
        "Where acceleration would make a pixel negative: take the plain step, or clip at zero.",
        choices=("fall-back", "clip"),
        advanced=True,
        only_with=("acceleration", ("nu", "biggs")),
    )


class BaseStep(Protocol):
    multiplicative: bool  # the scaling is further multiplied by x
    floor: float

    def evaluate(self, x: Array) -> Iterate: ...

    def direction(self) -> tuple[Array, Field]:
        """The gradient and its scaling at the point last evaluated."""


def plain(step: BaseStep, x: Array) -> Iterator[Iterate]:
    while True:
        yield step.evaluate(x)
        plain_step(x, *step.direction(), step.multiplicative, step.floor)


def nu_coefficients(k: int, nu: float) -> tuple[float, float]:
    """The momentum μ − 1 and the step length ω of the ν-method's iteration k."""
    if k == 1:
        return 0.0, 1.0
    shared = (2 * k + 2 * nu - 1) / ((k + 2 * nu - 1) * (2 * k + 4 * nu - 1))
    return shared * (k - 1) * (2 * k - 3) / (2 * k + 2 * nu - 3), shared * 4 * (k + nu - 1)


def nu_accelerated(
    step: BaseStep, x: Array, nu: float, fall_back: bool = True
) -> Iterator[Iterate]:
    previous = x.copy()
    for k in itertools.count(1):
        yield step.evaluate(x)
        rule = (step.multiplicative, step.floor, *nu_coefficients(k, nu), fall_back)
        momentum_step(x, previous, *step.direction(), *rule)


def biggs_accelerated(step: BaseStep, x: Array, fall_back: bool = True) -> Iterator[Iterate]:
    """Biggs and Andrews: step from a point ahead, by as much as the last two steps agree."""
    ahead, change = x.copy(), np.zeros_like(x)
    yield (evaluated := step.evaluate(x))
    while True:
        rule = (*step.direction(), step.multiplicative, step.floor)
        across, square = step_from(ahead, x, change, *rule)
        yield Iterate(x, details=evaluated.details)
        amount = min(max(across / square, 0.0), 1.0) if square > 0 else 0.0
        extrapolate(ahead, x, amount, step.floor, fall_back)
        evaluated = step.evaluate(ahead)


def accelerated(step: BaseStep, x: Array, parameters: Acceleration) -> Iterator[Iterate]:
    fall_back = parameters.negatives == "fall-back"
    if parameters.acceleration == "nu":
        return nu_accelerated(step, x, parameters.nu, fall_back)
    if parameters.acceleration == "biggs":
        return biggs_accelerated(step, x, fall_back)
    return plain(step, x)
