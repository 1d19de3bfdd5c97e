"""The passes of conjugate gradients with a diagonal preconditioner."""

from solvers.arrays import Array, Field
from solvers.compute.jit import at, pixelwise


@pixelwise
def add_diagonal(product: Array, diagonal: Array, direction: Array) -> float:
    """product += diagonal · direction. Returns direction · product."""
    total = 0.0
    for i in range(product.size):
        value = product[i] + diagonal[i] * direction[i]
        product[i] = value
        total += value * direction[i]
    return total


@pixelwise
def descend(
    solution: Array,
    residual: Array,
    direction: Array,
    product: Array,
    length: float,
    inverse_diagonal: Array,
) -> tuple[float, float]:
    """Take the step. Returns the residual's squared norm, preconditioned and plain."""
    preconditioned = plain = 0.0
    for i in range(solution.size):
        solution[i] += length * direction[i]
        left = residual[i] - length * product[i]
        residual[i] = left
        preconditioned += left * inverse_diagonal[i] * left
        plain += left * left
    return preconditioned, plain


@pixelwise
def redirect(direction: Array, carry: float, residual: Array, inverse_diagonal: Field) -> None:
    for i in range(direction.size):
        direction[i] = residual[i] * at(inverse_diagonal, i) + carry * direction[i]
