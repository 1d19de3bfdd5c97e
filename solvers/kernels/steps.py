"""Updates of the form x − scaling · gradient, plain and with momentum."""

from solvers.arrays import Array, Field
from solvers.compute.jit import ONE, at, inline, larger, pixelwise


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
