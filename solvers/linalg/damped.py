"""The least-squares problem ‖Ax − b‖²_w + α‖Rx‖², where R is the identity or a difference."""

from collections.abc import Iterator

import numpy as np

from solvers.arrays import Array, Field
from solvers.blur.bases import CosineBasis, basis_for, is_diagonal, mean_kernel
from solvers.blur.operator import Blur
from solvers.kernels.vectors import add_scaled, dot, multiply
from solvers.linalg.conjugate import conjugate_gradients
from solvers.problem.differences import Differences, roughness


class DampedLeastSquares:
    """One fast transform solves it where that makes A diagonal; elsewhere it preconditions CG.

    The anti-reflective transform is not orthogonal, so its direct solution is that of the
    reblurred equations, with A in place of Aᵀ. It differs from the minimiser near the edges.
    """

    def __init__(self, blur: Blur, weights: Field, weight: float, order: int) -> None:
        self._blur, self._weights, self._weight = blur, weights, weight
        self._direct = is_diagonal(blur) and not isinstance(weights, np.ndarray)
        self._differences = Differences(blur, order) if order else None
        self._pair = self._differences.new_pair() if self._differences else None
        self._frame = np.empty(blur.frame_shape, blur.dtype)
        symmetric = self._direct or blur.boundary == "periodic"
        self._basis = basis_for(blur) if symmetric else CosineBasis(blur.grid.shape)

        kernel = mean_kernel(blur)
        gains = roughness(self._basis.angles, order)
        gains *= weight
        gains += self._basis.power(kernel, blur.center)
        np.reciprocal(gains, out=gains)
        if self._direct:
            gains = gains * self._basis.eigenvalues(kernel, blur.center).conj()
        is_complex = np.iscomplexobj(gains)
        self._gains = gains.astype(np.result_type(blur.dtype, 1j) if is_complex else blur.dtype)

    def improve(self, x: Array, data: Array) -> Iterator[float]:
        """Moves x to the solution, and yields the relative residual after each step."""
        if self._direct:
            self._blur.meter.tick()
            self._basis.filter(data, self._gains, x)
            yield 0.0
            return
        residual = self._blur.adjoint(self._weights * data)
        residual -= self._product(x, np.empty_like(x))
        yield from conjugate_gradients(self._product, self._precondition, x, residual)

    def penalty(self, x: Array) -> float:
        rough = self._differences.forward(x, self._pair) if self._differences else x
        return self._weight * dot(rough, rough)

    def _product(self, vector: Array, out: Array) -> Array:
        multiply(self._blur.forward(vector, self._frame), self._weights)
        self._blur.adjoint(self._frame, out)
        if self._differences is None:
            add_scaled(out, self._weight, vector)
            return out
        pair = self._differences.forward(vector, self._pair)
        multiply(pair, self._weight)
        return self._differences.add_adjoint(pair, out)

    def _precondition(self, vector: Array, out: Array) -> Array:
        return self._basis.filter(vector, self._gains, out)
