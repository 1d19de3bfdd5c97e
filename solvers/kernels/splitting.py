"""The passes of the primal-dual splitting. Each takes its step and then relaxes it."""

import numpy as np

from solvers.arrays import Array, Field
from solvers.compute.jit import HALF, TWO, at, larger, pixelwise, smaller

SQUARES, ABSOLUTE, POISSON = range(3)
RELAXATION = np.float32(1.8)


@pixelwise
def primal_step(x: Array, base: Array, gradient: Array, length: float, floor: float) -> None:
    """x = max(base − length · gradient, floor). `gradient` receives 2x − base."""
    for i in range(x.size):
        old = base[i]
        new = larger(old - length * gradient[i], floor)
        x[i], gradient[i], base[i] = new, TWO * new - old, old + RELAXATION * (new - old)


@pixelwise
def data_dual_step(
    dual: Array,
    blurred: Array,
    blurred_base: Array,
    data: Array,
    background: Field,
    weights: Field,
    length: float,
    kind: int,
) -> float:
    """The proximal step of the data term's conjugate. Returns Σ w |model − data|."""
    total = 0.0
    for i in range(dual.size):
        weight, change = at(weights, i), blurred[i] - blurred_base[i]
        model = blurred[i] + at(background, i)
        moved = dual[i] + length * (model - data[i] + change)
        if kind == SQUARES:
            moved *= weight / (weight + HALF * length)
        elif kind == ABSOLUTE:
            moved = smaller(larger(moved, -weight), weight)
        else:
            # The lesser root of y² − (moved + counts + w) y + w · moved, in its stable form.
            counts = length * data[i]
            half_sum, half_gap = HALF * (moved + counts + weight), HALF * (moved + counts - weight)
            root = np.sqrt(half_gap * half_gap + counts * weight)
            moved = weight * moved / (half_sum + root) if half_sum > 0 else half_sum - root
        dual[i] += RELAXATION * (moved - dual[i])
        blurred_base[i] += RELAXATION * change
        total += weight * abs(model - data[i])
    return total


@pixelwise
def penalty_dual_step(dual: Array, differences: Array, length: float, weight: float) -> None:
    for i in range(dual.size):
        moved = smaller(larger(dual[i] + length * differences[i], -weight), weight)
        dual[i] += RELAXATION * (moved - dual[i])


@pixelwise
def absolute_sum(values: Array) -> float:
    total = 0.0
    for i in range(values.size):
        total += abs(values[i])
    return total
