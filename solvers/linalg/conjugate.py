"""Conjugate gradients with any preconditioner."""

from collections.abc import Callable, Iterator

import numpy as np

from solvers.arrays import Array
from solvers.kernels.conjugate import redirect
from solvers.kernels.vectors import add_scaled, dot

# Takes a vector and an array to write its product into.
Operator = Callable[[Array, Array], Array]


def conjugate_gradients(
    matrix: Operator, precondition: Operator, solution: Array, residual: Array
) -> Iterator[float]:
    """Improves `solution` and its `residual` in place.

    After each step it yields the norm of the preconditioned residual, relative to the start.
    """
    direction, scratch = np.empty_like(residual), np.empty_like(residual)
    first = energy = dot(residual, precondition(residual, direction))
    while energy > 0 and (bend := dot(direction, matrix(direction, scratch))) > 0:
        add_scaled(solution, energy / bend, direction)
        add_scaled(residual, -energy / bend, scratch)
        previous, energy = energy, dot(residual, precondition(residual, scratch))
        yield (max(energy, 0) / first) ** 0.5
        redirect(direction, energy / previous, scratch, 1.0)


def run_until(steps: Iterator[float], tolerance: float, limit: int) -> int:
    """Returns the number of steps taken."""
    count = 0
    for count, left in enumerate(steps, 1):
        if left <= tolerance or count == limit:
            break
    return count
