"""Vector algebra with sums in double precision. BLAS would fight the FFT for the cores."""

import math

from solvers.arrays import Array, Field
from solvers.compute.jit import at, pixelwise


@pixelwise
def dot(first: Array, second: Field) -> float:
    total = 0.0
    for i in range(first.size):
        total += first[i] * at(second, i)
    return total


def norm(vector: Array) -> float:
    return math.sqrt(dot(vector, vector))


@pixelwise
def squared_distance(first: Array, second: Field) -> float:
    """Pixels where either is NaN are left out."""
    total = 0.0
    for i in range(first.size):
        gap = float(first[i]) - at(second, i)
        total += gap * gap if gap == gap else 0.0
    return total


@pixelwise
def add_scaled(target: Array, factor: Field, vector: Array) -> None:
    """target += factor · vector"""
    for i in range(target.size):
        target[i] += at(factor, i) * vector[i]


@pixelwise
def multiply(target: Array, factor: Field) -> None:
    for i in range(target.size):
        target[i] *= at(factor, i)
