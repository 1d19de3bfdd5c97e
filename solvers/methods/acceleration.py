"""Running a base step x − scaling · gradient, plainly or accelerated (Dell'Acqua 2016)."""

import itertools
from collections.abc import Iterator
from typing import Protocol

from solvers.arrays import Array, Field
from solvers.kernels.steps import momentum_step, plain_step
from solvers.methods.contract import Iterate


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
