"""Updates of the form x − scaling · gradient, plain and with momentum."""

import numpy as np

from solvers.arrays import Array, Field
from solvers.compute.jit import ONE, at, inline, larger, pixelwise

_LEAST_DENOMINATOR = np.float32(1e-4)


@inline
def _increment(x: float, gradient: float, scaling: float, multiplicative: bool) -> float:
    return -scaling * gradient * (x if multiplicative else ONE)


@pixelwise
def plain_step(
    x: Array, gradient: Array, scaling: Field, multiplicative: bool, floor: float
) -> None:
    for i in range(x.size):
        x[i] = larger(x[i] + _increment(x[i], gradient[i], at(scaling, i), multiplicative), floor)


@pixelwise
def momentum_step(
    x: Array,
    previous: Array,
    gradient: Array,
    scaling: Field,
    multiplicative: bool,
    floor: float,
    momentum: float,
    length: float,
    fall_back: bool,
) -> None:
    """Where a pixel would cross the floor, take the plain step if `fall_back`, else clip."""
    for i in range(x.size):
        current = x[i]
        increment = _increment(current, gradient[i], at(scaling, i), multiplicative)
        moved = current + momentum * (current - previous[i]) + length * increment
        if fall_back and moved < floor:
            moved = current + increment
        previous[i] = current
        x[i] = larger(moved, floor)


@pixelwise
def isra_shortfall(gradient: Array, reblurred: Array) -> None:
    """Turns the gradient into 1 − m, for ISRA's multiplier m = reblurred/(gradient + reblurred)."""
    for i in range(gradient.size):
        gradient[i] /= larger(gradient[i] + reblurred[i], _LEAST_DENOMINATOR * reblurred[i])


@pixelwise
def extrapolate(ahead: Array, x: Array, amount: float, floor: float, fall_back: bool) -> None:
    """`ahead` holds the previous iterate, and receives x + amount · (x − previous)."""
    for i in range(x.size):
        moved = x[i] + amount * (x[i] - ahead[i])
        ahead[i] = x[i] if fall_back and moved < floor else larger(moved, floor)


@pixelwise
def step_from(
    ahead: Array,
    x: Array,
    change: Array,
    gradient: Array,
    scaling: Field,
    multiplicative: bool,
    floor: float,
) -> tuple[float, float]:
    """x takes the plain step from `ahead`, which receives the old x, and `change` that step.

    Returns the products of the old change with the new one and with itself.
    """
    across = square = 0.0
    for i in range(x.size):
        start, old = ahead[i], change[i]
        new = larger(_increment(start, gradient[i], at(scaling, i), multiplicative), floor - start)
        ahead[i], x[i], change[i] = x[i], larger(start + new, floor), new
        across += new * old
        square += old * old
    return across, square
