"""Newton systems (Aᵀ C A + G) d = r with diagonal C and G, solved inexactly by PCG."""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.operator import Operator
from solvers.kernels.conjugate import add_diagonal, descend, redirect
from solvers.kernels.vectors import dot, multiply

# Takes the preconditioned residual's norm, relative to the start, and the plain residual's norm.
CloseEnough = Callable[[float, float], bool]
# Of the largest. Less is lost in the rounding of an FFT, and lets a margin's pixels swing wildly.
_LEAST_DIAGONAL = 1e-5


class NewtonSolver:
    """The preconditioner is the matrix's diagonal. Buffers last from one system to the next."""

    def __init__(self, blur: Operator, movable: Array | None = None) -> None:
        self._blur, self._movable = blur, movable
        self._squared = blur.mapped(np.square)
        self._blurred = np.empty(blur.frame_shape, blur.dtype)
        self._direction, self._product, self._inverse_diagonal = (
            np.zeros(blur.grid.shape, blur.dtype) for _ in range(3)
        )

    def apply(self, curvature: Field, diagonal: Array, vector: Array, out: Array) -> float:
        """out = (Aᵀ C A + G) vector. Returns vector · out."""
        multiply(self._blur.forward(vector, self._blurred), curvature)
        return add_diagonal(self._blur.adjoint(self._blurred, out), diagonal, vector)

    def solve(
        self,
        curvature: Field,
        diagonal: Array,
        right_side: Array,
        close_enough: CloseEnough,
        limit: int,
    ) -> tuple[Array, int]:
        """Returns the solution and the number of iterations. Overwrites `right_side`."""
        direction, product, inverse = self._direction, self._product, self._inverse_diagonal
        self._squared.adjoint(np.broadcast_to(curvature, self._blur.frame_shape), inverse)
        np.maximum(inverse, _LEAST_DIAGONAL * float(inverse.max()), out=inverse)
        inverse += diagonal
        np.reciprocal(inverse, out=inverse)
        residual, solution = right_side, np.zeros_like(right_side)
        if self._movable is not None:
            inverse *= self._movable

        redirect(direction, 0.0, residual, inverse)
        first = energy = dot(residual, direction)
        for done in range(limit):
            bend = self.apply(curvature, diagonal, direction, product)
            if not (bend > 0 and energy > 0):
                return solution, done
            previous = energy
            energy, plain = descend(solution, residual, direction, product, energy / bend, inverse)
            if close_enough((energy / first) ** 0.5, plain**0.5):
                return solution, done + 1
            redirect(direction, energy / previous, residual, inverse)
        return solution, limit
